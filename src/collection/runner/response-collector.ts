// Gathers the events of one try into what checks and reports read.

import { isAscii } from 'node:buffer'
import { BodyCollector, textOf } from '../../client/engine/body-collector.ts'
import { type ExchangeRecord, Recorder, timingOf } from '../../client/engine/recorder.ts'
import { OnwireError } from '../../core/errors.ts'
import type { Listener, Note } from '../../core/events.ts'
import { type Field, fieldValue, fromByteString } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'
import { bodyLength, type Request } from '../../wire/message/request.ts'
import { slicesOf } from '../../wire/transport/body-source.ts'
import type { ReceivedResponse } from '../query/response.ts'

const asText = (fields: readonly Field[]): Field[] =>
  fields.map(([name, value]) => [name, fromByteString(value)])

function tooLarge(side: string): OnwireError {
  const message = `the ${side} body is over the ${formatSize(limits.checkedBodyBytes)} that checks can read`
  return new OnwireError('limit-exceeded', message, { hint: 'save it with >> FILE, and check the file' })
}

function requestText({ body }: Request): string {
  if (bodyLength(body) > limits.checkedBodyBytes) throw tooLarge('request')
  return Buffer.concat(Array.from(slicesOf(body), (bytes) => Buffer.from(bytes))).toString()
}

/** A class, because V8 builds an object literal that has a getter many times more slowly. */
class SentRequest {
  readonly method: string
  readonly url: string
  readonly #request: Request
  readonly #sent: readonly Field[]
  readonly #storedHeaders: readonly string[]
  #sorted: { headers: Field[]; withheld: string[] } | undefined

  constructor(request: Request, record: ExchangeRecord, storedHeaders: readonly string[]) {
    this.method = request.line.method
    this.url = record.url
    this.#request = request
    this.#sent = record.request?.headers ?? []
    this.#storedHeaders = storedHeaders
  }

  get headers(): Field[] {
    return this.#sort().headers
  }

  get withheld(): string[] {
    return this.#sort().withheld
  }

  #sort(): { headers: Field[]; withheld: string[] } {
    if (this.#sorted) return this.#sorted
    this.#sorted = { headers: [], withheld: [] }
    const isWritten = (sent: string): boolean =>
      this.#request.headers.some(({ value, addedBy }) => value === sent && !addedBy?.startsWith('config'))
    for (const [name, value] of this.#sent) {
      const key = name.toLowerCase()
      if (this.#storedHeaders.includes(key) && !isWritten(value)) this.#sorted.withheld.push(key)
      else this.#sorted.headers.push([name, fromByteString(value)])
    }
    return this.#sorted
  }

  get body(): string {
    return requestText(this.#request)
  }
}

export class ResponseCollector {
  readonly notes: Note[] = []
  /** Told of the final body when something first reads it. */
  onText: ((text: string) => void) | undefined
  readonly #recorder: Recorder
  readonly #collector: BodyCollector

  /** A body is held only if a report is to show it, or something may check it. */
  constructor({
    reported,
    checked,
    keepsErrors,
  }: { reported: boolean; checked: boolean; keepsErrors?: boolean }) {
    this.#recorder = new Recorder(reported ? limits.embeddedBodyBytes : 0, { keepsErrors })
    this.#collector = new BodyCollector(checked ? limits.checkedBodyBytes : 0)
  }

  get records(): ExchangeRecord[] {
    return this.#recorder.records
  }

  readonly listener: Listener = (event) => {
    this.#recorder.listener(event)
    this.#collector.listener(event)
    if (event.type === 'note' && event.note.code !== 'redirect') this.notes.push(event.note)
  }

  /** The final response to `request`, which does not show the values that `storedHeaders` gave. */
  observed(request: Request, storedHeaders: readonly string[] = []): ReceivedResponse {
    const first = this.records[0]
    const last = this.records.at(-1)
    if (!first || !last?.response) throw new OnwireError('empty-reply', 'the server gave no response')
    const { status } = last.response
    // gRPC's metadata may come before the messages or after them, and its status does.
    const isGrpc = fieldValue(last.trailers, 'grpc-status') !== undefined
    const headers = isGrpc ? [...last.response.headers, ...last.trailers] : last.response.headers
    const { body } = this.#collector
    let text: string | undefined
    return {
      request: new SentRequest(request, first, storedHeaders),
      url: last.url,
      redirects: this.records.filter(({ cause }) => cause === 'redirect').length,
      status,
      protocol: last.protocol,
      headers: !isGrpc && isAscii(last.response.bytes) ? headers : asText(headers),
      text: (): string => {
        if (body.cut) throw tooLarge('response')
        if (text !== undefined) return text
        text = textOf(body, headers, limits.checkedBodyBytes)
        this.onText?.(text)
        return text
      },
      parsed: undefined,
      timing: timingOf(last),
      tls: last.tls,
    }
  }
}
