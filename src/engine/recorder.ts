import type { OnwireError } from '../core/errors.ts'
import {
  type Cause,
  type ConnectionFacts,
  now,
  type Phase,
  type Protocol,
  type RequestHead,
  type ResponseHead,
  type TlsFacts,
  type WireEvent,
} from '../core/events.ts'
import type { Field } from '../core/fields.ts'

/** The start of a body, and how long the whole of it was. */
export class Capture {
  length = 0
  #pieces: Buffer[] = []
  readonly #maxBytes: number

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes
  }

  add(bytes: Buffer): void {
    if (this.length < this.#maxBytes)
      this.#pieces.push(Buffer.from(bytes.subarray(0, this.#maxBytes - this.length)))
    this.length += bytes.length
  }

  get bytes(): Buffer {
    const whole = this.#pieces.length === 1 && this.#pieces[0] ? this.#pieces[0] : Buffer.concat(this.#pieces)
    this.#pieces = [whole]
    return whole
  }

  get cut(): boolean {
    return this.length > this.#maxBytes
  }
}

/** Everything that the events said about one exchange. Times are on the events' clock. */
export interface ExchangeRecord {
  url: string
  protocol: Protocol
  cause: Cause
  /** Milliseconds since 1970. */
  startedAt: number
  connection: ConnectionFacts | null
  tls: TlsFacts | null
  request: RequestHead | null
  /** As an HTTP/1 request line gave it, such as "HTTP/1.0". */
  requestVersion?: string
  requestHeadBytes: number
  requestBody: Capture
  interim: { head: ResponseHead; time: number }[]
  response: ResponseHead | null
  superseded: boolean
  body: Capture
  trailers: Field[]
  truncated: boolean
  marks: { phase: Phase; time: number }[]
  endTime: number | undefined
  error: OnwireError | null
}

/** Milliseconds. A phase that did not happen is null. */
export type Timing = Record<Phase, number | null> & { total: number }

export function timingOf({ marks, endTime }: ExchangeRecord): Timing {
  const timing: Timing = {
    dns: null,
    connect: null,
    proxy: null,
    tls: null,
    send: null,
    wait: null,
    download: null,
    total: 0,
  }
  // Rounding the instants, not the spans, keeps the sum of the phases equal to the total.
  const microseconds = [...marks.map(({ time }) => time), endTime ?? now()].map((time) =>
    Math.round(time * 1000),
  )
  let reached = microseconds[0] ?? 0
  for (const [index, { phase }] of marks.entries()) {
    const end = Math.max(reached, microseconds[index + 1] ?? 0)
    timing[phase] = (end - reached) / 1000
    reached = end
  }
  timing.total = (reached - (microseconds[0] ?? 0)) / 1000
  return timing
}

/** Gathers the events of one send into a record for each exchange. */
export class Recorder {
  readonly records: ExchangeRecord[] = []
  readonly #maxBodyBytes: number

  constructor(maxBodyBytes: number) {
    this.#maxBodyBytes = maxBodyBytes
  }

  readonly listener = (event: WireEvent): void => {
    if (event.type === 'start') this.records[event.exchange] = this.#open(event)
    const record = this.records[event.exchange]
    if (record) apply(record, event)
  }

  #open({ url, protocol, cause }: WireEvent & { type: 'start' }): ExchangeRecord {
    return {
      url,
      protocol,
      cause,
      startedAt: Date.now(),
      connection: null,
      tls: null,
      request: null,
      requestHeadBytes: 0,
      requestBody: new Capture(this.#maxBodyBytes),
      interim: [],
      response: null,
      superseded: false,
      body: new Capture(this.#maxBodyBytes),
      trailers: [],
      truncated: false,
      marks: [],
      endTime: undefined,
      error: null,
    }
  }
}

function addHead(record: ExchangeRecord, bytes: Buffer): void {
  record.requestHeadBytes += bytes.length
  if (record.protocol === 'HTTP/1.1')
    record.requestVersion ??= /^[\r\n]*[^\n]*[ \t](HTTP\/\d\.\d)[ \t\r]*(\n|$)/.exec(
      bytes.toString('latin1'),
    )?.[1]
}

function apply(record: ExchangeRecord, event: WireEvent): void {
  if (event.type === 'body') record.body.add(event.bytes)
  else if (event.type === 'phase') record.marks.push({ phase: event.phase, time: event.time })
  else if (event.type === 'connection') record.connection = event.connection
  else if (event.type === 'tls') record.tls = event.tls
  else if (event.type === 'request') record.request = event.head
  else if (event.type === 'sent' && event.part === 'head') addHead(record, event.bytes)
  else if (event.type === 'sent' && event.part === 'body') record.requestBody.add(event.bytes)
  else if (event.type === 'interim') record.interim.push({ head: event.head, time: event.time })
  else if (event.type === 'head')
    Object.assign(record, { response: event.head, superseded: event.superseded })
  else if (event.type === 'trailers') record.trailers = event.trailers
  else if (event.type === 'end')
    Object.assign(record, { endTime: event.time, error: event.error, truncated: event.truncated })
}
