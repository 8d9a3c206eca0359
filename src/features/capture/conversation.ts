// What the readers of one relayed connection share, and how they tell an observer what they find.
import { OnwireError } from '../../core/errors.ts'
import {
  type Backpressure,
  both,
  type EventData,
  type FrameFacts,
  type Listener,
  now,
  type Protocol,
  type RequestHead,
  type ResponseHead,
  type WireEvent,
} from '../../core/events.ts'
import { fieldValue, fromByteString } from '../../core/fields.ts'
import { Trace } from '../../core/trace.ts'
import type { Request } from '../../wire/message/request.ts'
import { originForm } from '../../wire/message/url.ts'

/** `sent` is from the client to the server, as it is when onwire is the client. */
export type Direction = FrameFacts['direction']

/** Who ended a connection, and how. */
export interface Ending {
  by: 'client' | 'server' | 'onwire'
  how: 'closed' | 'reset'
}

export function describeEnding({ by, how }: Ending): string {
  return `${by === 'onwire' ? by : `the ${by}`} ${how} the connection`
}

export interface ExchangeObserver {
  /** Its `sent` events, joined, are the request in HTTP/1 form: for HTTP/1, its exact bytes. */
  listener: Listener
  /** Called once, before `end`. The response may have begun long before. `head` is given if it is parsed already. */
  requestEnded(whole: boolean, head?: Request): void
}

export interface ConnectionObserver {
  /** The bytes and frames of the whole connection. */
  listener: Listener
  exchange(): ExchangeObserver
  ended(ending: Ending): void
  /** Bytes that were relayed but belong to no message. */
  unparsed(direction: Direction, bytes: Buffer, reason: string): Backpressure
}

/** Follows one protocol in both directions. It only watches: nothing it finds can stop the relay. */
export interface Tap {
  push(direction: Direction, chunk: Buffer): void
  /** No more will come from that side. */
  end(direction: Direction): void
}

function redirectAway({ status, headers }: ResponseHead, front: string): string | undefined {
  const location = status >= 300 && status < 400 ? fieldValue(headers, 'location') : undefined
  if (location === undefined || !URL.canParse(front) || !URL.canParse(location, front)) return undefined
  const { origin } = new URL(location, front)
  return origin === new URL(front).origin ? undefined : origin
}

/** One request and its response. It ends when both have, or when it fails. */
export class ObservedExchange {
  readonly method: string
  /** Set for HTTP/2. */
  stream: number | undefined
  /** The origin that the client asked for, if a redirect to another one would take it out of the relay. */
  front: string | undefined
  /** Set for HTTP/1. */
  head: Request | undefined
  requestOpen = true
  responseOpen = true
  readonly #trace: Trace
  readonly #observer: ExchangeObserver
  readonly #conversation: Conversation

  constructor(method: string, observer: ExchangeObserver, conversation: Conversation) {
    this.method = method
    this.#observer = observer
    this.#conversation = conversation
    this.#trace = new Trace((event) => conversation.wait(observer.listener(event)), 0, 0)
    this.#trace.onAbort(conversation.onFailure)
  }

  /** It stamps the very object that it is given. */
  emit(event: EventData, time?: number): void {
    if (event.type === 'phase') this.#trace.enter(event.phase, time)
    else this.#trace.emit(event, time)
    const elsewhere = event.type === 'head' && this.front && redirectAway(event.head, this.front)
    if (elsewhere)
      this.remark(
        'redirect-leaves',
        `this redirect leads the client past onwire, to ${elsewhere}: that request will not be shown`,
      )
  }

  remark(code: string, message: string): void {
    this.emit({ type: 'note', note: { level: 'notice', code, message } })
  }

  endRequest(whole: boolean = true): void {
    if (!this.requestOpen) return
    this.requestOpen = false
    if (whole) this.#trace.enter('wait')
    this.#observer.requestEnded(whole, this.head)
    if (!this.responseOpen) this.finish(null)
  }

  endResponse(): void {
    this.responseOpen = false
    if (!this.requestOpen) this.finish(null)
  }

  /** A server may answer in full without waiting for the whole request, so `error` then does not count. */
  finish(error: OnwireError | null): void {
    this.endRequest(false)
    if (!this.#conversation.open.delete(this)) return
    this.#trace.end(this.responseOpen ? error && this.#conversation.attributed(error) : null, false)
  }
}

export interface ConversationOptions {
  observer: ConnectionObserver
  /** The server's, for the URL of each request. */
  origin: string
  /** What --rewrite-host puts in each request. */
  host: string | undefined
  /** How the client reached a listener that it was pointed at. Unset for a proxy, which redirects cannot leave. */
  frontScheme?: 'http' | 'https'
  /** How the connection to the server was opened. */
  opening: readonly WireEvent[]
  onFailure(error: unknown): void
}

export class Conversation {
  readonly open: Set<ObservedExchange> = new Set()
  readonly host: string | undefined
  readonly onFailure: (error: unknown) => void
  /** The client's bytes, as the readers let go of them. They differ from what came only by `host`. */
  readonly outgoing: Buffer[] = []
  /** Why exchanges that are still open will get no answer, if that is known. */
  failure: OnwireError | undefined
  /** How many exchanges have begun. */
  begun = 0
  readonly #options: ConversationOptions
  readonly #endings: Ending[] = []
  #reused = false
  #pressure: Backpressure = undefined

