// Pairs HTTP/1 responses with their requests, and hands the connection on after an upgrade.

import type { ResponseHead } from '../../core/events.ts'
import { fieldTokens, fieldValue } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'
import { GrowableBuffer, noBytes } from '../../wire/codec/http1/bytes.ts'
import { type ResponseEvent, ResponseReader } from '../../wire/codec/http1/response.ts'
import {
  type Conversation,
  type Direction,
  type ObservedExchange,
  opaqueTap,
  type Tap,
} from './conversation.ts'
import { Http2Tap } from './http2-tap.ts'
import { RequestTap } from './request-tap.ts'
import { websocketTap } from './websocket-tap.ts'

/** Docker's `attach` without an Upgrade header: after this head, both sides send what they like. */
function takesOver({ headers }: ResponseHead): boolean {
  const isFramed = fieldValue(headers, 'content-length') ?? fieldValue(headers, 'transfer-encoding')
  return !isFramed && /^application\/vnd\.docker\.\w+-stream/.test(fieldValue(headers, 'content-type') ?? '')
}

export class Http1Tap implements Tap {
  readonly #conversation: Conversation
  readonly #requests: RequestTap
  #reader: ResponseReader | undefined
  /** Why the rest of the server's bytes cannot be read. */
  #lost: string | undefined
  /** What the client sent while an upgrade was undecided. */
  #early = new GrowableBuffer()
  #successor: Tap | undefined

  constructor(conversation: Conversation) {
    this.#conversation = conversation
    this.#requests = new RequestTap(conversation)
  }

  push(direction: Direction, chunk: Buffer): void {
    if (direction === 'sent') this.#fromClient(chunk)
    else this.#fromServer(chunk)
  }

  #fromServer(chunk: Buffer): void {
    let rest = chunk
    while (rest.length > 0 && !this.#successor && !this.#lost) {
      const [exchange] = this.#requests.unanswered
      if (!exchange) break
      this.#reader ??= new ResponseReader({ method: exchange.method })
      rest = this.#report(this.#reader.push(rest), exchange)
    }
    if (this.#successor) this.#successor.push('received', rest)
    else this.#conversation.unparsed('received', rest, this.#lost ?? 'it answers no request that was read')
  }

  end(direction: Direction): void {
    const [exchange] = this.#requests.unanswered
    if (this.#successor) this.#successor.end(direction)
    else if (direction === 'sent') {
      this.#requests.abandon(this.#early.length > 0 ? 'it followed an upgrade' : 'the request was cut short')
      this.#release()
    } else if (exchange && !this.#lost && !this.#conversation.failure)
      this.#report((this.#reader ?? new ResponseReader({ method: exchange.method })).end(), exchange)
  }

  #fromClient(chunk: Buffer): void {
    const requests = this.#requests
    const rest = this.#successor && !requests.inBody ? chunk : requests.push(chunk)
    if (rest.length === 0) return
    if (this.#successor) this.#successor.push('sent', rest)
    else if (requests.lost) opaqueTap(this.#conversation, requests.lost).push('sent', rest)
    else this.#early.append(rest, 0, rest.length)
    if (this.#early.length <= limits.headBytes) return
    requests.abandon('it came before the answer to an upgrade')
    this.#release()
  }

  #release(): void {
    const early = this.#early.view()
    this.#early = new GrowableBuffer()
    if (early.length > 0) this.#fromClient(early)
  }

  /** Gives the bytes beyond the response. */
  #report(events: readonly ResponseEvent[], exchange: ObservedExchange): Buffer {
    for (const event of events) {
      if (event.type === 'status') {
        if (!event.interim) exchange.emit({ type: 'phase', phase: 'download' })
      } else if (event.type === 'head') this.#head(event.head, event.upgraded, exchange)
      else if (event.type === 'failed') {
        this.#lost = event.error.message
        this.#conversation.unparsed('received', event.unread, this.#lost)
        exchange.finish(event.error)
      } else if (event.type === 'complete') {
        this.#reader = undefined
        this.#requests.unanswered.shift()
        if (!this.#successor) exchange.endResponse()
        if (this.#successor || this.#requests.upgrading === exchange) {
          if (!this.#successor) this.#requests.upgrading = undefined
          this.#release()
        }
        return event.rest
      } else exchange.emit(event)
    }
    return noBytes
  }

  #head(head: ResponseHead, upgraded: boolean, exchange: ObservedExchange): void {
    const conversation = this.#conversation
    const [protocol] = upgraded ? fieldTokens(head.headers, 'upgrade') : []
    // RFC 7540 §3.2: the real response follows, on stream 1.
    exchange.emit(protocol === 'h2c' ? { type: 'interim', head } : { type: 'head', head, superseded: false })
    if (takesOver(head) && !upgraded && !this.#requests.inBody) this.#requests.abandon("Docker's raw stream")
    if (!upgraded) return
    this.#requests.upgrading = exchange
    if (!this.#requests.inBody) this.#requests.abandon('it came before the answer to an upgrade')
    if (protocol === 'h2c') this.#successor = new Http2Tap(conversation, exchange)
    else if (protocol === 'websocket') this.#successor = websocketTap(conversation, exchange)
    else {
      this.#successor = opaqueTap(conversation, protocol ? `upgraded to ${protocol}` : 'a tunnel')
      exchange.endResponse()
    }
  }
}
