import { advice, either, setting } from '../../../core/advice.ts'
import { OnwireError, ownError } from '../../../core/errors.ts'
import { type Field, fieldTokens, trimBlanks } from '../../../core/fields.ts'
import { limits } from '../../../core/limits.ts'
import { formatSize, plural } from '../../../core/units.ts'
import { malformed, pastLimit } from '../errors.ts'
import { type Cursor, GrowableBuffer } from './bytes.ts'
import type { BodyReader } from './content.ts'
import { bodyReader, declaredFraming, type Framing } from './framing.ts'
import { FieldSection } from './head.ts'

/** What a request reader finds. The `bytes` of its events, joined, are the bytes that were pushed. */
export type RequestEvent =
  /** The client is waiting for a 100 before it sends its body. */
  | { type: 'continue' }
  | { type: 'request'; bytes: Buffer; method: string; keepAlive: boolean }
  /** The last event: everything after the last whole request, up to the limit for one. */
  | { type: 'unframed'; bytes: Buffer; error: OnwireError }

const ignore = (): void => {}

function tooLarge(): OnwireError {
  return pastLimit(`the request is over the limit of ${formatSize(limits.listenRequestBytes)}`)
}

/**
 * One request on its way in, whose body it does not hold. Anything with an end that can be found passes,
 * however odd. Anything else is thrown as an OnwireError.
 */
export class IncomingRequest {
  readonly #head = new FieldSection('the request head', ignore)
  /** As much of the head as has come. */
  readonly headBytes: GrowableBuffer = this.#head.bytes
  #body: BodyReader | undefined
  method = ''
  version: string | undefined
  headers: Field[] | undefined
  framing: Framing | undefined

  /** Gives the headers once the head is whole. */
  readHead(cursor: Cursor): Field[] | undefined {
    this.version ??= this.#readRequestLine(cursor)
    if (this.version !== undefined) this.headers ??= this.#head.fields(cursor)
    return this.headers
  }

  /** `data` is given views of the chunks. */
  startBody(data: (bytes: Buffer) => void = ignore): Framing {
    const { version = '', headers = [] } = this
    this.framing = declaredFraming({ version, headers }, 'request', ignore)
    this.#body = bodyReader(this.framing, { subject: 'request', tolerate: ignore, data, trailers: ignore })
    return this.framing
  }

  /** Tells whether the request is complete. */
  readBody(cursor: Cursor): boolean {
    return this.#body?.read(cursor) ?? false
  }

  /** Why the bytes so far are not a whole request. */
  unfinished(): OnwireError {
    const came = plural(this.headBytes.length, 'byte')
    const inHead = this.version
      ? `the request stopped after ${came}, before the blank line that ends its head`
      : `${came} came with no whole request line`
    return this.#body?.closed() ?? malformed(inHead)
  }

  /** Gives the request's HTTP version. */
  #readRequestLine(cursor: Cursor): string | undefined {
    // A TLS client waits for an answer without ever ending a line.
    if (this.#head.bytes.length === 0 && cursor.chunk[cursor.offset] === 0x16) {
      const hint = either('use an http:// URL', advice`listen with ${setting('cert')} and ${setting('key')}`)
      throw malformed('a client began a TLS handshake, but this listener is plain', undefined, hint)
    }
    let line = this.#head.line(cursor)
    // RFC 9112 §2.2: blank lines may come before a request.
    while (line === '') line = this.#head.line(cursor)
    if (line === undefined) return undefined
    if (line === 'PRI * HTTP/2.0') {
      throw new OnwireError('malformed-response', 'a client began HTTP/2, but this listener reads HTTP/1', {
        hint: 'tell the client to use HTTP/1.1',
      })
    }
    const words = trimBlanks(line).split(/[ \t]+/)
    const version = words.at(-1)?.toUpperCase() ?? ''
    if (words.length < 2 || !/^HTTP\/\d(\.\d)?$/.test(version)) {
      throw malformed('the first line is not a request line such as "GET / HTTP/1.1"')
    }
    this.method = words[0] ?? ''
    return version
  }
}

/** Finds where each request on a connection ends, and keeps its bytes exactly. It never throws. */
export class RequestReader {
  #request = new IncomingRequest()
  #bytes = new GrowableBuffer()
  #error: OnwireError | undefined
  #finished = false

  /** True once the bytes cannot be framed. They are then only gathered, until `end` is called. */
  get lost(): boolean {
    return this.#error !== undefined && !this.#finished
  }

  push(chunk: Buffer): RequestEvent[] {
    const events: RequestEvent[] = []
    for (let start = 0; start < chunk.length && !this.#finished; ) {
      const room = limits.listenRequestBytes - this.#bytes.length
      if (room === 0) {
        this.#error ??= tooLarge()
        return [...events, ...this.end()]
      }
      start += this.#read(chunk.subarray(start, start + room), events)
    }
    return events
  }

  /** No more bytes will be read. */
  end(): RequestEvent[] {
    const bytes = this.#bytes
    if (this.#finished) return []
    this.#finished = true
    if (bytes.length === 0) return []
    return [{ type: 'unframed', bytes: bytes.view(), error: this.#error ?? this.#request.unfinished() }]
  }

  /** Reads no further than the end of the current request, and gives the number of bytes taken. */
  #read(chunk: Buffer, events: RequestEvent[]): number {
    const request = this.#request
    const cursor: Cursor = { chunk, offset: 0 }
    let complete = false
    try {
      complete = !this.#error && this.#advance(cursor, events)
    } catch (error) {
      this.#error = ownError(error)
    }
    const taken = complete ? cursor.offset : chunk.length
    this.#bytes.append(chunk, 0, taken)
    if (complete) {
      const keepAlive = request.framing?.keepAlive ?? false
      events.push({ type: 'request', bytes: this.#bytes.view(), method: request.method, keepAlive })
      this.#request = new IncomingRequest()
      this.#bytes = new GrowableBuffer()
    }
    return taken
  }

  #advance(cursor: Cursor, events: RequestEvent[]): boolean {
    const request = this.#request
    if (request.framing) return request.readBody(cursor)
    const headers = request.readHead(cursor)
    if (!headers) return false
    const { body } = request.startBody()
    if (typeof body === 'number' && request.headBytes.length + body > limits.listenRequestBytes)
      throw tooLarge()
    const expects = fieldTokens(headers, 'expect').includes('100-continue')
    // RFC 9110 §10.1.1: the expectation is ignored in HTTP/1.0.
    if (expects && body !== 0 && request.version !== 'HTTP/1.0') events.push({ type: 'continue' })
    return request.readBody(cursor)
  }
}
