import { advice, type Hint, joined, setting } from '../../core/advice.ts'
import { OnwireError, systemCode } from '../../core/errors.ts'
import { type Backpressure, both, type ConnectionFacts, now, type TlsFacts } from '../../core/events.ts'
import { excerpt } from '../../core/printable.ts'
import type { Silence } from '../../core/trace.ts'
import { plural } from '../../core/units.ts'
import { type ErrorName, errorName, flag, goAwayCodeFor, Violation } from '../codec/http2/codes.ts'
import { describe, type Frame } from '../codec/http2/frame.ts'
import { type FrameEvent, FrameReader } from '../codec/http2/reader.ts'
import { goAway, pingAck, resetStream, settingsAck, windowUpdate } from '../codec/http2/writer.ts'
import type { Translated } from '../message/translate.ts'
import type { Connection } from '../transport/connect.ts'
import type { Link } from '../transport/link.ts'
import { connectionLost, type Exchange, type Session } from './exchange.ts'
import { Http2Sender, type Outlet, receiveWindow } from './http2-sender.ts'
import { finishedUpload, Http2Upload, type Upload } from './http2-upload.ts'
import { RequestTranslator, StreamResponse } from './stream.ts'

interface Stream {
  id: number
  outlet: Outlet
  exchange: Exchange
  response: StreamResponse
  upload: Upload
  /** When the first frame of the field section being read came. */
  headStart: number
  /** Bytes of DATA that have not been given back to the stream's window. */
  unacknowledged: number
  /** How the server finished with it. */
  closed: 'ended' | 'reset' | undefined
}

const hints: Record<string, Hint> = {
  HTTP_1_1_REQUIRED: 'send it as HTTP/1.1',
  PROTOCOL_ERROR: joined(
    '; ',
    'the server may find the request malformed',
    advice`${setting('dump-frames')} shows what was sent`,
  ),
}

function refusedStream(exchange: Exchange, message: string, code: number, unprocessed: boolean): OnwireError {
  // RFC 9113 §8.7: such a request is safe to send again, whatever its method.
  const untouched = unprocessed && !exchange.answered
  if (untouched) exchange.mayHaveArrived = false
  const evidence = untouched ? ['It did not process the request.'] : []
  if (exchange.response) evidence.push(`${plural(exchange.bodyBytes, 'byte')} of the body came first.`)
  const name = errorName(code)
  const reason = name === 'HTTP_1_1_REQUIRED' ? 'http1-required' : 'stream-reset'
  return new OnwireError('connection-reset', message, { reason, evidence, hint: hints[name] })
}

/** HTTP/2 (RFC 9113) on one connection, with a stream for each exchange. */
export class Http2Session implements Session {
  readonly facts: ConnectionFacts
  readonly tls: TlsFacts | undefined
  readonly negotiated: Promise<void>
  readonly link: Link
  readonly #connection: Connection
  readonly #reader = new FrameReader()
  readonly #sender: Http2Sender
  readonly #translator = new RequestTranslator()
  readonly #silence: Silence = { since: 0, holds: 0 }
  /** Oldest first, which is the order in which most are answered. */
  readonly #streams: Stream[] = []
  /** Set until the server's first SETTINGS. */
  #onNegotiated: (() => void) | undefined
  /** Bytes of DATA that have not been given back to the connection's window. */
  #unacknowledged = 0
  /** The server's GOAWAY, in words. */
  #goAwayReason: string | undefined
  #goAwaySent = false

