import { OnwireError, reasonOf } from '../../core/errors.ts'
import {
  type Backpressure,
  both,
  type ConnectionFacts,
  now,
  type ResponseHead,
  type TlsFacts,
} from '../../core/events.ts'
import type { Field } from '../../core/fields.ts'
import type { Trace } from '../../core/trace.ts'
import { plural } from '../../core/units.ts'
import { grpcFramingOf, WebTrailerFinder } from '../codec/grpc/framing.ts'
import type { ReadingRules } from '../codec/http1/response.ts'
import { bodyLength, hasToken, type Request } from '../message/request.ts'
import { changesOf } from '../transport/backlog.ts'
import type { Endpoint } from '../transport/endpoint.ts'
import type { Link } from '../transport/link.ts'
import type { Forwarder } from '../transport/proxy/forward.ts'

/** What the client makes of a final response, once it has the head. */
export interface Reading {
  superseded: boolean
  /** Stop after this many bytes of body. */
  maxBytes?: number
}

/** Where another client's exchanges differ from onwire's own. */
export interface ExchangeRules {
  /** How an HTTP/1 response is read. */
  reading?: ReadingRules
  /** Set if a body waits this long for a 100 and for no other status, and a 417 is answered without Expect. */
  continueMs?: number
  /** A forwarding proxy's 407 is a response like any other. */
  showsProxyRefusal?: boolean
}

/** A connection that speaks one protocol. */
export interface Session {
  readonly facts: ConnectionFacts
  readonly tls: TlsFacts | undefined
  /** Set when it ends at a proxy that forwards each request. */
  readonly forwarder?: Forwarder
  /** Unset for QUIC. */
  readonly link?: Link
  /** What the server said when it gave up an idle connection, if it said anything. */
  readonly farewell?: string
  /** Whether another exchange may start, once there is room for it. */
  readonly reusable: boolean
  /** How many exchanges it can carry at a time. Unset: one. */
  readonly capacity?: number
  /** Settles once the server has said what its capacity is, or the connection is over. */
  readonly negotiated?: Promise<void>
  /** Sends the request and reads its response. After a failure, the caller closes a session that has no other. */
  run(exchange: Exchange): Promise<void>
  /** The oldest exchange has been reported to its end, so the next pipelined response may be read. */
  proceed?(): void
  /** An idle session must not keep the process alive. */
  setIdle(idle: boolean): void
  close(): void
}

/** Enough of an error response to explain it. */
const openingBytes = 64 * 1024
/** How long an upload that the server has already accepted may stall, if there is no idle limit. */
const lingerMs = 10_000
const lingerPollMs = 250
/** How long a body waits for a 100. RFC 9110 §10.1.1 leaves it open, and this is curl's. */
const continueMs = 1000
/** Less than this leaves the kernel in no time, even on a poor link. */
export const slowBodyBytes: number = 16 * 1024

/** RFC 9110 §10.1.1. An HTTP/1.0 server never sends a 100. */
export function expectsContinue(request: Request): boolean {
  if (request.raw || bodyLength(request.body) === 0 || request.line.version === 'HTTP/1.0') return false
  return hasToken(request, 'expect', '100-continue')
}

/** One request and its response. Every protocol reports to it in the same terms. */
export class Exchange {
  request: Request
  readonly endpoint: Endpoint
  readonly trace: Trace
  response: ResponseHead | undefined
  /** The start of the body, kept when the status is an error. */
  readonly opening: Buffer[] = []
  bodyBytes = 0
  /** When the last byte of the response was read. */
  completedAt: number | undefined
  truncated = false
  /** Whether the server may have acted on the request. */
  mayHaveArrived = false
  /** Whether any byte of a reply came. */
  answered = false
  superseded = false
  /** HTTP/2 and HTTP/3: names keep their case, and no header is dropped. */
  verbatim = false
  rules: ExchangeRules | undefined
  /** The body waits for `mayContinue`. */
  holdsBody = false
  /** The upload goes on after a refusal, because the next request needs this connection. */
  finishesUpload = false
  /** Takes over the link after a 101 or a 2xx to CONNECT, and completes the exchange in its own time. */
  onUpgrade: ((head: ResponseHead, link: Link, early: Buffer, time: number) => void) | undefined
  /** Others follow it at once on an HTTP/1 connection. */
  pipelined = false
  /** Our side of an HTTP/1 connection ends after this request. */
  halfCloses = false
  /** The server answered, and the rest of the request was not sent. */
  answeredEarly = false
  readonly #onHead: (head: ResponseHead) => Reading
  #maxBytes = Number.POSITIVE_INFINITY
  #webTrailers: WebTrailerFinder | undefined
  #hasStalled = false
  #done: Promise<void> | undefined
  #resolve: (() => void) | undefined
  /** Whether the server wants the body, once it has said. */
  #wantsBody: boolean | undefined
  #onWantsBody: (() => void) | undefined

  constructor(request: Request, endpoint: Endpoint, trace: Trace, onHead: (head: ResponseHead) => Reading) {
    this.request = request
    this.endpoint = endpoint
    this.trace = trace
    this.#onHead = onHead
  }

