import { type Field, fromByteString, isBlank, isToken, trimBlanks } from '../../../core/fields.ts'
import { limits } from '../../../core/limits.ts'
import { excerpt } from '../../../core/printable.ts'
import { formatSize } from '../../../core/units.ts'
import { pastLimit } from '../errors.ts'
import { type Cursor, GrowableBuffer, LF } from './bytes.ts'
import type { FaultListener } from './faults.ts'

const control = /[\0-\x08\x0a-\x1f\x7f]/

export function isUtf8(bytes: string): boolean {
  return !/[\x80-\xff]/.test(bytes) || fromByteString(bytes) !== bytes
}

/** Reads lines up to a blank one: a head (its start line first, with `line`) or a trailer section. */
export class FieldSection {
  /** Everything read so far, as received. */
  readonly bytes = new GrowableBuffer()
  readonly #fields: [string, string][] = []
  readonly #name: string
  readonly #tolerate: FaultListener
  #lineStart = 0
  /** The field that a folded line would continue. */
  #open: [string, string] | undefined

  /** `name` is for errors, such as "the response head". */
  constructor(name: string, tolerate: FaultListener) {
    this.#name = name
    this.#tolerate = tolerate
  }

  /** The next line without its line end, or undefined when the chunk runs out first. */
  line(cursor: Cursor): string | undefined {
    const lineFeed = cursor.chunk.indexOf(LF, cursor.offset)
    const end = lineFeed < 0 ? cursor.chunk.length : lineFeed + 1
    if (this.bytes.length + end - cursor.offset > limits.headBytes) {
      throw pastLimit(`${this.#name} is over the limit of ${formatSize(limits.headBytes)}`)
    }
    this.bytes.append(cursor.chunk, cursor.offset, end)
    cursor.offset = end
    if (lineFeed < 0) return undefined
    const line = this.bytes.text(this.#lineStart, this.bytes.length - 1)
    this.#lineStart = this.bytes.length
    if (line.endsWith('\r')) return line.slice(0, -1)
    this.#tolerate('bare-lf')
    return line
  }

  /** The fields once the blank line is read, or undefined when the chunk runs out first. */
  fields(cursor: Cursor): Field[] | undefined {
    for (let line = this.line(cursor); line !== undefined; line = this.line(cursor)) {
      if (line === '') return this.#fields
      if (this.#open && isBlank(line[0])) this.#unfold(this.#open, line)
      else this.#add(line)
    }
    return undefined
  }

  #add(line: string): void {
    const colon = line.indexOf(':')
    // RFC 9112 §2.2: an indented line with no field above it is not to be processed.
    if (colon < 1 || isBlank(line[0])) {
      this.#open = undefined
      this.#tolerate('stray-head-line')
      return
    }
    if (this.#fields.length === limits.headerCount) {
      throw pastLimit(`${this.#name} is over the limit of ${limits.headerCount} fields`)
    }
    const name = trimBlanks(line.slice(0, colon))
    if (name.length < colon) this.#tolerate('spaced-header', excerpt(name))
    if (!isToken(name)) this.#tolerate('odd-header-name', excerpt(name))
    this.#open = [name, this.#value(name, line.slice(colon + 1))]
    this.#fields.push(this.#open)
  }

  #unfold(field: [string, string], line: string): void {
    this.#tolerate('folded-header', excerpt(field[0]))
    const more = this.#value(field[0], line)
    field[1] += field[1] !== '' && more !== '' ? ` ${more}` : more
  }

  #value(name: string, text: string): string {
    if (control.test(text)) this.#tolerate('control-in-header', excerpt(name))
    if (!isUtf8(text)) this.#tolerate('non-utf8-head', excerpt(name))
    return trimBlanks(text)
  }
}
