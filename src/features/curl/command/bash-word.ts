// One word as bash reads it. Nothing is run: what only a shell could work out becomes a variable.

import { toByteString } from '../../../core/fields.ts'
import { placeholder } from '../../../core/placeholder.ts'
import type { ShellText } from './shell-text.ts'
import type { CommandScanner } from './source.ts'

const letters: Record<string, string> = {
  a: '\x07',
  b: '\b',
  e: '\x1b',
  E: '\x1b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
  '\\': '\\',
  "'": "'",
  '"': '"',
  '?': '?',
}

function until(source: CommandScanner, end: RegExp, start: number, next: () => ShellText): ShellText {
  let text = ''
  while (!source.take(end)) {
    if (source.done)
      throw source.syntaxErrorAt('this quote is never closed', 'close it, or copy the whole command', start)
    text += next()
  }
  return text
}

/** The next piece of $'…'. A NUL is kept: bash would cut the word there, but the browser sent it. */
function ansi(source: CommandScanner): ShellText {
  const found = source.take(
    /\\(?:([0-7]{1,3})|x([\da-fA-F]{1,2})|(u[\da-fA-F]{1,4}|U[\da-fA-F]{1,8})|c([@-_a-z])|([abeEfnrtv\\'"?]))/y,
  )
  if (!found) return source.takeText()
  const [, octal, hex, point, control, letter = ''] = found
  if (octal) return String.fromCharCode(Number.parseInt(octal, 8) & 255)
  if (hex) return String.fromCharCode(Number.parseInt(hex, 16))
  if (control) return String.fromCharCode(control.charCodeAt(0) & 31)
  if (!point) return letters[letter] ?? ''
  const code = Number.parseInt(point.slice(1), 16)
  if (code > 0x10ffff)
    throw source.syntaxErrorAt('this escape names no character', 'the last one is \\U0010FFFF')
  // Browsers write a character beyond U+FFFF as two escapes.
  const low = code >> 10 === 0x36 ? source.take(/\\u([dD][c-fC-F][\da-fA-F]{2})/y)?.[1] : undefined
  return toByteString(low ? String.fromCharCode(code, Number.parseInt(low, 16)) : String.fromCodePoint(code))
}

function skipNested(source: CommandScanner, open: string, close: string, start: number): void {
  for (let depth = 1; depth > 0; ) {
    const found = source.take(/\\.|'[^']*'|"[^"\\]*(?:\\.[^"\\]*){0,1000}"|./sy)?.[0]
    if (found === undefined) throw source.syntaxErrorAt(`this ${open} is never closed`, `add ${close}`, start)
    if (found === close) depth--
    else if (found === open) depth++
  }
}

function expansion(source: CommandScanner): ShellText | undefined {
  const start = source.at
  const named = source.take(/\$(?:([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\})/y)
  if (named) return placeholder(named[1] ?? named[2] ?? '')
  const opening = source.take(/\$\(|\$\{(?!\{)|`|\$[\d@*#?$!-]/y)?.[0]
  if (!opening) return undefined
  if (opening === '$(') skipNested(source, '(', ')', start)
  else if (opening === '${') skipNested(source, '{', '}', start)
  else if (opening === '`') skipNested(source, '`', '`', start)
  const name = `shell_${++source.substitutions}`
  const shown = { '$(': '$(…)', '${': '$\u007b…}', '`': '`…`' }[opening] ?? opening
  source.warn(
    `${shown} needs a shell, and nothing is run: it became the variable ${name}`,
    start,
    `define ${name}, or use single quotes if this is plain text`,
  )
  return placeholder(name)
}

/** The next piece of text in double quotes, or in a here-document. */
export function interpolated(source: CommandScanner, escapes: RegExp): ShellText {
  if (source.take(/\\\n/y)) return ''
  return source.take(escapes)?.[1] ?? expansion(source) ?? source.takeText()
}

export function bashWord(source: CommandScanner): ShellText {
  let text = ''
  while (!source.done && !source.peek(/[ \t\n\u00a0|&;<>()]|\\[ \t]+\n|\\[ \t]*$/y)) {
    const start = source.at
    if (source.take(/'/y)) text += until(source, /'/y, start, () => source.takeText())
    else if (source.take(/\$'/y)) text += until(source, /'/y, start, () => ansi(source))
    else if (source.take(/\$?"/y))
      text += until(source, /"/y, start, () => interpolated(source, /\\([$`"\\])/y))
    else if (source.take(/\\\n/y)) continue
    else if (source.take(/\\/y)) text += source.takeText()
    else if (text === '' && source.peek(/[‘’“”]|[–—]-?[A-Za-z]/y))
      throw source.syntaxErrorAt(
        'this is a typographic quote or dash',
        'an editor changed it: type \', " or - again',
      )
    else text += expansion(source) ?? source.takeText()
    if (source.joinsAtAmpersand && source.take(/&(?=[\w%[{-])/y)) text += '&'
  }
  return text
}