  /** Settles once the response is complete, or cannot be. */
  get done(): Promise<void> {
    this.#done ??= new Promise((resolve, reject) => {
      this.#resolve = resolve
      if (this.completedAt === undefined) this.trace.onAbort(reject)
      else resolve()
    })
    return this.#done
  }

  get over(): boolean {
    return this.completedAt !== undefined || this.trace.failure !== undefined
  }

  /** Call it once the head is written. It waits for a 100, a final status or a second, and never rejects. */
  async mayContinue(): Promise<boolean> {
    if (this.#wantsBody === undefined) {
      const release = this.trace.hold()
      await this.#within(
        this.rules?.continueMs ?? continueMs,
        new Promise((resolve) => (this.#onWantsBody = resolve)),
      ).catch(() => {})
      release()
    }
    if (this.trace.failure) return false
    if (this.#wantsBody === undefined) {
      const message = 'no 100 Continue came in time, so the body is sent'
      this.trace.note({ level: 'detail', code: 'no-continue', message })
    }
    return this.#wantsBody ?? true
  }

  interim(head: ResponseHead, time: number): Backpressure {
    if (head.status === 100) this.#decideOnBody(true)
    return this.over ? undefined : this.trace.emit({ type: 'interim', head }, time)
  }

  head(head: ResponseHead, time: number): Backpressure {
    if (this.over) return undefined
    this.response = head
    if (grpcFramingOf(head.headers) === 'web') this.#webTrailers = new WebTrailerFinder()
    this.#decideOnBody(head.status < 300 && this.rules?.continueMs === undefined)
    const { superseded, maxBytes } = this.#onHead(head)
    this.superseded = superseded
    this.#maxBytes = maxBytes ?? this.#maxBytes
    return this.trace.deliver({ type: 'head', head, superseded, time, exchange: this.trace.index })
  }

  body(piece: Buffer, time: number): Backpressure {
    if (this.over) return undefined
    const room = this.#maxBytes - this.bodyBytes
    const bytes = piece.length > room ? piece.subarray(0, room) : piece
    if ((this.response?.status ?? 0) >= 400 && this.bodyBytes < openingBytes) {
      this.opening.push(Buffer.from(bytes.subarray(0, openingBytes)))
    }
    this.bodyBytes += bytes.length
    const { trace } = this
    const pressure =
      bytes.length > 0 ? trace.deliver({ type: 'body', bytes, time, exchange: trace.index }) : undefined
    this.truncated = bytes !== piece
    const trailers = this.#webTrailers?.push(bytes)
    const shown = trailers ? both(pressure, this.trailers(trailers, time)) : pressure
    if (this.truncated) this.complete(time)
    return shown
  }

  /** Called after each read: a body that has reached its cap is not waited for, though it may be endless and slow. */
  stopIfFull(time: number): void {
    if (this.over || !this.response || this.bodyBytes < this.#maxBytes) return
    this.truncated = true
    this.complete(time)
  }

  trailers(trailers: Field[], time: number): Backpressure {
    if (this.over) return undefined
    if (this.response) this.response.trailers = trailers
    return this.trace.emit({ type: 'trailers', trailers }, time)
  }

  /** Lets an upload that the server has already answered go on, until `progress` stands still for the idle limit. */
  async linger(upload: Promise<void>, progress: () => number): Promise<void> {
    const moved = changesOf(progress)
    const { trace } = this
    while (!(await this.#within(lingerPollMs, upload))) {
      if (moved()) trace.touch()
      else this.#hasStalled = trace.silentMs > (trace.idleLimitMs || lingerMs)
      if (this.#hasStalled) return
    }
  }

  /**
   * A success speaks for the whole request, so it is false if the upload then stalled, or was lost in the way that `lostBy` says.
   * HTTP/2 and HTTP/3 let a server say that it needs no more (RFC 9113 §8.1). curl takes the status as it is.
   */
  cutUpload(sent: number, total: number, lostBy?: string): void {
    const status = this.response?.status ?? 0
    if (!(this.#hasStalled || lostBy) || status < 200 || status >= 300 || this.truncated || this.rules) {
      this.noteEarlyResponse(sent, total)
      return
    }
    const then = this.#hasStalled ? 'stopped reading' : lostBy
    throw new OnwireError(
      this.#hasStalled ? 'timeout' : 'connection-reset',
      `the server answered ${status} before the upload ended, and ${then}: ${sent} of ${plural(total, 'byte')} were sent`,
      { hint: 'check that the server reads the whole body before it answers' },
    )
  }

  noteEarlyResponse(sent: number, total: number, what: 'upload' | 'request' = 'upload'): void {
    this.answeredEarly = true
    const message = `the server answered before the ${what} ended: ${sent} of ${plural(total, 'byte')} were sent`
    this.trace.note({ level: 'notice', code: 'early-response', message })
  }

  complete(time: number = now()): void {
    if (this.over) return
    this.completedAt = time
    this.trace.allowSilence()
    this.#resolve?.()
  }

  fail(error: unknown): void {
    if (!this.over) this.trace.abort(error)
  }

  #decideOnBody(wanted: boolean): void {
    this.#wantsBody = wanted
    this.#onWantsBody?.()
  }

  /** Whether `work` was done in time. */
  #within(ms: number, work: Promise<void>): Promise<boolean> {
    let timer: NodeJS.Timeout | undefined
    const pause = new Promise<boolean>((resolve) => (timer = setTimeout(resolve, ms, false)))
    return this.trace.race(Promise.race([work.then(() => true), pause])).finally(() => clearTimeout(timer))
  }
}

export function connectionLost(error: Error, exchange: Exchange): OnwireError {
  const when = exchange.response ? `after ${exchange.bodyBytes} bytes of the body` : 'before a response came'
  return new OnwireError('connection-reset', `the connection was lost ${when}: ${reasonOf(error)}`, {
    cause: error,
  })
}
