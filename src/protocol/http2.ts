import { type ErrorName, errorName, flag, goAwayCodeFor, Violation } from '../codec/http2/codes.ts'
import { describe, type Frame } from '../codec/http2/frame.ts'
import { type FrameEvent, FrameReader } from '../codec/http2/reader.ts'
import { goAway, pingAck, resetStream, settingsAck, windowUpdate } from '../codec/http2/writer.ts'
import { OnwireError } from '../core/errors.ts'
import { type Backpressure, both, type ConnectionFacts, now, type TlsFacts } from '../core/events.ts'
import { excerpt } from '../core/printable.ts'
import { plural } from '../core/units.ts'
import type { Connection } from '../transport/connect.ts'
import { connectionLost, type Exchange, type Session } from './exchange.ts'
import { Http2Sender, receiveWindow } from './http2-sender.ts'
import { Http2Upload } from './http2-upload.ts'
import { beginStream, StreamResponse } from './stream.ts'

interface Stream {
  id: number
  exchange: Exchange
  response: StreamResponse
  upload: Http2Upload
  /** When the first frame of the field section being read came. */
  headStart: number
  /** Bytes of DATA that have not been given back to the stream's window. */
  unacknowledged: number
  /** How the server finished with it. */
  closed: 'ended' | 'reset' | undefined
}

const hints: Record<string, string> = {
  HTTP_1_1_REQUIRED: 'send it as HTTP/1.1',
  PROTOCOL_ERROR: 'the server may find the request malformed; --dump-frames shows what was sent',
}

function refusedStream(exchange: Exchange, message: string, code: number, unprocessed: boolean): OnwireError {
  // RFC 9113 §8.7: such a request is safe to send again, whatever its method.
  const untouched = unprocessed && !exchange.answered
  if (untouched) exchange.mayHaveArrived = false
  const evidence = untouched ? ['It did not process the request.'] : []
  if (exchange.response) evidence.push(`${plural(exchange.bodyBytes, 'byte')} of the body came first.`)
  return new OnwireError('connection-reset', message, { evidence, hint: hints[errorName(code)] })
}

/** HTTP/2 (RFC 9113) on one connection, one exchange at a time. */
export class Http2Session implements Session {
  readonly facts: ConnectionFacts
  readonly tls: TlsFacts | undefined
  readonly #connection: Connection
  readonly #reader = new FrameReader()
  readonly #sender: Http2Sender
  #stream: Stream | undefined
  /** Bytes of DATA that have not been given back to the connection's window. */
  #unacknowledged = 0
  /** The server's GOAWAY, in words. */
  #goAwayReason: string | undefined
  #goAwaySent = false

  constructor(connection: Connection) {
    this.#connection = connection
    this.#sender = new Http2Sender(connection.link)
    this.facts = connection.facts
    this.tls = connection.tls
  }

  get reusable(): boolean {
    return (
      this.#connection.link.open &&
      !this.#stream &&
      !this.#goAwayReason &&
      !this.#goAwaySent &&
      this.#sender.mayOpen
    )
  }