  constructor(connection: Connection) {
    this.#connection = connection
    this.link = connection.link
    this.#sender = new Http2Sender(connection.link, () => this.#streams.map(({ outlet }) => outlet))
    this.negotiated = new Promise((resolve) => (this.#onNegotiated = resolve))
    this.facts = connection.facts
    this.tls = connection.tls
  }

  get reusable(): boolean {
    return this.#connection.link.open && !this.#goAwayReason && !this.#goAwaySent && this.#sender.mayOpen
  }

  get capacity(): number {
    return this.#onNegotiated ? 1 : Math.max(1, this.#sender.maxStreams)
  }

  get farewell(): string | undefined {
    return this.#goAwayReason
  }

  run(exchange: Exchange): Promise<void> {
    return this.#run(exchange, this.#translator.begin(exchange))
  }

  /** After an upgrade, the response to the HTTP/1 request comes on stream 1. `early` came with the 101. */
  adopt(exchange: Exchange, early: Buffer, time: number): Promise<void> {
    return this.#run(exchange, undefined, () => this.#parse(early, time, undefined))
  }

  #run(exchange: Exchange, request: Translated | undefined, beforeReading?: () => void): Promise<void> {
    const { link } = this.#connection
    exchange.trace.share(this.#silence)
    if (this.tls) exchange.trace.watch(link.stirred)
    const stream = this.#open(exchange, request)
    const { id, upload } = stream
    this.#streams.push(stream)
    beforeReading?.()
    if (id === 1 || !link.open)
      link.attach({ data: (bytes, time) => this.#read(bytes, time), end: (error) => this.#end(error) })
    const done = upload.hasBody ? exchange.done.then(() => upload.finish()) : exchange.done
    return done.then(
      () => this.#finish(stream),
      (error: unknown) => this.#abandon(stream, error),
    )
  }

  setIdle(idle: boolean): void {
    this.#connection.link.socket[idle ? 'unref' : 'ref']()
  }

  close(): void {
    this.#sendGoAway('NO_ERROR')
    this.#connection.link.close()
    for (const { exchange } of this.#streams)
      exchange.fail(connectionLost(new Error('it was closed'), exchange))
  }

  #open(exchange: Exchange, request: Translated | undefined): Stream {
    const outlet = this.#sender.open(exchange.trace)
    const response = new StreamResponse(exchange, 'HTTP/2')
    const upload = request ? new Http2Upload(this.#sender, outlet, exchange, request) : finishedUpload
    return {
      id: outlet.id,
      outlet,
      exchange,
      response,
      upload,
      headStart: 0,
      unacknowledged: 0,
      closed: undefined,
    }
  }

  #finish(stream: Stream): void {
    const { id, closed, upload, exchange } = stream
    if (closed !== 'reset' && !(closed && upload.ended) && !this.#goAwaySent)
      this.#sender.control(resetStream(id, 'CANCEL'), exchange.trace)
    if (this.#streams[0] === stream) this.#streams.shift()
    else this.#streams.splice(this.#streams.indexOf(stream), 1)
    this.#sender.trace = this.#streams[0]?.exchange.trace
  }

  #abandon(stream: Stream, error: unknown): never {
    const { stall } = stream.upload
    if (stall && error instanceof OnwireError && error.code === 'timeout') error.evidence.push(stall)
    stream.upload.stop()
    if (this.#streams.length === 1) this.close()
    this.#finish(stream)
    throw error
  }

  #endNegotiation(): void {
    this.#onNegotiated?.()
    this.#onNegotiated = undefined
  }

  #sendGoAway(reason: ErrorName): void {
    const lostBy = this.#goAwayReason ? `sent ${this.#goAwayReason}` : 'the connection ended'
    for (const { upload } of this.#streams) upload.stop(lostBy)
    if (!this.#goAwaySent && this.#sender.stream > 0) this.#sender.control(goAway(reason))
    this.#sender.flush()
    this.#goAwaySent = true
    this.#endNegotiation()
  }

  #fail(error: unknown, reason: ErrorName): void {
    this.#sendGoAway(reason)
    for (const { exchange } of this.#streams) exchange.fail(error)
    if (this.#streams.length === 0) this.#connection.link.close()
  }

  #read(bytes: Buffer, time: number): Backpressure {
    if (this.#goAwaySent) return undefined
    const { trace } = this.#sender
    return this.#parse(
      bytes,
      time,
      trace?.skipWireEvents ? undefined : trace?.emit({ type: 'received', bytes }, time),
    )
  }

  #parse(bytes: Buffer, time: number, shown: Backpressure): Backpressure {
    const { trace } = this.#sender
    let pressure = shown
    try {
      for (const event of this.#reader.push(bytes)) {
        if (!this.#goAwaySent) pressure = both(pressure, this.#handle(event, time))
      }
    } catch (error) {
      this.#fail(error, goAwayCodeFor(error, 'PROTOCOL_ERROR'))
    }
    if (this.#reader.midFrame) trace?.touch(time)
    for (const { exchange } of this.#streams) exchange.stopIfFull(time)
    return pressure ? pressure.then(() => this.#sendWindowUpdates()) : this.#sendWindowUpdates()
  }

  /** Runs once the output has taken what was read, so a slow reader slows the server. */
  #sendWindowUpdates(): void {
    if (this.#unacknowledged >= receiveWindow / 2) {
      this.#sender.control(windowUpdate(0, this.#unacknowledged))
      this.#unacknowledged = 0
    }
    for (const stream of this.#streams) {
      if (stream.unacknowledged < receiveWindow / 2 || stream.exchange.over) continue
      this.#sender.control(windowUpdate(stream.id, stream.unacknowledged))
      stream.unacknowledged = 0
    }
  }

  #streamOf(id: number): Stream | undefined {
    for (const stream of this.#streams) if (stream.id === id) return stream
    return undefined
  }

  /** Frames for a stream that we cancelled may still be on their way, and are dropped. */
  #awaited(id: number): Stream | undefined {
    const stream = this.#streamOf(id)
    return stream?.exchange.over ? undefined : stream
  }

  /** RFC 9113 §8.1.1: a malformed response spoils only its own stream, if there are others. */
  #spoil({ exchange }: Stream, error: unknown): void {
    if (this.#streams.length === 1) throw error
    exchange.fail(error)
  }

  #handle(event: FrameEvent, time: number): Backpressure {
    const { trace } = this.#sender
    switch (event.type) {
      case 'frame': {
        const { frame } = event
        const shown = trace?.skipWireEvents
          ? undefined
          : trace?.emit({ type: 'frame', frame: describe(frame, 'received') }, time)
        return both(shown, this.#frame(frame, time))
      }
      case 'data':
      case 'end': {
        const stream = this.#streamOf(event.stream)
        if (stream && event.type === 'end') stream.closed ??= 'ended'
        if (!stream || stream.exchange.over) return undefined
        stream.exchange.trace.touch(time)
        try {
          return event.type === 'data' ? stream.response.data(event.bytes, time) : stream.response.end(time)
        } catch (error) {
          return this.#spoil(stream, error)
        }
      }
      case 'failed': {
        const shown = event.unread && trace?.emit({ type: 'unframed', bytes: event.unread }, time)
        this.#fail(event.error, event.goAway)
        return shown
      }
    }
  }

  #frame(frame: Frame, time: number): Backpressure {
    const sender = this.#sender
    if (frame.kind === 'unknown' || frame.kind === 'PRIORITY') return undefined
    if (frame.stream > sender.stream || (frame.stream > 0 && frame.stream % 2 === 0))
      throw new Violation(`${frame.kind} came on stream ${frame.stream}, which was never opened`)
    const stream = this.#awaited(frame.stream)
    switch (frame.kind) {
      case 'DATA':
        this.#unacknowledged += frame.length
        // A stream that we gave up may still have the turn.
        if (!stream && frame.length > 0) sender.trace?.touch(time)
        if (stream) stream.unacknowledged += frame.length
        break
      case 'HEADERS':
      case 'CONTINUATION':
        if (!stream) break
        if (frame.kind === 'HEADERS') stream.headStart = time
        if (frame.length > 0) stream.exchange.trace.touch(time)
        try {
          return frame.fields && stream.response.fields(frame.fields, stream.headStart)
        } catch (error) {
          return this.#spoil(stream, error)
        }
      case 'SETTINGS':
        if (frame.flags & flag.ACK) break
        for (const setting of frame.settings) sender.apply(setting)
        sender.acknowledge(settingsAck())
        this.#endNegotiation()
        for (const { upload } of this.#streams) upload.resume()
        break
      case 'WINDOW_UPDATE':
        sender.updateWindow(frame.stream, frame.increment)
        for (const { upload } of this.#streams) {
          if (frame.stream === 0) upload.credit(frame.increment)
          upload.resume()
        }
        break
      case 'PING':
        if (!(frame.flags & flag.ACK)) sender.acknowledge(pingAck(frame.data))
        break
      case 'RST_STREAM':
        this.#reset(this.#streamOf(frame.stream), frame.code)
        break
      case 'GOAWAY':
        this.#receiveGoAway(frame)
    }
  }

  /** RFC 9113 §8.1: after a whole response, a reset with NO_ERROR only ends the upload. */
  #reset(stream: Stream | undefined, code: number): void {
    if (!stream) return
    const { exchange, upload } = stream
    const name = errorName(code)
    stream.closed = 'reset'
    upload.stop(name === 'NO_ERROR' ? undefined : `sent RST_STREAM ${name}`)
    const message = `the server reset the stream: RST_STREAM ${name}`
    if (!exchange.over) exchange.fail(refusedStream(exchange, message, code, name === 'REFUSED_STREAM'))
  }

  /** A graceful GOAWAY lets the streams up to `lastStream` finish. */
  #receiveGoAway({ code, debug, lastStream }: Frame & { kind: 'GOAWAY' }): void {
    this.#goAwayReason = `GOAWAY ${errorName(code)}${debug ? ` ${excerpt(debug, 200)}` : ''}`
    const message = `the server ended the connection: ${this.#goAwayReason}`
    const goesOn = ({ id }: Stream): boolean => code === 0 && id <= lastStream
    if (!this.#streams.some(goesOn)) this.#sendGoAway('NO_ERROR')
    if (this.#streams.length === 0) this.#connection.link.close()
    for (const stream of this.#streams) {
      const { id, exchange } = stream
      if (goesOn(stream)) {
        const detail = `the server takes no more requests on this connection: ${this.#goAwayReason}`
        exchange.trace.note({ level: 'detail', code: 'goaway', message: detail })
      } else if (!exchange.over) exchange.fail(refusedStream(exchange, message, code, lastStream < id))
    }
  }

  #end(error: Error | undefined): void {
    for (const event of this.#reader.end()) this.#handle(event, now())
    this.#endNegotiation()
    const { writeError } = this.#connection.link
    // The system reports a reset once, and one of our acknowledgements may have been the one to hear of it.
    const wasReset = systemCode(writeError) === 'ECONNRESET'
    for (const { exchange, upload } of this.#streams) {
      upload.stop('closed the connection')
      if (exchange.over) continue
      const lost = error ?? (exchange.answered && !wasReset ? undefined : writeError)
      const failure =
        this.#connection.explain(lost) ?? (lost ? connectionLost(lost, exchange) : this.#cutShort(exchange))
      if (this.#goAwayReason) failure.evidence.push(`The server had sent ${this.#goAwayReason}.`)
      exchange.fail(failure)
    }
  }

  #cutShort({ response, bodyBytes }: Exchange): OnwireError {
    const evidence = this.#reader.midFrame ? ['It closed in the middle of a frame.'] : []
    if (response) {
      const message = `the response body was cut short: the connection closed after ${plural(bodyBytes, 'byte')}, before the end of the stream`
      return new OnwireError('body-cut-short', message, { evidence })
    }
    const hint =
      this.tls || this.#goAwayReason ? undefined : 'check that the server speaks HTTP/2 without TLS (h2c)'
    return new OnwireError('empty-reply', 'the server closed the connection without a response', {
      evidence,
      hint,
    })
  }
}
