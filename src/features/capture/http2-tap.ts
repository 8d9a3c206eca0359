// Turns the frames of a relayed HTTP/2 connection into an exchange for each stream.

import { OnwireError } from '../../core/errors.ts'
import { type Field, fieldValue, fieldValues } from '../../core/fields.ts'
import { emptyTable, encodeField } from '../../wire/codec/fields/hpack.ts'
import { errorName, flag } from '../../wire/codec/http2/codes.ts'
import { describe } from '../../wire/codec/http2/frame.ts'
import type { Conversation, Direction, ObservedExchange, Tap } from './conversation.ts'
import { FrameSplitter, preface, type Section, sectionBytes, type WholeFrame } from './http2-frames.ts'

interface Stream {
  exchange: ObservedExchange
  /** The request gave no length, so its HTTP/1 form is in chunks. */
  chunked: boolean
  answered: boolean
}

const isHost = ([name]: Field): boolean => name === ':authority' || name === 'host'
/** A line break in a field, which HTTP/2 forbids, must not become a line of its own. */
const line = (text: string): string => `${text.replace(/[\r\n]/g, ' ')}\r\n`
const linesOf = (fields: readonly Field[]): string => fields.map((field) => line(field.join(': '))).join('')
const bytesOf = (text: string): Buffer => Buffer.from(text, 'latin1')

/** The reverse of `translate`, so that a saved request replays over either protocol. */
function http1Fields(fields: readonly Field[], chunked: boolean): Field[] {
  const authority = fieldValue(fields, 'host') === undefined ? fieldValue(fields, ':authority') : undefined
  const firstCookie = fields.find(([name]) => name === 'cookie')
  const own = fields.flatMap((field): Field[] => {
    // RFC 9113 §8.2.3: the crumbs are joined again for HTTP/1.
    if (field[0] === 'cookie') return []
    return /^:(method|scheme|authority|path)$/.test(field[0]) ? [] : [field]
  })
  if (authority !== undefined) own.unshift(['host', authority])
  if (firstCookie) own.push(['cookie', fieldValues(fields, 'cookie').join('; ')])
  if (chunked) own.push(['transfer-encoding', 'chunked'])
  return own
}

export class Http2Tap implements Tap {
  readonly #conversation: Conversation
  readonly #splitters = { sent: new FrameSplitter(), received: new FrameSplitter() }
  readonly #streams = new Map<number, Stream>()
  #prefaceLeft = preface.length
  #newest = 0

  /** `upgraded` is the HTTP/1 request that became stream 1. */
  constructor(conversation: Conversation, upgraded?: ObservedExchange) {
    this.#conversation = conversation
    conversation.emit({ type: 'start', url: '', protocol: 'HTTP/2', cause: 'request', tentative: false })
    if (upgraded) this.#streams.set(++this.#newest, { exchange: upgraded, chunked: false, answered: false })
  }

  push(direction: Direction, chunk: Buffer): void {
    const splitter = this.#splitters[direction]
    const skipped = direction === 'sent' ? Math.min(this.#prefaceLeft, chunk.length) : 0
    this.#prefaceLeft -= skipped
    if (skipped > 0) this.#conversation.outgoing.push(chunk.subarray(0, skipped))
    if (splitter.lost) {
      this.#giveUp(direction, chunk.subarray(skipped), splitter.lost)
      return
    }
    for (const whole of splitter.push(chunk.subarray(skipped))) this.#read(direction, whole)
    if (splitter.lost) this.#giveUp(direction, splitter.takeHeld(), splitter.lost)
  }

  end(direction: Direction): void {
    this.#giveUp(direction, this.#splitters[direction].takeHeld(), 'an HTTP/2 frame was cut short')
  }

  #giveUp(direction: Direction, bytes: Buffer, reason: string): void {
    if (direction === 'sent') this.#conversation.outgoing.push(bytes)
    this.#conversation.unparsed(direction, bytes, reason)
  }

