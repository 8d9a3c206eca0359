import type { OnwireError } from '../../../core/errors.ts'
import { limits } from '../../../core/limits.ts'
import { excerpt } from '../../../core/printable.ts'
import { formatSize, plural } from '../../../core/units.ts'
import { cutShort, malformed, pastLimit } from '../errors.ts'
import { CR, type Cursor, GrowableBuffer, LF } from './bytes.ts'
import type { BodyReader, BodySink } from './content.ts'
import type { Fault } from './faults.ts'
import { FieldSection } from './head.ts'

/** Each state is named for what is awaited. */
type State = 'size' | 'digits' | 'size-end' | 'extension-end' | 'size-lf' | 'data' | 'data-end' | 'data-lf'

const SEMICOLON = 0x3b

function hexValue(byte: number): number | undefined {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30
  const letter = byte | 0x20
  return letter >= 0x61 && letter <= 0x66 ? letter - 0x57 : undefined
}

/** Below this size, a piece costs less to move than to announce. */
const smallBytes = 2048

/** Hands on the data of one read. Small pieces that follow each other are joined. */
class Pieces {
  readonly #source: Buffer
  readonly #sink: BodySink
  #copy: Buffer | undefined
  /** Where the pieces that wait are: in the copy once there is one. */
  #start = 0
  #end = 0

  constructor(source: Buffer, sink: BodySink) {
    this.#source = source
    this.#sink = sink
  }

  add(start: number, end: number): void {
    if (this.#end > this.#start && end - start < smallBytes && this.#isJoinable) {
      this.#copy ??= Buffer.from(this.#source)
      this.#copy.copyWithin(this.#end, start, end)
      this.#end += end - start
      return
    }
    this.flush()
    this.#start = start
    this.#end = end
  }

  flush(): void {
    if (this.#end > this.#start)
      this.#sink.data((this.#copy ?? this.#source).subarray(this.#start, this.#end))
    this.#start = this.#end
  }

  get #isJoinable(): boolean {
    return this.#copy !== undefined || this.#end - this.#start < smallBytes
  }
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
  #pieces: Pieces | undefined

  constructor(sink: BodySink) {
    this.#sink = sink
  }

  read(cursor: Cursor): boolean {
    const pieces = new Pieces(cursor.chunk, this.#sink)
    this.#pieces = pieces
    try {
      while (!this.#trailers && cursor.offset < cursor.chunk.length)
        if (this.#state === 'data') this.#readData(cursor, pieces)
        else this.#readFraming(cursor)
    } finally {
      pieces.flush()
    }
    const trailers = this.#trailers?.fields(cursor)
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

  #readData(cursor: Cursor, pieces: Pieces): void {
    const size = Math.min(this.#remaining, cursor.chunk.length - cursor.offset)
    pieces.add(cursor.offset, cursor.offset + size)
    cursor.offset += size
    this.#remaining -= size
    this.#received += size
    if (this.#remaining === 0) this.#state = 'data-end'
  }

  #readFraming(cursor: Cursor): void {
    if (this.#line.length === limits.chunkLineBytes) {
      const limit = formatSize(limits.chunkLineBytes)
      throw pastLimit(`a chunk-size line in the ${this.#sink.subject} is over the limit of ${limit}`)
    }
    const byte = cursor.chunk[cursor.offset++] as number
    this.#line.appendByte(byte)
    if (this.#state === 'data-end' || this.#state === 'data-lf') this.#readDataEnd(byte)
    else this.#readSizeLine(byte)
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
      this.#tolerate('padded-chunk-size')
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
    if (this.#line.fromEnd(2) !== CR) this.#tolerate('bare-lf')
    this.#line.clear()
  }

  /** After the data that came before the fault. */
  #tolerate(fault: Fault): void {
    this.#pieces?.flush()
    this.#sink.tolerate(fault)
  }

  #badSize(problem: string): OnwireError {
    return malformed(
      `the ${this.#sink.subject} says it is chunked, but has a bad chunk size`,
      `After ${plural(this.#received, 'byte')} of body, ${excerpt(this.#line.text())} ${problem}.`,
    ).because('bad-chunk')
  }
}
