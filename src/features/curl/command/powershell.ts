// curl commands as PowerShell quotes them, rewritten for the bash reader. Each line keeps its number.
import { singleQuote } from '../../../core/shell-quote.ts'

const start = String.raw`^(?:PS[^>\n]{0,260}> *)?[ \t]*(?:& +)?curl(?:\.exe)?(?=\s)`
// People paste bash's \" into PowerShell, so it is read as a quote unless it can end a path.
const doubleQuoted = String.raw`"(?:[^"\x60\\]|\x60.|""|\\"(?!\s|$)|\\)*"`
const singleQuoted = `'(?:[^']|'')*'`
const word = String.raw`(?:${doubleQuoted}|${singleQuoted}|\x60\S|[^\s"'\x60|;])+`
const gap = String.raw`(?:[ \t]|\x60[ \t]*\r?\n)+`
const command = new RegExp(`${start}(?:${gap}${word})+`, 'gms')
const parts = new RegExp(String.raw`${doubleQuoted}|${singleQuoted}|(?:\x60\S|[^"'\x60])+`, 'gs')
const escapes: Record<string, string> = { n: '\n', r: '\r', t: '\t', '0': '\0' }
const longestCommand = 100_000

/** Variables become bash's, which the import turns into {{variables}}. */
function expandable(text: string): string {
  return text.replace(
    /`(.)|""|\\"|\$\{?(?:env:)?(\w+)(?:(?<=\{[\w:]+)\})?|[^`"$\\]+|./gis,
    (all, escaped?: string, name?: string) => {
      if (name) return `"\${${name}}"`
      if (escaped && escaped in escapes) return `$'\\${escaped}'`
      return singleQuote(escaped ?? (all.endsWith('"') ? '"' : all))
    },
  )
}

function toBash(written: string): string {
  if (/^[\w@%+=:,./-]+$/.test(written)) return written
  // Before 7.3, PowerShell hands curl.exe a command line in which a quote must be written \".
  const isEscapedTwice = /\\`?"/.test(written) && !/[^\\`]`?"(?!$)/.test(written)
  return (
    isEscapedTwice ? written.replace(/\\(`?)"/g, written.startsWith("'") ? '"' : '`"') : written
  ).replace(parts, (part) => {
    if (part.startsWith("'")) return singleQuote(part.slice(1, -1).replaceAll("''", "'"))
    return (part.startsWith('"') ? expandable(part.slice(1, -1)) : expandable(part)) || "''"
  })
}

/** Other text, and a command that nothing marks as PowerShell's, stays as it is. */
export function withBashQuoting(text: string): string {
  if (text.length > longestCommand || !/`|\$env:|^PS|curl\.exe/im.test(text)) return text
  return text.replace(command, (found) => {
    const outside = found.replace(new RegExp(singleQuoted, 'g'), '')
    const isMarked =
      /^PS|\s`[ \t]*\r?\n|\$env:/i.test(outside) || (/^[\s&]*curl\.exe/.test(found) && /`|'/.test(found))
    if (!isMarked || /[\\^]\r?$|\^"/m.test(outside)) return found
    const rest = found.replace(new RegExp(start), '')
    return `curl${rest.replace(new RegExp(`(${gap})(${word})`, 'gs'), (_, space: string, each: string) => space.replace(/`[ \t]*/g, ' \\') + toBash(each))}`
  })
}
