// The text of a shell word: one character for each byte, and a placeholder for each variable.
import { fromByteString, toByteString } from '../../../core/fields.ts'
import {
  fillTemplate,
  mapLiterals,
  placeholder,
  splitPlaceholders,
  type Template,
} from '../../../core/placeholder.ts'

export type ShellText = string

export function templateOf(text: ShellText): Template {
  return mapLiterals(splitPlaceholders(text), fromByteString)
}

/** As a collection writes it. */
export function withBraces(text: ShellText): string {
  return fillTemplate(templateOf(text), (variable) => `{{${variable}}}`)
}

export function isText(text: ShellText): boolean {
  return toByteString(Buffer.from(text, 'latin1').toString()) === text
}

/** As --data-urlencode does it. A variable is encoded when it gets its value. */
export function formEncoded(text: ShellText): ShellText {
  const encode = (byte: string): string =>
    byte === ' ' ? '+' : `%${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`
  return fillTemplate(
    mapLiterals(splitPlaceholders(text), (piece) => piece.replace(/[^\w.~-]/g, encode)),
    (variable) => placeholder(variable.replace(/^%?/, '%')),
  )
}

/** The text on either side of the first `separator`. */
export function cut(text: ShellText, separator: string): [before: ShellText, after: ShellText | undefined] {
  const at = text.indexOf(separator)
  return at < 0 ? [text, undefined] : [text.slice(0, at), text.slice(at + separator.length)]
}
