import type { OnwireError } from '../../../core/errors.ts'
import { limits } from '../../../core/limits.ts'
import { excerpt } from '../../../core/printable.ts'
import { formatSize, plural } from '../../../core/units.ts'
import { cutShort, malformed, pastLimit } from '../errors.ts'
import { CR, type Cursor, GrowableBuffer, LF, noBytes, viewOf } from './bytes.ts'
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

const endsLine = (bytes: Buffer, at: number): boolean => bytes[at] === CR && bytes[at + 1] === LF

/** Below this size, a piece costs less to move than to announce. */
const smallBytes = 2048
/** Below this size, a loop moves bytes sooner than a call does. */
const tinyBytes = 256

/** Hands on the data of one read. Small pieces of a response are joined. Those of a request stay views of the read. */
class Pieces {
  #source = noBytes
  readonly #sink: BodySink
  #joined: { bytes: Buffer; from: DataView; to: DataView } | undefined
  /** Where the pieces that wait are: among the joined bytes if there are several. */
  #start = 0
  #end = 0
  #count = 0

  constructor(sink: BodySink) {
    this.#sink = sink
  }

  /** What was joined is lent for as long as its source is, so its memory is free once that is read into again. */
  begin(source: Buffer): void {
    const { buffer, byteOffset } = this.#source
    if (source.buffer !== buffer || source.byteOffset !== byteOffset) this.#joined = undefined
    else if (source.length > (this.#joined?.bytes.length ?? 0)) this.#joined = undefined
    this.#source = source
  }

  add(start: number, end: number): void {
    const joins = this.#count > 1 || (this.#count === 1 && this.#isJoinable)
    if (!joins || end - start >= smallBytes) {
      this.flush()
      this.#start = start
      this.#end = end
    } else {
      if (this.#count === 1) this.#move(this.#start, this.#end, this.#start)
      this.#move(start, end, this.#end)
      this.#end += end - start
    }
    this.#count++
  }

  flush(): void {
    const bytes = this.#count > 1 ? this.#joined?.bytes : this.#source
    const waiting = this.#count > 0 && bytes?.subarray(this.#start, this.#end)
    this.#count = 0
    if (waiting) this.#sink.data(waiting)
  }

  get #isJoinable(): boolean {
    return this.#sink.subject === 'response' && this.#end - this.#start < smallBytes
  }

  #move(start: number, end: number, place: number): void {
    const source = this.#source
    if (!this.#joined) {
      const bytes = Buffer.allocUnsafe(source.length)
      this.#joined = { bytes, from: viewOf(source), to: viewOf(bytes) }
    }
    const { bytes, from, to } = this.#joined
    if (end - start >= tinyBytes) {
      bytes.set(source.subarray(start, end), place)
      return
    }
    const shift = place - start
    let at = start
    for (; at + 4 <= end; at += 4) to.setInt32(at + shift, from.getInt32(at, true), true)
    for (; at < end; at++) bytes[at + shift] = source[at] as number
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
  readonly #pieces: Pieces

  constructor(sink: BodySink) {
    this.#sink = sink
    this.#pieces = new Pieces(sink)
  }

  read(cursor: Cursor): boolean {
    const pieces = this.#pieces
    pieces.begin(cursor.chunk)
    try {
      while (!this.#trailers && cursor.offset < cursor.chunk.length)
        if (this.#state === 'data') this.#readData(cursor, pieces)
        else if (!this.#readPlainChunk(cursor, pieces)) this.#readFraming(cursor)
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

  /** Takes the next chunk at once, if it is all there and has only its size and CRLFs around its data. */
  #readPlainChunk(cursor: Cursor, pieces: Pieces): boolean {
    if (this.#state !== 'size' || this.#line.length > 0) return false
    const { chunk, offset } = cursor
    let at = offset
    let size = 0
    for (const last = Math.min(offset + 6, chunk.length); at < last; at++) {
      const digit = hexValue(chunk[at] as number)
      if (digit === undefined) break
      size = size * 16 + digit
    }
    const end = at + 2 + size
    if (size === 0 || end + 2 > chunk.length || !endsLine(chunk, at) || !endsLine(chunk, end)) return false
    pieces.add(at + 2, end)
    cursor.offset = end + 2
    this.#received += size
    return true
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
    this.#pieces.flush()
    this.#sink.tolerate(fault)
  }

  #badSize(problem: string): OnwireError {
    return malformed(
      `the ${this.#sink.subject} says it is chunked, but has a bad chunk size`,
      `After ${plural(this.#received, 'byte')} of body, ${excerpt(this.#line.text())} ${problem}.`,
    ).because('bad-chunk')
  }
}
