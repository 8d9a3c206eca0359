// What a request stream means, which is the same in HTTP/2 and HTTP/3.

import { OnwireError } from '../../core/errors.ts'
import {
  type Backpressure,
  now,
  type Protocol,
  type RequestHead,
  type ResponseHead,
} from '../../core/events.ts'
import { type Field, fieldValues } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'
import { excerpt } from '../../core/printable.ts'
import { plural } from '../../core/units.ts'
import { cutShort, malformed, tooManyInterims } from '../codec/errors.ts'
import type { Request } from '../message/request.ts'
import { type Translated, translate } from '../message/translate.ts'
import { authorityOf } from '../transport/endpoint.ts'
import type { Exchange } from './exchange.ts'

/** Keeps its last translation, since under load the same request comes again and again. */
export class RequestTranslator {
  #request: { request: Request; verbatim: boolean; translated: Translated; head: RequestHead } | undefined

  /** Translates the request, announces it and starts the send phase. Call it just before writing HEADERS. */
  begin(exchange: Exchange): Translated {
    const { request, endpoint, trace, verbatim } = exchange
    if (this.#request?.request !== request || this.#request.verbatim !== verbatim) {
      const scheme = endpoint.secure ? 'https' : 'http'
      const translated = translate(request, { scheme, authority: authorityOf(endpoint), verbatim })
      const head = { method: request.line.method, target: request.line.target, headers: translated.fields }
      this.#request = { request, verbatim, translated, head }
    }
    const { translated, head } = this.#request
    const time = now()
    trace.enter('send', time)
    exchange.mayHaveArrived = true
    if (!trace.skipWireEvents)
      for (const message of translated.changes) trace.note({ level: 'detail', code: 'translated', message })
    trace.deliver({ type: 'request', head, additions: translated.additions, time, exchange: trace.index })
    return translated
  }
}

/** A token in lower case that is not specific to an HTTP/1 connection. */
const usualName = /^(?!(?:connection|keep-alive|transfer-encoding|upgrade)$)[!#$%&'*+.^_`|~0-9a-z-]+$/
const lineBreak = /[\0\r\n]/

const invalid = (problem: string): OnwireError => malformed(`the response is malformed: ${problem}`)

/** Turns a stream's field sections and data into an exchange's events. Its methods throw OnwireError. */
export class StreamResponse {
  readonly #exchange: Exchange
  readonly #protocol: Protocol
  #state: 'head' | 'body' | 'end' = 'head'
  #interims = 0
  #declared: number | undefined
  #received = 0

  constructor(exchange: Exchange, protocol: Protocol) {
    this.#exchange = exchange
    this.#protocol = protocol
  }

  /** A whole field section: an interim head, the final head or trailers. `time` is when its first byte came. */
  fields(fields: readonly Field[], time: number): Backpressure {
    const exchange = this.#exchange
    exchange.answered = true
    if (this.#state === 'end') throw invalid('more headers came after its trailers')
    const headers = this.#regular(fields)
    if (this.#state === 'body') {
      this.#state = 'end'
      return exchange.trailers(headers, time)
    }
    const head = this.#headOf(fields, headers)
    if (head.status < 200) {
      if (++this.#interims <= limits.interimResponses) return exchange.interim(head, time)
      throw tooManyInterims()
    }
    this.#state = 'body'
    const bodiless = exchange.request.line.method === 'HEAD' || head.status === 204 || head.status === 304
    this.#declared = bodiless ? undefined : declaredLength(headers)
    exchange.trace.enter('download', time)
    return exchange.head(head, time)
  }

  /** `bytes` are lent, as in events. */
  data(bytes: Buffer, time: number): Backpressure {
    if (this.#state !== 'body')
      throw invalid(`DATA came ${this.#state === 'head' ? 'before its headers' : 'after its trailers'}`)
    const room = (this.#declared ?? Number.POSITIVE_INFINITY) - this.#received
    this.#received += bytes.length
    const pressure = this.#exchange.body(
      bytes.length > room ? bytes.subarray(0, Math.max(room, 0)) : bytes,
      time,
    )
    if (bytes.length > room)
      this.#exchange.fail(invalid(`its body is longer than its content-length of ${this.#declared}`))
    return pressure
  }

  /** The server ended the stream in good order. */
  end(time: number = now()): void {
    if (this.#state === 'head')
      throw new OnwireError('empty-reply', 'the server ended the stream without a response')
    if (this.#declared !== undefined && this.#received < this.#declared) {
      throw cutShort(
        `the response body was cut short: ${this.#received} of ${plural(this.#declared, 'byte')} came`,
        `content-length is ${this.#declared}, but the stream ended ${plural(this.#declared - this.#received, 'byte')} early.`,
      )
    }
    this.#exchange.complete(time)
  }

  #regular(fields: readonly Field[]): Field[] {
    const headers: Field[] = []
    let odd: Field | undefined
    for (const field of fields) {
      const name = field[0]
      if (name[0] === ':') continue
      const isUsual = usualName.test(name)
      // Printed as lines, such a field would pose as two.
      if (lineBreak.test(field[1]) || (!isUsual && lineBreak.test(name)))
        throw invalid(`the header ${excerpt(name)} holds a NUL, CR or LF`)
      if (!isUsual) odd ??= field
      headers.push(field)
    }
    if (odd) {
      const message = `the response has the header ${excerpt(odd[0])}, which ${this.#protocol} forbids`
      this.#exchange.trace.note({
        level: 'warning',
        code: 'forbidden-header',
        message,
        rfc: this.#protocol === 'HTTP/2' ? 'RFC 9113 §8.2' : 'RFC 9114 §4.2',
      })
    }
    return headers
  }

  #headOf(fields: readonly Field[], headers: Field[]): ResponseHead {
    const statuses = fieldValues(fields, ':status')
    const status = statuses[0] ?? ''
    if (!/^[1-9]\d\d$/.test(status) || statuses.length > 1)
      throw invalid('it has no single three-digit :status')
    if (status === '101') throw invalid(`${this.#protocol} has no status 101`)
    let text = `${this.#protocol} ${status}\r\n`
    for (const field of headers) text += `${field[0]}: ${field[1]}\r\n`
    return {
      version: this.#protocol,
      status: Number(status),
      reason: '',
      headers,
      bytes: Buffer.from(`${text}\r\n`, 'latin1'),
    }
  }
}

function declaredLength(headers: readonly Field[]): number | undefined {
  const lines = fieldValues(headers, 'content-length')
  if (lines.length === 1 && /^\d{1,15}$/.test(lines[0] ?? '')) return Number(lines[0])
  const values = new Set(lines.flatMap((value) => value.split(/\s*,\s*/)))
  const [value] = values
  if (value === undefined) return undefined
  if (values.size > 1 || !/^\d{1,15}$/.test(value)) throw invalid('its content-length is not one number')
  return Number(value)
}
