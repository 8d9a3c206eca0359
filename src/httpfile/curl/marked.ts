// The text of a shell word: one character for each byte, with variables set apart in characters above 255.
// So it can be cut at "=" or ":" like any string, and no content can pass for a variable.
import { fromByteString, toByteString } from '../../core/fields.ts'

export type Marked = string

const variables = /([\u0100-\u01ff]+)\u0200/g
const shifted = (text: string, by: number): string =>
  text.replace(/./gs, (each) => String.fromCharCode(each.charCodeAt(0) + by))

/** `expression` is what would stand between the braces. */
export function variable(expression: string): Marked {
  return `${shifted(toByteString(expression), 0x100)}\u0200`
}

export function hasVariable(text: Marked): boolean {
  return text.includes('\u0200')
}

export function countVariables(text: Marked): number {
  return text.split('\u0200').length - 1
}

/** Byte strings and variables, in order. */
export function piecesOf(text: Marked): (string | { variable: string })[] {
  return text
    .split(variables)
    .map((piece, index) => (index % 2 ? { variable: fromByteString(shifted(piece, -0x100)) } : piece))
    .filter((piece) => piece !== '')
}

/** As a collection writes it. */
export function withBraces(text: Marked): string {
  return piecesOf(text)
    .map((piece) => (typeof piece === 'string' ? fromByteString(piece) : `{{${piece.variable}}}`))
    .join('')
}

export function isText(text: Marked): boolean {
  const bytes = text.replace(variables, ' ')
  return toByteString(Buffer.from(bytes, 'latin1').toString()) === bytes
}

/** As --data-urlencode does it. A variable is encoded when it gets its value. */
export function formEncoded(text: Marked): Marked {
  return piecesOf(text)
    .map((piece) =>
      typeof piece === 'string'
        ? piece.replace(/[^\w.~-]/g, (byte) =>
            byte === ' ' ? '+' : `%${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`,
          )
        : variable(piece.variable.replace(/^%?/, '%')),
    )
    .join('')
}

/** The text on either side of the first `mark`. */
export function cut(text: Marked, mark: string): [before: Marked, after: Marked | undefined] {
  const at = text.indexOf(mark)
  return at < 0 ? [text, undefined] : [text.slice(0, at), text.slice(at + mark.length)]
}
