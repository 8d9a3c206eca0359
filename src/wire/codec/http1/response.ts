import { OnwireError } from '../../../core/errors.ts'
import type { Note, ResponseHead } from '../../../core/events.ts'
import type { Field } from '../../../core/fields.ts'
import { KiB, limits } from '../../../core/limits.ts'
import { formatSize, plural } from '../../../core/units.ts'
import { malformed, pastLimit, tooManyInterims } from '../errors.ts'
import { CR, type Cursor, LF, noBytes } from './bytes.ts'
import type { BodyReader } from './content.ts'
import { type Fault, type FaultListener, faultNote } from './faults.ts'
import { bodyReader, type Framing, responseFraming } from './framing.ts'
import { FieldSection } from './head.ts'
import {
  couldBeOtherProtocol,
  couldBeStatusLine,
  notHttp,
  openingBytes,
  parseStatusLine,
  type StatusLine,
} from './status-line.ts'

// The short way to read a response head, for the usual one: final, whole, and with nothing to remark on.

const longest = 16 * KiB
const blankLine = Buffer.from('\r\n\r\n')
/** Each value follows one space, and has no blank at either end. */
const plain = /^HTTP\/1\.[01] [2-5]\d\d [ -~]*\r\n(?:[!#$%&'*+.^`|~\w-]+: [!-~][ -~]*(?<! )\r\n)*\r\n$/

/** Undefined, with nothing read, for any other head. */
function readPlainHead(cursor: Cursor): ResponseHead | undefined {
  const { chunk, offset } = cursor
  const end = chunk.indexOf(blankLine, offset) + blankLine.length
  if (end < blankLine.length || end - offset > longest) return undefined
  const text = chunk.toString('latin1', offset, end)
  if (!plain.test(text)) return undefined
  const lineEnd = text.indexOf('\r')
  const headers: Field[] = []
  for (let start = lineEnd + 2; start < text.length - 2; ) {
    const colon = text.indexOf(':', start)
    const stop = text.indexOf('\r', colon)
    headers.push([text.slice(start, colon), text.slice(colon + 2, stop)])
    start = stop + 2
  }
  if (headers.length > limits.headerCount) return undefined
  cursor.offset = end
  return {
    headers,
    bytes: Buffer.from(text, 'latin1'),
    version: text[7] === '1' ? 'HTTP/1.1' : 'HTTP/1.0',
    status: Number(text.slice(9, 12)),
    reason: text.slice(13, lineEnd),
  }
}

/** What a response reader finds, in the order it finds it. */
export type ResponseEvent =
  /** A status line is complete; the rest of its head may not be. */
  | { type: 'status'; status: number; interim: boolean }
  | { type: 'interim'; head: ResponseHead }
  /** `upgraded`: a 101, or a 2xx to CONNECT. `complete` follows at once, and its `rest` is the new protocol's. */
  | { type: 'head'; head: ResponseHead; upgraded: boolean }
  /** A view of the chunk that was pushed, never a copy. */
  | { type: 'body'; bytes: Buffer }
  | { type: 'trailers'; trailers: Field[] }
  | { type: 'note'; note: Note }
  /** `rest` is the part of the pushed chunk that lies beyond this response. */
  | { type: 'complete'; keepAlive: boolean; rest: Buffer }
  /**
   * The last event. `unread` is a copy of the bytes that came and could not be read: from the start of
   * the faulty head or chunk line to the end of the pushed chunk. It is empty for a body cut short.
   */
  | { type: 'failed'; error: OnwireError; unread: Buffer }

/** Other ways to read a response, which a user may ask for. */
export interface ReadingRules {
  /** A reply with no status line is HTTP/0.9: all of it is the body, and its status is 0. */
  allowsHttp09?: boolean
  /** A body that is not chunked lasts until the connection closes. */
  ignoresLength?: boolean
  /** Chunk sizes and trailers stay in the body. */
  keepsChunks?: boolean
}

/**
 * Reads one HTTP/1 response, with any interim responses before it, from bytes cut anywhere.
 * It never throws, and after `complete` or `failed` it has nothing more to say.
 */
export class ResponseReader {
  readonly #method: string
  readonly #rules: ReadingRules | undefined
  #noted: Set<Fault> | undefined
  #events: ResponseEvent[] = []
  #section: FieldSection | undefined
  #plain: ResponseHead | undefined
  #statusLine: StatusLine | undefined
  #body: BodyReader | undefined
  #keepAlive = false
  #blankBytes = 0
  #interims = 0
  #finished = false

  constructor(request: { method: string }, rules?: ReadingRules) {
    this.#rules = rules
    this.#method = request.method
  }

  /** `chunk` may be overwritten once the events have been handled. */
  push(chunk: Buffer): ResponseEvent[] {
    this.#events = []
    const cursor: Cursor = { chunk, offset: 0 }
    try {
      while (!this.#finished && !this.#body && cursor.offset < chunk.length) this.#readHead(cursor)
      if (!this.#finished && this.#readBody(cursor)) this.#complete(cursor)
    } catch (error) {
      if (!(error instanceof OnwireError)) throw error
      const held = this.#body?.held() ?? this.#plain?.bytes ?? this.#head.bytes.view()
      this.#finish({ type: 'failed', error, unread: Buffer.concat([held, chunk.subarray(cursor.offset)]) })
    }
    return this.#events
  }

  /** The peer has closed the connection. */
  end(): ResponseEvent[] {
    this.#events = []
    if (this.#finished) return this.#events
    const error = this.#body ? this.#body.closed() : this.#closedInHead()
    const unread = this.#body ? noBytes : this.#head.bytes.view()
    this.#finish(
      error ? { type: 'failed', error, unread } : { type: 'complete', keepAlive: false, rest: noBytes },
    )
    return this.#events
  }

  readonly #tolerate: FaultListener = (fault, where) => {
    if (this.#noted?.has(fault)) return
    this.#noted = (this.#noted ?? new Set()).add(fault)
    this.#events.push({ type: 'note', note: faultNote(fault, where) })
  }

  get #head(): FieldSection {
    this.#section ??= new FieldSection('the response head', this.#tolerate)
    return this.#section
  }

  #readBody(cursor: Cursor): boolean {
    const start = cursor.offset
    const isWhole = this.#body?.read(cursor) ?? false
    if (this.#rules?.keepsChunks && cursor.offset > start)
      this.#events.push({ type: 'body', bytes: cursor.chunk.subarray(start, cursor.offset) })
    return isWhole
  }

  #framingOf(head: ResponseHead): Framing {
    if (!this.#rules?.ignoresLength) return responseFraming(this.#method, head, this.#tolerate)
    const headers = head.headers.filter(([name]) => name.toLowerCase() !== 'content-length')
    return responseFraming(this.#method, { ...head, headers }, this.#tolerate)
  }

  #startHttp09(): undefined {
    const head = { version: 'HTTP/0.9', status: 0, reason: '', headers: [], bytes: noBytes }
    this.#events.push({ type: 'status', status: 0, interim: false })
    this.#startBody(head, { body: 'until-close', keepAlive: false })
    this.#readBody({ chunk: this.#head.bytes.view(), offset: 0 })
  }

  #readHead(cursor: Cursor): void {
    if (!this.#section && this.#method !== 'CONNECT' && this.#readPlainHead(cursor)) return
    this.#statusLine ??= this.#readStatusLine(cursor)
    if (!this.#statusLine) return
    const headers = this.#head.fields(cursor)
    if (!headers) return
    const head: ResponseHead = { headers, bytes: this.#head.bytes.view(), ...this.#statusLine }
    if (isInterim(head.status)) {
      this.#events.push({ type: 'interim', head })
      this.#section = undefined
      this.#statusLine = undefined
    } else if (head.status === 101 || (this.#method === 'CONNECT' && Math.floor(head.status / 100) === 2)) {
      this.#events.push({ type: 'head', head, upgraded: true })
      this.#complete(cursor)
    } else {
      this.#startBody(head, this.#framingOf(head))
    }
  }

  #readPlainHead(cursor: Cursor): boolean {
    const head = readPlainHead(cursor)
    if (!head) return false
    this.#plain = head
    this.#events.push({ type: 'status', status: head.status, interim: false })
    this.#startBody(head, this.#framingOf(head))
    return true
  }

  #readStatusLine(cursor: Cursor): StatusLine | undefined {
    if (this.#head.bytes.length === 0 && !this.#rules?.allowsHttp09) this.#skipBlankLines(cursor)
    if (this.#head.bytes.length < openingBytes) {
      const fresh = cursor.chunk.toString('latin1', cursor.offset, cursor.offset + openingBytes)
      const opening = this.#head.bytes.text() + fresh
      if (!couldBeStatusLine(opening)) {
        if (this.#rules?.allowsHttp09 && this.#interims === 0) return this.#startHttp09()
        if (!couldBeOtherProtocol(opening)) throw notHttp(opening)
        this.#head.bytes.append(cursor.chunk, cursor.offset)
        cursor.offset = cursor.chunk.length
        return undefined
      }
    }
    const line = this.#head.line(cursor)
    if (line === undefined) return undefined
    const statusLine = parseStatusLine(line, this.#tolerate)
    const interim = isInterim(statusLine.status)
    if (interim && ++this.#interims > limits.interimResponses) throw tooManyInterims()
    this.#events.push({ type: 'status', status: statusLine.status, interim })
    return statusLine
  }

  /** Some servers end a body with a line end that its length leaves out. */
  #skipBlankLines(cursor: Cursor): void {
    for (; cursor.chunk[cursor.offset] === CR || cursor.chunk[cursor.offset] === LF; cursor.offset++) {
      this.#tolerate('leading-blank-line')
      if (++this.#blankBytes > limits.headBytes) {
        throw pastLimit(
          `the blank lines before the response are over the limit of ${formatSize(limits.headBytes)}`,
        )
      }
    }
  }

  #startBody(head: ResponseHead, framing: Framing): void {
    this.#events.push({ type: 'head', head, upgraded: false })
    this.#keepAlive = framing.keepAlive
    const decodes = !this.#rules?.keepsChunks
    this.#body = bodyReader(framing, {
      subject: 'response',
      tolerate: this.#tolerate,
      data: (bytes) => decodes && this.#events.push({ type: 'body', bytes }),
      trailers: (trailers) => decodes && this.#events.push({ type: 'trailers', trailers }),
    })
  }

  #closedInHead(): OnwireError {
    const { bytes } = this.#head
    if (bytes.length === 0) {
      const evidence =
        this.#interims > 0 ? [`It sent only ${plural(this.#interims, 'interim (1xx) response')}.`] : []
      return new OnwireError('empty-reply', 'the server closed the connection without a reply', { evidence })
    }
    const opening = bytes.text(0, openingBytes)
    if (!couldBeStatusLine(opening)) return notHttp(opening)
    return malformed(
      'the response head was cut short',
      `The connection closed after ${plural(bytes.length, 'byte')}, before the blank line that ends the head.`,
    )
  }

  #complete(cursor: Cursor): void {
    const { chunk, offset } = cursor
    const rest = offset < chunk.length ? chunk.subarray(offset) : noBytes
    this.#finish({ type: 'complete', keepAlive: this.#keepAlive, rest })
  }

  #finish(event: ResponseEvent): void {
    this.#finished = true
    this.#events.push(event)
  }
}

function isInterim(status: number): boolean {
  return status >= 100 && status < 200 && status !== 101
}
