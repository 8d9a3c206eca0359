// One request and its response on a QUIC stream (RFC 9114 §4.1).

import { advice, setting } from '../../core/advice.ts'
import { OnwireError } from '../../core/errors.ts'
import { type Backpressure, both, type FrameFacts, now } from '../../core/events.ts'
import type { Field } from '../../core/fields.ts'
import { KiB } from '../../core/limits.ts'
import { plural } from '../../core/units.ts'
import { cutShort } from '../codec/errors.ts'
import { decodeSection, encodeSection } from '../codec/fields/qpack.ts'
import { errorCodes, errorName, frameName, frameTypes, Violation } from '../codec/http3/codes.ts'
import { encodeFrame, type FrameEvent, FrameReader, frameHeader } from '../codec/http3/frames.ts'
import { bodyLength } from '../message/request.ts'
import type { Translated } from '../message/translate.ts'
import { changesOf } from '../transport/backlog.ts'
import { slicesOf } from '../transport/body-source.ts'
import type { QuicLink } from '../transport/quic/link.ts'
import { type Exchange, slowBodyBytes } from './exchange.ts'
import { type RequestTranslator, StreamResponse } from './stream.ts'

/** What a stream may write before the next has its turn. */
const turnBytes = 16 * KiB
/** Under load the same fields come again and again. */
const encoded = new WeakMap<readonly Field[], Pick<OutgoingChunk, 'bytes' | 'frame'>>()

type Frame = Pick<FrameFacts, 'kind' | 'length' | 'fields' | 'details'>

interface OutgoingChunk {
  bytes: Buffer
  part: 'head' | 'body' | 'framing'
  last: boolean
  /** The frame that starts here. */
  frame?: Frame
}

function headersChunk(fields: readonly Field[], part: OutgoingChunk['part'], last: boolean): OutgoingChunk {
  let known = encoded.get(fields)
  if (!known) {
    const section = encodeSection(fields)
    const frame = { kind: 'HEADERS', length: section.length, fields }
    known = { bytes: encodeFrame(frameTypes.HEADERS, section), frame }
    encoded.set(fields, known)
  }
  return { bytes: known.bytes, part, last, frame: known.frame }
}

function* chunksOf({ fields, body, trailers }: Translated): Generator<OutgoingChunk, void> {
  let left = bodyLength(body)
  yield headersChunk(fields, 'head', left + trailers.length === 0)
  for (const bytes of slicesOf(body)) {
    const { length } = bytes
    left -= length
    yield {
      bytes: frameHeader(frameTypes.DATA, length),
      part: 'framing',
      last: false,
      frame: { kind: 'DATA', length },
    }
    yield { bytes, part: 'body', last: left + trailers.length === 0 }
  }
  if (trailers.length > 0) yield headersChunk(trailers, 'framing', true)
}

/** The streams of a connection read into the same bytes, unless a listener still has them on loan. */
export interface ReadMemory {
  bytes: Buffer
  spare: Buffer[]
}

export class RequestStream {
  readonly id: number
  readonly exchange: Exchange
  /** A listener is busy with lent bytes. Nothing is read or written until it is done. */
  paused = false
  readonly #link: QuicLink
  readonly #memory: ReadMemory
  readonly #frames = new FrameReader('request')
  readonly #response: StreamResponse
  readonly #pieces: Generator<OutgoingChunk, void>
  #piece: OutgoingChunk | undefined
  readonly #total: number
  #sent = 0
  /** No other stream is open, so nothing is gained by waiting for the link's next flush. */
  #isAlone = true
  /** What is left of this turn's bytes. */
  #allowance = 0
  /** The link's count of packets, past which none can be an acknowledgement of this body. */
  #lastAcknowledgement = Number.POSITIVE_INFINITY
  /** `held`: the head is out, and the body waits for a 100 or was refused. */
  #gate: 'head' | 'held' | 'open'
  /** Set while the upload outlasts the response. */
  #onUploaded: (() => void) | undefined
  #sending = true
  /** What the server did to the upload, unless it said that it needs no more. */
  #lostBy: string | undefined
  #receiving = true
  /** When the first byte of the frame being read came. */
  #frameTime = 0