  constructor(options: ConversationOptions) {
    this.#options = options
    this.host = options.host
    this.onFailure = options.onFailure
  }

  begin(protocol: Protocol, head: RequestHead, bytes: Buffer, oldHost?: string): ObservedExchange {
    const { observer, origin, opening, frontScheme } = this.#options
    const exchange = new ObservedExchange(head.method, observer.exchange(), this)
    this.open.add(exchange)
    this.begun++
    if (frontScheme)
      exchange.front = `${frontScheme}://${oldHost ?? fieldValue(head.headers, ':authority') ?? fieldValue(head.headers, 'host') ?? ''}`
    const path = originForm(head.target)
    const url = origin + (path.startsWith('/') ? fromByteString(path) : '')
    exchange.emit({ type: 'start', url, protocol, cause: 'request', tentative: false })
    // A client may connect long before it asks anything. That pause is no phase of the exchange.
    const pause = now() - (opening.at(-1)?.time ?? 0)
    for (const event of opening) {
      if (event.type === 'connection')
        exchange.emit({ type: 'connection', connection: { ...event.connection, reused: this.#reused } })
      else if (event.type === 'tls') exchange.emit({ type: 'tls', tls: event.tls }, event.time + pause)
      else if (event.type === 'phase' && !this.#reused) exchange.emit(event, event.time + pause)
    }
    this.#reused = true
    exchange.emit({ type: 'phase', phase: 'send' })
    exchange.emit({ type: 'request', head })
    if (oldHost !== undefined && oldHost !== this.host) {
      const message = `--rewrite-host changed the host from ${fromByteString(oldHost)} to ${this.host}`
      exchange.remark('host-rewritten', message)
    }
    exchange.emit({ type: 'sent', part: 'head', bytes })
    const gone = this.#endings.find(({ by }) => by === 'server')
    if (gone) exchange.remark('sent-too-late', `this request came after ${describeEnding(gone)}`)
    return exchange
  }

  /** The first side to end is reported. So is the other, if it resets or leaves an exchange unfinished. */
  ended(ending: Ending): void {
    if (
      this.#endings.some(
        ({ by, how }) => by === 'onwire' || (by === ending.by && (how === 'reset' || how === ending.how)),
      )
    )
      return
    const isFirst = this.#endings.push(ending) === 1
    if (isFirst || ending.how === 'reset' || this.open.size > 0) this.#options.observer.ended(ending)
    if (!isFirst || ending.by !== 'client') return
    // TCP does not say whether a client that stops sending still reads.
    for (const exchange of this.open)
      if (exchange.responseOpen)
        exchange.remark(
          'client-left',
          `${describeEnding(ending)} while it awaited this response, and may not read the rest`,
        )
  }

  /** Many servers hang up once their client has. The failure is then the client's. */
  attributed(error: OnwireError): OnwireError {
    const [first] = this.#endings
    const isHangUp = ['empty-reply', 'body-cut-short', 'connection-reset'].includes(error.code)
    return first?.by === 'client' && isHangUp
      ? new OnwireError(error.code, `${describeEnding(first)} first, and the response was never completed`)
      : error
  }

  /** An event of the connection as a whole. */
  emit(event: EventData): void {
    const stamped = event as WireEvent
    stamped.time = now()
    stamped.exchange = 0
    this.wait(this.#options.observer.listener(stamped))
  }

  unparsed(direction: Direction, bytes: Buffer, reason: string): void {
    if (bytes.length > 0) this.wait(this.#options.observer.unparsed(direction, bytes, reason))
  }

  /** Holds the relay back until a slow observer has caught up. */
  wait(pressure: Backpressure): void {
    this.#pressure = both(this.#pressure, pressure)
  }

  takePressure(): Backpressure {
    const pressure = this.#pressure
    this.#pressure = undefined
    return pressure
  }

  close(): void {
    if (this.open.size === 0) return
    const [first] = this.#endings
    const cause = first ? describeEnding(first) : 'the connection closed'
    const cut = new OnwireError('connection-reset', `${cause} before the response was complete`)
    for (const exchange of this.open) exchange.finish(this.failure ?? cut)
  }
}

/** For a protocol that is not ours to read. */
export function opaqueTap(conversation: Conversation, reason: string): Tap {
  return {
    push(direction, chunk) {
      if (direction === 'sent') conversation.outgoing.push(chunk)
      conversation.unparsed(direction, chunk, reason)
    },
    end() {},
  }
}