  async run(exchange: Exchange): Promise<void> {
    const sender = this.#sender
    sender.trace = exchange.trace
    try {
      const stream = sender.corked(() => this.#open(exchange))
      this.#stream = stream
      this.#connection.link.attach({
        data: (bytes, time) => this.#read(bytes, time),
        end: (error) => this.#end(error),
      })
      await exchange.done
      await stream.upload.finish()
      if (stream.closed !== 'reset' && !(stream.closed && stream.upload.ended))
        sender.control(resetStream(stream.id, 'CANCEL'))
    } catch (error) {
      const stall = this.#stream?.upload.stall
      if (stall && error instanceof OnwireError && error.code === 'timeout') error.evidence.push(stall)
      this.close()
      throw error
    } finally {
      this.#stream = undefined
      sender.trace = undefined
    }
  }

  setIdle(idle: boolean): void {
    this.#connection.link.socket[idle ? 'unref' : 'ref']()
  }

  close(): void {
    this.#sendGoAway('NO_ERROR')
    this.#connection.link.close()
    const exchange = this.#stream?.exchange
    exchange?.fail(connectionLost(new Error('it was closed'), exchange))
  }

  #open(exchange: Exchange): Stream {
    const request = beginStream(exchange)
    const id = this.#sender.open()
    const response = new StreamResponse(exchange, 'HTTP/2')
    const upload = new Http2Upload(this.#sender, exchange, request)
    return { id, exchange, response, upload, headStart: 0, unacknowledged: 0, closed: undefined }
  }

  #sendGoAway(reason: ErrorName): void {
    this.#stream?.upload.stop()
    if (!this.#goAwaySent && this.#sender.stream > 0) this.#sender.control(goAway(reason))
    this.#goAwaySent = true
  }

  #fail(error: unknown, reason: ErrorName): void {
    this.#sendGoAway(reason)
    const exchange = this.#stream?.exchange
    if (exchange) exchange.fail(error)
    else this.#connection.link.close()
  }

  #read(bytes: Buffer, time: number): Backpressure {
    if (this.#goAwaySent) return undefined
    const exchange = this.#stream?.exchange
    let pressure = exchange?.trace.emit({ type: 'received', bytes }, time)
    try {
      for (const event of this.#reader.push(bytes)) {
        if (!this.#goAwaySent) pressure = both(pressure, this.#handle(event, time))
      }
    } catch (error) {
      this.#fail(error, goAwayCodeFor(error, 'PROTOCOL_ERROR'))
    }
    exchange?.stopIfFull(time)
    return pressure ? pressure.then(() => this.#sendWindowUpdates()) : this.#sendWindowUpdates()
  }

  /** Runs once the output has taken what was read, so a slow reader slows the server. */
  #sendWindowUpdates(): void {
    const stream = this.#stream
    if (this.#unacknowledged >= receiveWindow / 2) {
      this.#sender.control(windowUpdate(0, this.#unacknowledged))
      this.#unacknowledged = 0
    }
    if (stream && stream.unacknowledged >= receiveWindow / 2 && !stream.exchange.over) {
      this.#sender.control(windowUpdate(stream.id, stream.unacknowledged))
      stream.unacknowledged = 0
    }
  }

  /** Frames for a stream that we cancelled may still be on their way, and are dropped. */
  #awaited(id: number): Stream | undefined {
    return this.#stream?.id === id && !this.#stream.exchange.over ? this.#stream : undefined
  }

  #handle(event: FrameEvent, time: number): Backpressure {
    const trace = this.#stream?.exchange.trace
    switch (event.type) {
      case 'frame': {
        const shown = trace?.emit({ type: 'frame', frame: describe(event.frame, 'received') }, time)
        return both(shown, this.#frame(event.frame, time))
      }
      case 'data': {
        const stream = this.#awaited(event.stream)
        stream?.exchange.trace.touch(time)
        return stream?.response.data(event.bytes, time)
      }
      case 'end': {
        const stream = this.#awaited(event.stream)
        if (this.#stream?.id === event.stream) this.#stream.closed ??= 'ended'
        return stream?.response.end(time)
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
        if (stream) stream.unacknowledged += frame.length
        break
      case 'HEADERS':
      case 'CONTINUATION':
        if (!stream) break
        if (frame.kind === 'HEADERS') stream.headStart = time
        if (frame.length > 0) stream.exchange.trace.touch(time)
        return frame.fields && stream.response.fields(frame.fields, stream.headStart)
      case 'SETTINGS':
        if (frame.flags & flag.ACK) break
        for (const setting of frame.settings) sender.apply(setting)
        sender.acknowledge(settingsAck())
        this.#stream?.upload.resume()
        break
      case 'WINDOW_UPDATE':
        sender.updateWindow(frame.stream, frame.increment)
        if (frame.stream === 0) this.#stream?.upload.credit(frame.increment)
        this.#stream?.upload.resume()
        break
      case 'PING':
        if (!(frame.flags & flag.ACK)) sender.acknowledge(pingAck(frame.data))
        break
      case 'RST_STREAM':
        if (this.#stream?.id === frame.stream) this.#reset(this.#stream, frame.code)
        break
      case 'GOAWAY':
        this.#receiveGoAway(frame)
    }
  }

  /** RFC 9113 §8.1: after a whole response, a reset only ends the upload. */
  #reset(stream: Stream, code: number): void {
    const { exchange, upload } = stream
    const name = errorName(code)
    stream.closed = 'reset'
    upload.stop()
    const message = `the server reset the stream: RST_STREAM ${name}`
    if (!exchange.over) exchange.fail(refusedStream(exchange, message, code, name === 'REFUSED_STREAM'))
  }

  /** A graceful GOAWAY lets the streams up to `lastStream` finish. */
  #receiveGoAway({ code, debug, lastStream }: Frame & { kind: 'GOAWAY' }): void {
    this.#goAwayReason = `GOAWAY ${errorName(code)}${debug ? ` ${excerpt(debug, 200)}` : ''}`
    const stream = this.#stream
    if (stream && code === 0 && lastStream >= stream.id) {
      stream.exchange.trace.note({
        level: 'detail',
        code: 'goaway',
        message: `the server takes no more requests on this connection: ${this.#goAwayReason}`,
      })
      return
    }
    const message = `the server ended the connection: ${this.#goAwayReason}`
    const error =
      stream && !stream.exchange.over && refusedStream(stream.exchange, message, code, lastStream < stream.id)
    this.#fail(error, 'NO_ERROR')
  }

  #end(error: Error | undefined): void {
    for (const event of this.#reader.end()) this.#handle(event, now())
    if (!this.#stream) return
    const { exchange, upload } = this.#stream
    upload.stop()
    if (exchange.over) return
    const lost = error ?? (exchange.answered ? undefined : this.#connection.link.writeError)
    const failure =
      this.#connection.explain(lost) ?? (lost ? connectionLost(lost, exchange) : this.#cutShort(exchange))
    if (this.#goAwayReason) failure.evidence.push(`The server had sent ${this.#goAwayReason}.`)
    exchange.fail(failure)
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
