// Turns the requests of a relayed HTTP/1 connection into exchanges, as the codec reads them.

import { OnwireError } from '../../core/errors.ts'
import { fieldValue } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'
import { type Cursor, noBytes } from '../../wire/codec/http1/bytes.ts'
import { IncomingRequest } from '../../wire/codec/http1/request.ts'
import { parseRaw } from '../../wire/message/parse.ts'
import { findHeader, headBytes, headOf } from '../../wire/message/request.ts'
import type { Conversation, ObservedExchange } from './conversation.ts'

const notARequest = 'not an HTTP request'

/** Only the value changes: the name, the spacing and the line end stay as they came. */
function withHost(head: Buffer, host: string): Buffer {
  const request = parseRaw(head)
  const headers = request.headers.map((header) =>
    header.name.toLowerCase() === 'host'
      ? { ...header, text: header.text.replace(/(:[ \t]*)[^\s]*/, (_, colon: string) => colon + host) }
      : header,
  )
  return headBytes({ ...request, headers })
}

export class RequestTap {
  /** The requests that await a response, oldest first. */
  readonly unanswered: ObservedExchange[] = []
  /** A request that may change the protocol. What follows it cannot be read until it is answered. */
  upgrading: ObservedExchange | undefined
  /** Why the rest cannot be read. */
  lost: string | undefined
  readonly #conversation: Conversation
  #request = new IncomingRequest()
  /** The exchange whose body is being read. */
  #current: ObservedExchange | undefined
  #content: Buffer[] = []

  constructor(conversation: Conversation) {
    this.#conversation = conversation
  }

  /** Gives the part of the chunk that it left: what follows an upgrade, or cannot be read. */
  push(chunk: Buffer): Buffer {
    const cursor: Cursor = { chunk, offset: 0 }
    try {
      while (cursor.offset < chunk.length && !this.lost && (this.#current || !this.upgrading)) {
        if (!this.#current) this.#readHead(cursor)
        this.#readBody(cursor)
      }
    } catch (error) {
      if (!(error instanceof OnwireError)) throw error
      this.abandon(this.#request.version || error.code === 'limit-exceeded' ? error.message : notARequest)
    }
    return cursor.offset < chunk.length ? chunk.subarray(cursor.offset) : noBytes
  }

  /** Stops reading, and lets go of any part of a head. */
  abandon(reason: string): void {
    this.lost ??= reason
    const held = this.#current ? noBytes : this.#request.headBytes.view()
    this.#request = new IncomingRequest()
    this.#conversation.outgoing.push(held)
    this.#conversation.unparsed('sent', held, reason)
    this.#current?.endRequest(false)
    this.#current = undefined
  }

  get inBody(): boolean {
    return this.#current !== undefined
  }

  #readHead(cursor: Cursor): void {
    const request = this.#request
    const headers = request.readHead(cursor)
    // Another protocol may never end a line.
    if (!request.version && /^[^ ]*[^\s -~]/.test(request.headBytes.text(0, 32))) this.abandon(notARequest)
    if (!headers) return
    if (this.unanswered.length >= limits.pipelinedResponses)
      throw new OnwireError('limit-exceeded', `over ${limits.pipelinedResponses} requests await a response`)
    const { host, outgoing } = this.#conversation
    const came = request.headBytes.view()
    const bytes = host === undefined ? came : withHost(came, host)
    outgoing.push(bytes)
    const oldHost = host === undefined ? undefined : findHeader(parseRaw(came), 'host')?.value
    const head = parseRaw(bytes)
    const exchange = this.#conversation.begin('HTTP/1.1', headOf(head), bytes, oldHost)
    exchange.head = head
    this.unanswered.push(exchange)
    if (exchange.method === 'CONNECT' || fieldValue(headers, 'upgrade')) this.upgrading = exchange
    this.#current = exchange
    request.startBody((content) => this.#content.push(content))
  }

  #readBody(cursor: Cursor): void {
    const exchange = this.#current
    if (!exchange) return
    const { chunk, offset: start } = cursor
    let reported = start
    const framingUpTo = (end: number): void => {
      if (end > reported)
        exchange.emit({ type: 'sent', part: 'framing', bytes: chunk.subarray(reported, end) })
    }
    try {
      if (this.#request.readBody(cursor)) this.#current = undefined
    } finally {
      for (const bytes of this.#content.splice(0)) {
        const at = bytes.byteOffset - chunk.byteOffset
        framingUpTo(at)
        exchange.emit({ type: 'sent', part: 'body', bytes })
        reported = at + bytes.length
      }
      framingUpTo(cursor.offset)
      if (cursor.offset > start) this.#conversation.outgoing.push(chunk.subarray(start, cursor.offset))
    }
    if (this.#current) return
    this.#request = new IncomingRequest()
    exchange.endRequest()
  }
}
