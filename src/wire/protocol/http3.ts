import { advice, joined, setting } from '../../core/advice.ts'
import { OnwireError } from '../../core/errors.ts'
import type { ConnectionFacts, TlsFacts } from '../../core/events.ts'
import { KiB, limits } from '../../core/limits.ts'
import type { Silence, Trace } from '../../core/trace.ts'
import { formatDuration, plural } from '../../core/units.ts'
import { errorCodes, errorName, Violation } from '../codec/http3/codes.ts'
import type { ConnectOptions } from '../transport/connect.ts'
import type { Endpoint } from '../transport/endpoint.ts'
import { describeEnding, rejectedIdentity } from '../transport/quic/close-reasons.ts'
import { connectQuic, type QuicConnection } from '../transport/quic/connect.ts'
import type { Ending, QuicLink } from '../transport/quic/link.ts'
import { connectionLost, type Exchange, type Session } from './exchange.ts'
import { ControlStreams } from './http3-control.ts'
import { type ReadMemory, RequestStream } from './http3-request.ts'
import { RequestTranslator } from './stream.ts'

function closeCodeFor(error: unknown): number {
  if (error instanceof Violation) return error.closeCode
  const code = error instanceof OnwireError ? error.code : undefined
  if (code === 'limit-exceeded') return errorCodes.H3_EXCESSIVE_LOAD
  return code === 'malformed-response' ? errorCodes.H3_MESSAGE_ERROR : errorCodes.H3_NO_ERROR
}

function unprocessed(): OnwireError {
  return new OnwireError('connection-reset', 'the server sent GOAWAY and did not process the request', {
    hint: joined('; ', 'it is safe to send again', advice`${setting('retry')} does so`),
  })
}

/** An HTTP/3 connection, with a stream for each exchange. */
class Http3Session implements Session {
  readonly facts: ConnectionFacts
  readonly tls: TlsFacts
  /** A stream past the server's limit waits in QUIC until it is allowed. */
  readonly capacity = Number.POSITIVE_INFINITY
  readonly #link: QuicLink
  readonly #control: ControlStreams
  readonly #offeredIdentity: boolean
  readonly #memory: ReadMemory = { bytes: Buffer.allocUnsafe(256 * KiB), spare: [] }
  readonly #translator = new RequestTranslator()
  readonly #silence: Silence = { since: 0, holds: 0 }
  /** In the order of their next turns. */
  readonly #requests = new Set<RequestStream>()
  #nextStream = 0

  constructor({ link, facts, tls }: QuicConnection, offeredIdentity: boolean, trace: Trace) {
    this.facts = facts
    this.tls = tls
    this.#link = link
    this.#offeredIdentity = offeredIdentity
    this.#control = new ControlStreams(link, trace)
    link.onTurn = () => this.#advance()
    link.setIdle(false)
  }

  get reusable(): boolean {
    // quiche keeps the ID of every finished stream for the life of the connection.
    const isSpent = this.#nextStream / 4 >= limits.http3Requests
    return !isSpent && !this.#link.ending && this.#control.goaway === undefined
  }

  async run(exchange: Exchange): Promise<void> {
    if (this.#control.goaway !== undefined) throw unprocessed()
    exchange.trace.share(this.#silence)
    const request = new RequestStream(this.#link, this.#nextStream, exchange, this.#memory, this.#translator)
    this.#nextStream += 4
    if (this.#requests.add(request).size === 1) this.#advance()
    else if (this.#advanceOne(request, false)) this.#link.wake()
    this.#link.flushSoon()
    try {
      await exchange.done
      await request.finishUpload()
    } finally {
      this.#requests.delete(request)
      request.finish()
      if (!exchange.trace.skipWireEvents) this.#notePath(exchange.trace)
    }
  }

  setIdle(idle: boolean): void {
    this.#link.setIdle(idle)
  }

  close(): void {
    this.#link.close(errorCodes.H3_NO_ERROR)
  }

  #notePath(trace: Trace): void {
    const { rttMs, sent, received, lost } = this.#link.statistics
    const message = `QUIC: RTT ${formatDuration(rttMs)}, ${plural(sent, 'packet')} sent (${lost} lost), ${received} received`
    trace.note({ level: 'detail', code: 'quic-path', message })
  }

  #advance(): void {
    const readable = this.#link.readableStreams()
    let takers = [...this.#requests]
    try {
      this.#control.advance(readable, takers[0]?.exchange.trace)
    } catch (error) {
      this.#fail(error)
      return
    }
    // quiche gives its room to whoever asks first, so those that got some go to the back.
    while (takers.length > 0) {
      takers = takers.filter((request) => this.#advanceOne(request, readable.has(request.id)))
      for (const request of takers) if (this.#requests.delete(request)) this.#requests.add(request)
    }
  }

  /** Whether it wrote, and has more to write. */
  #advanceOne(request: RequestStream, isReadable: boolean): boolean {
    try {
      const wantsMore = request.advance(isReadable, this.#requests.size === 1)
      // What came before the end is still to be read, once a paused listener is ready for it.
      if (!request.paused && !request.exchange.over) this.#checkAlive(request)
      return wantsMore
    } catch (error) {
      // RFC 9114 §8: only a fault in the framing spoils the other streams.
      if (error instanceof Violation || this.#requests.size === 1) this.#fail(error)
      else request.exchange.fail(error)
      return false
    }
  }

  #fail(error: unknown): void {
    for (const { exchange } of this.#requests) exchange.fail(error)
    this.#link.close(closeCodeFor(error))
  }

  #checkAlive({ id, exchange }: RequestStream): void {
    if (id >= (this.#control.goaway ?? Number.POSITIVE_INFINITY) && !exchange.answered) {
      exchange.mayHaveArrived = false
      throw unprocessed()
    }
    if (this.#link.ending) throw this.#explain(this.#link.ending, exchange)
  }

  /** In TLS 1.3 the client's handshake is over before the server has judged its certificate. */
  #explain(ending: Ending, exchange: Exchange): OnwireError {
    const cause = ending.by === 'system' ? ending.error : undefined
    return (
      rejectedIdentity(ending, this.#offeredIdentity) ??
      connectionLost(cause instanceof Error ? cause : new Error(describeEnding(ending, errorName)), exchange)
    )
  }
}

export async function openHttp3(endpoint: Endpoint, options: ConnectOptions, trace: Trace): Promise<Session> {
  const connection = await connectQuic(endpoint, options, 'h3', trace)
  try {
    return new Http3Session(connection, Boolean(options.tls?.identity), trace)
  } catch (error) {
    connection.link.close(closeCodeFor(error))
    throw error
  }
}
