import { OnwireError, reasonOf } from '../core/errors.ts'
import {
  type Backpressure,
  type ConnectionFacts,
  now,
  type ResponseHead,
  type TlsFacts,
} from '../core/events.ts'
import type { Field } from '../core/fields.ts'
import type { Trace } from '../core/trace.ts'
import { plural } from '../core/units.ts'
import type { Request } from '../message/request.ts'
import type { Endpoint } from '../transport/endpoint.ts'
import type { Link } from '../transport/link.ts'

/** What the client makes of a final response, once it has the head. */
export interface Reading {
  superseded: boolean
  /** Stop after this many bytes of body. */
  maxBytes?: number
}

/** A connection that speaks one protocol. */
export interface Session {
  readonly facts: ConnectionFacts
  readonly tls: TlsFacts | undefined
  /** Whether another exchange may start. */
  readonly reusable: boolean
  /** Sends the request and reads its response. */
  run(exchange: Exchange): Promise<void>
  /** The oldest exchange has been reported to its end, so the next pipelined response may be read. */
  proceed?(): void
  /** An idle session must not keep the process alive. */
  setIdle(idle: boolean): void
  close(): void
}

/** Enough of an error response to explain it. */
const openingBytes = 64 * 1024
/** How long an upload may stall once the server has already accepted it. */
const lingerMs = 1000

/** One request and its response. Every protocol reports to it in the same terms. */
export class Exchange {
  readonly request: Request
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
  /** Takes over the link after a 101, and completes the exchange in its own time. */
  onUpgrade: ((head: ResponseHead, link: Link, early: Buffer, time: number) => void) | undefined
  /** Settles once the response is complete, or cannot be. */
  readonly done: Promise<void>
  readonly #onHead: (head: ResponseHead) => Reading
  #maxBytes = Number.POSITIVE_INFINITY
  #resolve: () => void = () => {}

  constructor(request: Request, endpoint: Endpoint, trace: Trace, onHead: (head: ResponseHead) => Reading) {
    this.request = request
    this.endpoint = endpoint
    this.trace = trace
    this.#onHead = onHead
    this.done = trace.race(new Promise((resolve) => (this.#resolve = resolve)))
    // Connecting can fail before anyone waits for the response.
    this.done.catch(() => {})
  }

  get over(): boolean {
    return this.completedAt !== undefined || this.trace.failure !== undefined
  }

  interim(head: ResponseHead, time: number): Backpressure {
    return this.over ? undefined : this.trace.emit({ type: 'interim', head }, time)
  }

  head(head: ResponseHead, time: number): Backpressure {
    if (this.over) return undefined
    this.response = head
    const { superseded, maxBytes } = this.#onHead(head)
    this.superseded = superseded
    this.#maxBytes = maxBytes ?? this.#maxBytes
    return this.trace.emit({ type: 'head', head, superseded }, time)
  }

  body(piece: Buffer, time: number): Backpressure {
    if (this.over) return undefined
    const room = this.#maxBytes - this.bodyBytes
    const bytes = piece.length > room ? piece.subarray(0, room) : piece
    if ((this.response?.status ?? 0) >= 400 && this.bodyBytes < openingBytes) {
      this.opening.push(Buffer.from(bytes.subarray(0, openingBytes)))
    }
    this.bodyBytes += bytes.length
    const pressure = bytes.length > 0 ? this.trace.emit({ type: 'body', bytes }, time) : undefined
    this.truncated = bytes !== piece
    if (this.truncated) this.complete(time)
    return pressure
  }

  /** Called after each read: a body that has reached its cap is not waited for, though it may be endless and slow. */
  stopIfFull(time: number): void {
    if (this.over || !this.response || this.bodyBytes < this.#maxBytes) return
    this.truncated = true
    this.complete(time)
  }

  trailers(trailers: Field[], time: number): Backpressure {
    return this.over ? undefined : this.trace.emit({ type: 'trailers', trailers }, time)
  }

  /** Gives an upload that the server has already answered a moment to go on. */
  async linger(upload: Promise<void>): Promise<void> {
    let timer: NodeJS.Timeout | undefined
    const pause = new Promise((resolve) => (timer = setTimeout(resolve, lingerMs)))
    await this.trace.race(Promise.race([upload, pause])).finally(() => clearTimeout(timer))
  }

  noteEarlyResponse(sent: number, total: number): void {
    const message = `the server answered before the upload ended: ${sent} of ${plural(total, 'byte')} were sent`
    this.trace.note({ level: 'notice', code: 'early-response', message })
  }

  complete(time: number = now()): void {
    if (this.over) return
    this.completedAt = time
    this.trace.allowSilence()
    this.#resolve()
  }

  fail(error: unknown): void {
    if (!this.over) this.trace.abort(error)
  }
}

export function connectionLost(error: Error, exchange: Exchange): OnwireError {
  const when = exchange.response ? `after ${exchange.bodyBytes} bytes of the body` : 'before a response came'
  return new OnwireError('connection-reset', `the connection was lost ${when}: ${reasonOf(error)}`, {
    cause: error,
  })
}
