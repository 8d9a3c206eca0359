// Follows the requests of an HTTP/1 client. Unlike the listener's reader, it holds no body.

import { OnwireError } from '../../core/errors.ts'
import { fieldValue } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'
import { type Cursor, noBytes } from '../../wire/codec/http1/bytes.ts'
import type { BodyReader } from '../../wire/codec/http1/content.ts'
import { bodyReader, declaredFraming } from '../../wire/codec/http1/framing.ts'
import { FieldSection } from '../../wire/codec/http1/head.ts'
import { parseRaw, parseRequestLine } from '../../wire/message/parse.ts'
import { findHeader, headBytes, headOf } from '../../wire/message/request.ts'
import type { Conversation, ObservedExchange } from './conversation.ts'

const ignore = (): void => {}
const newHead = (): FieldSection => new FieldSection('the request head', ignore)
const notARequest = (): OnwireError => new OnwireError('malformed-response', 'not an HTTP request')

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

export class RequestFollower {
  /** The requests that await a response, oldest first. */
  readonly unanswered: ObservedExchange[] = []
  /** A request that may change the protocol. What follows it cannot be read until it is answered. */
  upgrading: ObservedExchange | undefined
  /** Why the rest cannot be read. */
  lost: string | undefined
  readonly #conversation: Conversation
  #head = newHead()
  #version: string | undefined
  #current: { exchange: ObservedExchange; body: BodyReader } | undefined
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
      this.abandon(error.message)
    }
    return chunk.subarray(cursor.offset)
  }

  /** Stops reading, and lets go of any part of a head. */
  abandon(reason: string): void {
    this.lost ??= reason
    const held = this.#head.bytes.view()
    this.#head = newHead()
    this.#conversation.outgoing.push(held)
    this.#conversation.unparsed('sent', held, reason)
    this.#current?.exchange.endRequest(false)
    this.#current = undefined
  }

  get inBody(): boolean {
    return this.#current !== undefined
  }

  #readRequestLine(cursor: Cursor): string | undefined {
    let line = this.#head.line(cursor)
    // RFC 9112 §2.2: blank lines may come before a request.
    while (line === '') line = this.#head.line(cursor)
    if (line === undefined) {
      // Another protocol may never end a line.
      if (/^[^ ]*[^\s -~]/.test(this.#head.bytes.text(0, 32))) throw notARequest()
      return undefined
    }
    const version = parseRequestLine(line).version.toUpperCase()
    if (!/^HTTP\/\d(\.\d)?$/.test(version)) throw notARequest()
    return version
  }

  #readHead(cursor: Cursor): void {
    this.#version ??= this.#readRequestLine(cursor)
    const version = this.#version
    const headers = version === undefined ? undefined : this.#head.fields(cursor)
    if (version === undefined || !headers) return
    if (this.unanswered.length >= limits.pipelinedResponses)
      throw new OnwireError('limit-exceeded', `over ${limits.pipelinedResponses} requests await a response`)
    const { host, outgoing } = this.#conversation
    const came = this.#head.bytes.view()
    const bytes = host === undefined ? came : withHost(came, host)
    this.#head = newHead()
    this.#version = undefined
    outgoing.push(bytes)
    const oldHost = host === undefined ? undefined : findHeader(parseRaw(came), 'host')?.value
    const exchange = this.#conversation.begin('HTTP/1.1', headOf(parseRaw(bytes)), bytes, oldHost)
    this.unanswered.push(exchange)
    if (exchange.method === 'CONNECT' || fieldValue(headers, 'upgrade')) this.upgrading = exchange
    try {
      const data = (content: Buffer): unknown => this.#content.push(content)
      const framing = declaredFraming({ version, headers }, 'request', ignore)
      const body = bodyReader(framing, { subject: 'request', tolerate: ignore, data, trailers: ignore })
      this.#current = { exchange, body }
    } catch (error) {
      exchange.endRequest(false)
      throw error
    }
  }

  #readBody(cursor: Cursor): void {
    if (!this.#current) return
    const { exchange, body } = this.#current
    const { chunk, offset: start } = cursor
    let reported = start
    const framingUpTo = (end: number): void => {
      if (end > reported)
        exchange.emit({ type: 'sent', part: 'framing', bytes: chunk.subarray(reported, end) })
    }
    try {
      if (body.read(cursor)) this.#current = undefined
    } finally {
      for (const bytes of this.#content.splice(0)) {
        const at = bytes.byteOffset - chunk.byteOffset
        framingUpTo(at)
        exchange.emit({ type: 'sent', part: 'body', bytes })
        reported = at + bytes.length
      }
      framingUpTo(cursor.offset)
      this.#conversation.outgoing.push(cursor.offset > start ? chunk.subarray(start, cursor.offset) : noBytes)
    }
    if (!this.#current) exchange.endRequest()
  }
}
