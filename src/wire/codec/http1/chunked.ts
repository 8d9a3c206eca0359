import type { OnwireError } from '../../../core/errors.ts'
import { limits } from '../../../core/limits.ts'
import { excerpt } from '../../../core/printable.ts'
import { formatSize, plural } from '../../../core/units.ts'
import { cutShort, malformed, pastLimit } from '../errors.ts'
import { CR, type Cursor, GrowableBuffer, LF } from './bytes.ts'
import type { BodyReader, BodySink } from './content.ts'
import { FieldSection } from './head.ts'

/** Each state is named for what is awaited. */
type State = 'size' | 'digits' | 'size-end' | 'extension-end' | 'size-lf' | 'data' | 'data-end' | 'data-lf'

const SEMICOLON = 0x3b

function hexValue(byte: number): number | undefined {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30
  const letter = byte | 0x20
  return letter >= 0x61 && letter <= 0x66 ? letter - 0x57 : undefined
}

/** RFC 9112 §7.1. Framing is read a byte at a time, so that a body that is not chunked fails at once. */
export class ChunkedBody implements BodyReader {
  readonly #sink: BodySink
  /** The framing line being read. */
  readonly #line = new GrowableBuffer()
  #state: State = 'size'
  #size = 0
  #remaining = 0
  #received = 0
  #trailers: FieldSection | undefined

  constructor(sink: BodySink) {
    this.#sink = sink
  }

  read(cursor: Cursor): boolean {
    while (!this.#trailers) {
      const byte = cursor.chunk[cursor.offset]
      if (byte === undefined) return false
      if (this.#state === 'data') {
        this.#readData(cursor)
        continue
      }
      if (this.#line.length === limits.chunkLineBytes) {
        const limit = formatSize(limits.chunkLineBytes)
        throw pastLimit(`a chunk-size line in the ${this.#sink.subject} is over the limit of ${limit}`)
      }
      this.#line.appendByte(byte)
      cursor.offset++
      if (this.#state === 'data-end' || this.#state === 'data-lf') this.#readDataEnd(byte)
      else this.#readSizeLine(byte)
    }
    const trailers = this.#trailers.fields(cursor)
    if (trailers?.length) this.#sink.trailers(trailers)
    return trailers !== undefined
  }

  held(): Buffer {
    return (this.#trailers?.bytes ?? this.#line).view()
  }

  closed(): OnwireError {
    const message = `the ${this.#sink.subject} body was cut short after ${plural(this.#received, 'byte')}`
    if (this.#trailers)
      return cutShort(message, 'The last chunk came, but not the blank line that ends the body.')
    if (this.#state !== 'data')
      return cutShort(message, 'The connection closed before the last chunk (size 0).')
    const came = this.#size - this.#remaining
    return cutShort(
      message,
      `The connection closed after ${came} of a chunk's ${plural(this.#size, 'byte')}.`,
    )
  }

  #readData(cursor: Cursor): void {
    const bytes = cursor.chunk.subarray(cursor.offset, cursor.offset + this.#remaining)
    cursor.offset += bytes.length
    this.#remaining -= bytes.length
    this.#received += bytes.length
    if (this.#remaining === 0) this.#state = 'data-end'
    this.#sink.data(bytes)
  }

  #readDataEnd(byte: number): void {
    if (byte === CR && this.#state === 'data-end') {
      this.#state = 'data-lf'
      return
    }
    if (byte !== LF) {
      throw malformed(
        `a chunk in the ${this.#sink.subject} does not match its size`,
        `No line end follows the ${plural(this.#size, 'byte')} that it declared.`,
      ).because('bad-chunk')
    }
    this.#endLine()
    this.#size = 0
    this.#state = 'size'
  }

  #readSizeLine(byte: number): void {
    const state = this.#state
    const digit = state === 'size' || state === 'digits' ? hexValue(byte) : undefined
    if (digit !== undefined) {
      this.#size = this.#size * 16 + digit
      this.#state = 'digits'
      if (!Number.isSafeInteger(this.#size)) throw this.#badSize('is too large to be a chunk size')
    } else if (byte === LF && state !== 'size') {
      this.#startChunk()
    } else if (state === 'extension-end') {
      // No extension has a meaning that changes the data.
    } else if ((byte === 0x20 || byte === 0x09) && state !== 'size-lf') {
      this.#sink.tolerate('padded-chunk-size')
      if (state === 'digits') this.#state = 'size-end'
    } else if ((byte === CR || byte === SEMICOLON) && (state === 'digits' || state === 'size-end')) {
      this.#state = byte === CR ? 'size-lf' : 'extension-end'
    } else {
      throw this.#badSize('is not the start of a chunk size in hexadecimal')
    }
  }

  #startChunk(): void {
    this.#endLine()
    this.#remaining = this.#size
    this.#state = 'data'
    if (this.#size > 0) return
    this.#trailers = new FieldSection(`the ${this.#sink.subject}'s trailer section`, this.#sink.tolerate)
  }

  #endLine(): void {
    if (this.#line.view().at(-2) !== CR) this.#sink.tolerate('bare-lf')
    this.#line.clear()
  }

  #badSize(problem: string): OnwireError {
    return malformed(
      `the ${this.#sink.subject} says it is chunked, but has a bad chunk size`,
      `After ${plural(this.#received, 'byte')} of body, ${excerpt(this.#line.text())} ${problem}.`,
    ).because('bad-chunk')
  }
}