  constructor(
    link: QuicLink,
    id: number,
    exchange: Exchange,
    memory: ReadMemory,
    translator: RequestTranslator,
  ) {
    this.id = id
    this.exchange = exchange
    this.#link = link
    this.#memory = memory
    this.#response = new StreamResponse(exchange, 'HTTP/3')
    const request = translator.begin(exchange)
    this.#pieces = chunksOf(request)
    this.#total = bodyLength(request.body)
    this.#gate = exchange.holdsBody ? 'head' : 'open'
    if (this.#total > slowBodyBytes) exchange.trace.watch(changesOf(() => this.#progress))
  }

  /**
   * Reads what the listeners allow, and writes its share. Says whether it wrote and has more to write.
   * Throws OnwireError.
   */
  advance(isReadable: boolean, isAlone: boolean): boolean {
    this.#isAlone = isAlone
    this.#allowance = isAlone ? Number.POSITIVE_INFINITY : turnBytes
    let wrote = false
    // quiche forgets a stopped stream as soon as its response has been read.
    if (isReadable && this.#sent > 0) this.#lookForStop()
    if (isReadable) while (this.#active && this.#receive());
    try {
      while (this.#maySend && this.#allowance > 0 && this.#send()) wrote = true
    } catch (error) {
      // A body file can fail after the response is complete, and that must still count.
      this.exchange.trace.abort(error)
      throw error
    }
    if (this.#onUploaded && this.#uploadIsOver) this.#onUploaded()
    return wrote && this.#sending
  }

  /** Once the response is complete: a refusal ends the upload, and after a success it goes on while the server reads. */
  async finishUpload(): Promise<void> {
    const { exchange } = this
    const wanted = !exchange.truncated && (exchange.response?.status ?? 0) < 300
    if (wanted && this.#total > 0 && !this.#uploadIsOver) {
      const uploaded = new Promise<void>((resolve) => (this.#onUploaded = resolve))
      this.#link.wake()
      await exchange.linger(uploaded, () => this.#progress)
    }
    if (this.#sent < this.#total) {
      this.#lookForStop()
      if (this.#sending && this.#link.ending) this.#lostBy = 'the connection ended'
      exchange.cutUpload(this.#sent, this.#total, this.#lostBy)
    } else if (this.#onUploaded && !this.#uploadIsOver) {
      const message = 'the server answered, but did not acknowledge the end of the upload'
      exchange.trace.note({ level: 'notice', code: 'early-response', message })
    }
  }

  /** Gives up whichever directions are still open. */
  finish(): void {
    this.#pieces.return()
    if (this.#sending) this.#link.abandon(this.id, 'writing', errorCodes.H3_REQUEST_CANCELLED)
    if (this.#receiving) this.#link.abandon(this.id, 'reading', errorCodes.H3_REQUEST_CANCELLED)
  }

  /** After the last write only acknowledgements show progress, and a body has no more of them than packets. */
  get #progress(): number {
    return this.#sending ? this.#sent : this.#sent + Math.min(this.#link.heard, this.#lastAcknowledgement)
  }

  get #active(): boolean {
    return !this.paused && !this.exchange.over
  }

  get #maySend(): boolean {
    if (this.paused || !this.#sending || this.#gate === 'held' || this.#link.ending) return false
    return this.#onUploaded ? !this.exchange.trace.failure : !this.exchange.over
  }

  /** Closing the connection would discard what the server has not acknowledged. */
  get #uploadIsOver(): boolean {
    return Boolean(this.#link.ending) || this.#link.isSettled(this.id)
  }

  #holdBody(): void {
    this.#gate = 'held'
    this.exchange.mayContinue().then((wanted) => {
      if (wanted) this.#gate = 'open'
      this.#link.wake()
    })
  }

  #keepUntil(pressure: Promise<void>): void {
    const memory = this.#memory
    const lent = memory.bytes
    memory.bytes = memory.spare.pop() ?? Buffer.allocUnsafe(lent.length)
    pressure.then(() => memory.spare.push(lent))
  }

  #pauseFor(pressure: Backpressure): void {
    if (!pressure) return
    this.paused = true
    pressure.then(() => {
      this.paused = false
      this.#link.wake()
    })
  }

  #announce(direction: FrameFacts['direction'], frame: Frame, time?: number): Backpressure {
    if (this.exchange.trace.skipWireEvents) return undefined
    const facts = { direction, stream: this.id, flags: [], ...frame }
    return this.exchange.trace.emit({ type: 'frame', frame: facts }, time)
  }

  #send(): boolean {
    const { trace } = this.exchange
    this.#piece ??= this.#pieces.next().value ?? undefined
    if (!this.#piece) return false
    const { bytes, part, last, frame } = this.#piece
    const offered = bytes.length > this.#allowance ? bytes.subarray(0, this.#allowance) : bytes
    const taken = this.#link.write(this.id, offered, last && offered === bytes)
    if (!taken) return false
    if (typeof taken === 'number') {
      trace.touch()
      this.#allowance -= taken
      const announced = frame && this.#announce('sent', frame)
      this.#pauseFor(both(announced, trace.emit({ type: 'sent', bytes: bytes.subarray(0, taken), part })))
      this.#piece = taken < bytes.length ? { bytes: bytes.subarray(taken), part, last } : undefined
      this.#sending = !last || taken < bytes.length
      if (part === 'body') this.#sent += taken
      if (this.#gate === 'head' && this.#sending && !this.#piece) this.#holdBody()
    } else this.#stop(taken.code)
    if (!this.#sending) {
      this.#lastAcknowledgement = this.#link.heard + this.#total / 1000
      if (this.#isAlone) this.#link.flush()
      trace.enter('wait')
    }
    return true
  }

  #lookForStop(): void {
    const stop = this.#sending && this.#link.stopOf(this.id)
    if (stop) this.#stop(stop.code)
  }

  /** §4.1: a server that needs no more of the request may still answer it. §8: an unknown code is no error. */
  #stop(code: number): void {
    const name = errorName(code)
    this.#announce('received', { kind: 'STOP_SENDING', length: 0, details: [name] })
    const message = `the server stopped reading the request (${name})`
    this.exchange.trace.note({ level: 'detail', code: 'upload-stopped', message })
    if (name in errorCodes && code !== errorCodes.H3_NO_ERROR) this.#lostBy = `sent STOP_SENDING ${name}`
    this.#sending = false
  }

  #receive(): boolean {
    const { exchange } = this
    const read = this.#link.read(this.id, this.#memory.bytes)
    if (!read) return false
    if ('code' in read) throw this.#reset(read.code)
    const time = now()
    const { bytes, fin } = read
    if (!this.#frames.midway) this.#frameTime = time
    exchange.answered ||= bytes.length > 0
    let pressure = bytes.length > 0 ? exchange.trace.emit({ type: 'received', bytes }, time) : undefined
    for (const part of this.#frames.push(bytes)) {
      pressure = both(pressure, this.#take(part, time))
      if (exchange.over) break
      this.#frameTime = time
    }
    if (this.#frames.inHeaders) exchange.trace.touch(time)
    if (pressure) this.#keepUntil(pressure)
    this.#pauseFor(pressure)
    this.#receiving = !fin
    if (fin && !exchange.over) this.#end(time)
    exchange.stopIfFull(time)
    return !fin
  }

  /** Frames that carry nothing are no progress, so an endless run of them times out. */
  #take(part: FrameEvent, time: number): Backpressure {
    if (part.event === 'start')
      return this.#announce('received', { kind: frameName(part.type), length: part.length }, time)
    this.exchange.trace.touch(time)
    if (part.event === 'data') return this.#response.data(part.bytes, time)
    const fields = this.#decode(part.payload)
    const announced = this.#announce(
      'received',
      { kind: 'HEADERS', length: part.payload.length, fields },
      time,
    )
    return both(announced, this.#response.fields(fields, this.exchange.response ? time : this.#frameTime))
  }

  #decode(section: Buffer): Field[] {
    try {
      return decodeSection(section)
    } catch (error) {
      this.#link.close(errorCodes.QPACK_DECOMPRESSION_FAILED)
      throw error
    }
  }

  #end(time: number): void {
    const { response, bodyBytes } = this.exchange
    if (this.#frames.midway) {
      if (!response) throw new Violation('H3_FRAME_ERROR', 'the stream ended in the middle of a frame')
      const message = `the response body was cut short after ${plural(bodyBytes, 'byte')}`
      throw cutShort(message, 'The stream ended in the middle of a frame.')
    }
    this.#response.end(time)
  }

  #reset(code: number): OnwireError {
    const { exchange } = this
    const name = errorName(code)
    this.#receiving = false
    this.#announce('received', { kind: 'RESET_STREAM', length: 0, details: [name] })
    if (code === errorCodes.H3_REQUEST_REJECTED && !exchange.answered) exchange.mayHaveArrived = false
    const when = exchange.response
      ? `after ${plural(exchange.bodyBytes, 'byte')} of the body`
      : 'before a response came'
    const hint = code === errorCodes.H3_VERSION_FALLBACK ? advice`leave out ${setting('http3')}` : undefined
    return new OnwireError('connection-reset', `the server reset the stream with ${name} ${when}`, { hint })
  }
}
