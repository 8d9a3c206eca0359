// The short way to read a response head, for the usual one: final, whole, and with nothing to remark on.
import type { ResponseHead } from '../../../core/events.ts'
import type { Field } from '../../../core/fields.ts'
import { KiB, limits } from '../../../core/limits.ts'
import type { Cursor } from './bytes.ts'

const longest = 16 * KiB
const blankLine = Buffer.from('\r\n\r\n')
/** Each value follows one space, and has no blank at either end. */
const plain = /^HTTP\/1\.[01] [2-5]\d\d [ -~]*\r\n(?:[!#$%&'*+.^`|~\w-]+: [!-~][ -~]*(?<! )\r\n)*\r\n$/

/** Undefined, with nothing read, for any other head. */
export function readPlainHead(cursor: Cursor): ResponseHead | undefined {
  const { chunk, offset } = cursor
  const end = chunk.indexOf(blankLine, offset) + blankLine.length
  if (end < blankLine.length || end - offset > longest) return undefined
  const text = chunk.toString('latin1', offset, end)
  if (!plain.test(text)) return undefined
  const lineEnd = text.indexOf('\r')
  const headers: Field[] = []
  for (let start = lineEnd + 2; start < text.length - 2; ) {
    const colon = text.indexOf(':', start)
    const stop = text.indexOf('\r', colon)
    headers.push([text.slice(start, colon), text.slice(colon + 2, stop)])
    start = stop + 2
  }
  if (headers.length > limits.headerCount) return undefined
  cursor.offset = end
  return {
    headers,
    bytes: Buffer.from(text, 'latin1'),
    version: text[7] === '1' ? 'HTTP/1.1' : 'HTTP/1.0',
    status: Number(text.slice(9, 12)),
    reason: text.slice(13, lineEnd),
  }
}
