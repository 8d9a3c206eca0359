// Turns the frames of a relayed HTTP/2 connection into an exchange for each stream.

import { OnwireError } from '../../core/errors.ts'
import { type Field, fieldValue, fieldValues } from '../../core/fields.ts'
import { emptyTable, encodeField } from '../../wire/codec/fields/hpack.ts'
import { errorName, flag, Violation } from '../../wire/codec/http2/codes.ts'
import {
  defaultFrameBytes,
  describe,
  type Frame,
  headerBytes,
  largest31Bit,
} from '../../wire/codec/http2/frame.ts'
import { FrameReader } from '../../wire/codec/http2/reader.ts'
import { headerFrames, preface } from '../../wire/codec/http2/writer.ts'
import type { Conversation, Direction, ObservedExchange, Tap } from './conversation.ts'

/** One direction, and what has come of the frame or field section that it is in. */
interface Side {
  reader: FrameReader
  held: Buffer[]
  frames: Frame[]
  data: Buffer[]
  /** Why the rest cannot be read. */
  lost?: string
}

interface Stream {
  exchange: ObservedExchange
  /** The request gave no length, so its HTTP/1 form is in chunks. */
  chunked: boolean
  answered: boolean
}

const newSide = (): Side => ({ reader: new FrameReader('observer'), held: [], frames: [], data: [] })
const isHost = ([name]: Field): boolean => name === ':authority' || name === 'host'
/** A line break in a field, which HTTP/2 forbids, must not become a line of its own. */
const line = (text: string): string => `${text.replace(/[\r\n]/g, ' ')}\r\n`
const linesOf = (fields: readonly Field[]): string => fields.map((field) => line(field.join(': '))).join('')
const bytesOf = (text: string): Buffer => Buffer.from(text, 'latin1')

/** The reverse of `translate`, so that a saved request replays. */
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
  readonly #sides = { sent: newSide(), received: newSide() }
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
    const side = this.#sides[direction]
    const skipped = direction === 'sent' ? Math.min(this.#prefaceLeft, chunk.length) : 0
    this.#prefaceLeft -= skipped
    if (skipped > 0) this.#conversation.outgoing.push(chunk.subarray(0, skipped))
    let rest = chunk.subarray(skipped)
    while (rest.length > 0 && !side.lost) {
      const piece = Buffer.from(rest.subarray(0, side.reader.wanted))
      rest = rest.subarray(piece.length)
      side.held.push(piece)
      for (const event of side.reader.push(piece)) {
        if (event.type === 'frame') side.frames.push(event.frame)
        else if (event.type === 'data') side.data.push(event.bytes)
        else if (event.type === 'failed' && event.unread)
          side.lost = 'not HTTP/2: it does not start with SETTINGS'
        else if (event.type === 'failed')
          side.lost = event.error instanceof Violation ? event.error.problem : event.error.message
      }
      if (!side.reader.midFrame) this.#read(direction, side)
    }
    if (side.lost) this.#giveUp(direction, side.lost, rest)
  }

  end(direction: Direction): void {
    this.#giveUp(direction, 'an HTTP/2 frame was cut short')
  }

  #giveUp(direction: Direction, reason: string, ...rest: Buffer[]): void {
    const bytes = Buffer.concat([...this.#sides[direction].held.splice(0), ...rest])
    if (direction === 'sent') this.#conversation.outgoing.push(bytes)
    this.#conversation.unparsed(direction, bytes, reason)
  }

  /** A whole frame, or all the frames of a field section. */
  #read(direction: Direction, side: Side): void {
    const { host, outgoing } = this.#conversation
    const [bytes, frames, data] = [
      Buffer.concat(side.held.splice(0)),
      side.frames.splice(0),
      side.data.splice(0),
    ]
    const [frame, last] = [frames[0], frames.at(-1)]
    if (!frame || !last) return
    let fields = 'fields' in last ? last.fields?.slice() : undefined
    const isPromise = frame.kind === 'PUSH_PROMISE'
    const ends = isPromise || (frame.flags & flag.END_STREAM) !== 0
    // The priority of HEADERS, or the stream that is promised, comes before the fields.
    const prefix = bytes.subarray(headerBytes + (frame.flags & flag.PADDED ? 1 : 0))
    let oldHost: string | undefined
    if (direction === 'sent' && fields && host !== undefined) {
      oldHost = fields.find(isHost)?.[1]
      fields = fields.map((field) => (isHost(field) ? [field[0], host] : field))
      // One edit would put the two HPACK tables out of step, so every section is encoded without a table.
      const block = [emptyTable, ...fields.map(encodeField)]
      const priority = frame.flags & flag.PRIORITY ? prefix.subarray(0, 5) : undefined
      outgoing.push(...headerFrames(frame.stream, block, ends, defaultFrameBytes, priority))
    } else if (direction === 'sent') outgoing.push(bytes)
    for (const each of frames) {
      const facts = { ...describe(each, direction), fields: each === last ? fields : undefined }
      this.#conversation.emit({ type: 'frame', frame: facts })
    }

    const id = isPromise ? prefix.readUInt32BE() & largest31Bit : frame.stream
    const stream = this.#streams.get(id)
    if (!stream) {
      if (fields && (isPromise || (direction === 'sent' && id > this.#newest)))
        this.#begin(id, fields, { endsStream: ends, isPromise }, oldHost)
      return
    }
    const { exchange } = stream
    if (frame.kind === 'RST_STREAM') {
      const message = `the ${direction === 'sent' ? 'client' : 'server'} reset the stream: ${errorName(frame.code)}`
      exchange.finish(new OnwireError('connection-reset', message))
    } else if (fields || frame.kind === 'DATA') {
      const piece = fields ?? Buffer.concat(data)
      if (direction === 'sent') this.#upload(stream, piece, ends)
      else this.#download(stream, piece, ends)
    }
    if (!this.#conversation.open.has(exchange)) this.#streams.delete(id)
  }

  #begin(
    stream: number,
    fields: Field[],
    { endsStream, isPromise }: Record<'endsStream' | 'isPromise', boolean>,
    oldHost: string | undefined,
  ): void {
    const method = fieldValue(fields, ':method') ?? ''
    const target = fieldValue(fields, ':path') ?? fieldValue(fields, ':authority') ?? ''
    const chunked = !endsStream && fieldValue(fields, 'content-length') === undefined
    const text = `${line(`${method} ${target} HTTP/2`)}${linesOf(http1Fields(fields, chunked))}\r\n`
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