  #read(direction: Direction, { frame, bytes, content, section }: WholeFrame): void {
    const { host, outgoing } = this.#conversation
    let oldHost: string | undefined
    if (direction === 'sent' && section && host !== undefined) {
      oldHost = section.fields.find(isHost)?.[1]
      section.fields = section.fields.map((field) => (isHost(field) ? [field[0], host] : field))
      // One edit would put the two HPACK tables out of step, so every section is encoded without a table.
      outgoing.push(...sectionBytes(section, Buffer.concat([emptyTable, ...section.fields.map(encodeField)])))
    } else if (direction === 'sent') outgoing.push(...bytes)
    const facts = describe(frame, direction)
    this.#conversation.emit({ type: 'frame', frame: { ...facts, fields: section?.fields } })

    const id = section?.stream ?? frame.stream
    const stream = this.#streams.get(id)
    if (!stream) {
      if (section && (section.isPromise || (direction === 'sent' && id > this.#newest)))
        this.#begin(section, oldHost)
      return
    }
    const { exchange } = stream
    if (frame.kind === 'RST_STREAM') {
      const message = `the ${direction === 'sent' ? 'client' : 'server'} reset the stream: ${errorName(frame.code)}`
      exchange.finish(new OnwireError('connection-reset', message))
    } else if (section || frame.kind === 'DATA') {
      const ends = section?.endsStream ?? (frame.flags & flag.END_STREAM) !== 0
      if (direction === 'sent') this.#upload(stream, section?.fields ?? content, ends)
      else this.#download(stream, section?.fields ?? content, ends)
    }
    if (!this.#conversation.open.has(exchange)) this.#streams.delete(id)
  }

  #begin({ stream, fields, endsStream, isPromise }: Section, oldHost: string | undefined): void {
    const method = fieldValue(fields, ':method') ?? ''
    const target = fieldValue(fields, ':path') ?? fieldValue(fields, ':authority') ?? ''
    const chunked = !endsStream && fieldValue(fields, 'content-length') === undefined
    const text = `${line(`${method} ${target} HTTP/1.1`)}${linesOf(http1Fields(fields, chunked))}\r\n`
    const head = { method, target, headers: fields }
    const exchange = this.#conversation.begin('HTTP/2', head, bytesOf(text), oldHost)
    exchange.stream = stream
    this.#streams.set(stream, { exchange, chunked, answered: false })
    if (isPromise)
      exchange.emit({
        type: 'note',
        note: { level: 'notice', code: 'push', message: 'the server pushed this' },
      })
    else this.#newest = stream
    if (endsStream) exchange.endRequest()
  }

  #upload({ exchange, chunked }: Stream, piece: Buffer | Field[], ends: boolean): void {
    if (!exchange.requestOpen) return
    const framing = (text: string): void => {
      if (chunked) exchange.emit({ type: 'sent', part: 'framing', bytes: bytesOf(text) })
    }
    if (Buffer.isBuffer(piece) && piece.length > 0) {
      framing(`${piece.length.toString(16)}\r\n`)
      exchange.emit({ type: 'sent', part: 'body', bytes: piece })
      framing('\r\n')
    }
    if (!ends) return
    const trailers = Buffer.isBuffer(piece) ? [] : piece
    if (trailers.length > 0 && !chunked) {
      const message = 'the request has both a length and trailers; only --dump-frames shows the trailers'
      exchange.emit({ type: 'note', note: { level: 'notice', code: 'trailers-not-kept', message } })
    }
    framing(`0\r\n${linesOf(trailers)}\r\n`)
    exchange.endRequest()
  }

  #download(stream: Stream, piece: Buffer | Field[], ends: boolean): void {
    const { exchange } = stream
    if (Buffer.isBuffer(piece)) exchange.emit({ type: 'body', bytes: piece })
    else if (stream.answered) exchange.emit({ type: 'trailers', trailers: piece })
    else {
      const status = Number(fieldValue(piece, ':status')) || 0
      const headers = piece.filter(([name]) => name !== ':status')
      const bytes = bytesOf(`HTTP/2 ${status}\r\n${linesOf(headers)}\r\n`)
      const head = { version: 'HTTP/2', status, reason: '', headers, bytes }
      stream.answered = status < 100 || status >= 200
      if (stream.answered) exchange.emit({ type: 'phase', phase: 'download' })
      exchange.emit(stream.answered ? { type: 'head', head, superseded: false } : { type: 'interim', head })
    }
    if (ends) exchange.endResponse()
  }
}
