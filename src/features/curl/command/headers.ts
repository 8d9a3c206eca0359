// The headers of -H, and those that other options stand for.
import type { Note } from '../../../core/events.ts'
import { isToken, trimBlanks } from '../../../core/fields.ts'
import { hasPlaceholder, maskPlaceholders } from '../../../core/placeholder.ts'
import { contentOf, type FileSource, fileOrStdin } from './data.ts'
import { lastOption, named, type ParsedOption } from './options.ts'
import type { ShellText } from './shell-text.ts'
import { omission, type ShellInput, type ShellWord } from './source.ts'

export interface CurlHeader extends ShellWord {
  name: ShellText
  /** The line as -H gave it. */
  written?: ShellText
  /** What added it, unless that was -H. */
  source?: string
}

/** `mentioned` has, in lower case, the names for which curl adds no header of its own. */
export function writtenHeaders(
  options: readonly ParsedOption[],
  context: FileSource & { notes: Note[]; stdin: ShellInput | undefined },
): { headers: CurlHeader[]; mentioned: Set<string> } {
  const headers: CurlHeader[] = []
  const mentioned = new Set<string>()
  for (const { text, place } of named(options, /^header$/)) {
    const lines = text.startsWith('@')
      ? contentOf(fileOrStdin(text.slice(1), place, context.stdin), context).split(/[\r\n]+/)
      : [text]
    for (const line of lines.filter(Boolean)) {
      // "Name:" removes a header, and "Name;" sends an empty one.
      const [, name = '', sigil, rest = ''] = /^([^:;]+)(:|;(?=\s*$))(.*)$/s.exec(line) ?? []
      if (!isToken(maskPlaceholders(name))) {
        context.notes.push(omission('this header', 'it is not written as Name: value', place))
        continue
      }
      // curl sends only the first Host, and spells its name itself.
      const isHost = name.toLowerCase() === 'host'
      if (isHost && mentioned.has('host')) continue
      mentioned.add(name.toLowerCase())
      const written = `${isHost ? 'Host' : name}:${sigil === ';' ? '' : rest}`
      if (sigil === ';' || trimBlanks(rest) !== '')
        headers.push({ name, text: trimBlanks(rest), place, written })
    }
  }
  return { headers, mentioned }
}

/** The headers that other options stand for. */
export function impliedHeaders(options: readonly ParsedOption[], notes: Note[]): CurlHeader[] {
  const headers: CurlHeader[] = []
  const add = (option: string, name: string, value: (text: ShellText) => ShellText): void => {
    const given = lastOption(options, option)
    if (given && value(given.text))
      headers.push({ name, text: value(given.text), place: given.place, source: `--${option}` })
  }
  const cookies = named(options, /^cookie$/).filter(({ text, place }) => {
    if (text.includes('=') || hasPlaceholder(text)) return true
    if (text && text !== lastOption(options, 'cookie-jar')?.text)
      notes.push(omission('the cookie file', '', place, 'name it with -c too, to read and write it'))
    return false
  })
  add('oauth2-bearer', 'Authorization', (text) => `Bearer ${text}`)
  add('range', 'Range', (text) => `bytes=${/^\d+$/.test(text) ? `${text}-` : text}`)
  add('user-agent', 'User-Agent', String)
  add('compressed', 'Accept-Encoding', () => 'deflate, gzip, br, zstd')
  add('referer', 'Referer', (text) => text.replace(/;auto$/, ''))
  add('cookie', 'Cookie', () => cookies.map(({ text }) => text).join('; '))
  add('json', 'Content-Type', () => 'application/json')
  add('json', 'Accept', () => 'application/json')
  return headers
}
