import type { OnwireError } from '../../core/errors.ts'
import {
  type Cause,
  type ConnectionFacts,
  type ExchangeProtocol,
  now,
  type Phase,
  type RequestHead,
  type ResponseHead,
  type TlsFacts,
  type WireEvent,
} from '../../core/events.ts'
import type { Field } from '../../core/fields.ts'
import { KiB } from '../../core/limits.ts'

/** The start of a body, and how long the whole of it was. */
export class Capture {
  length = 0
  #pieces: Buffer[] | undefined
  readonly #maxBytes: number

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes
  }

  add(bytes: Buffer): void {
    if (this.length < this.#maxBytes) {
      this.#pieces ??= []
      this.#pieces.push(Buffer.from(bytes.subarray(0, this.#maxBytes - this.length)))
    }
    this.length += bytes.length
  }

  get bytes(): Buffer {
    const whole = (this.#pieces?.length === 1 && this.#pieces[0]) || Buffer.concat(this.#pieces ?? [])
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
  protocol: ExchangeProtocol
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
  /** Set if the writes were cut or slowed: how many there were. */
  writes?: number
  halfClosedAt?: number
  held?: { ms: number; closedBy: string | null }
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
  const start = Math.round((marks[0]?.time ?? 0) * 1000)
  let reached = start
  let next = 1
  for (const { phase } of marks) {
    const end = Math.max(reached, Math.round((marks[next++]?.time ?? endTime ?? now()) * 1000))
    timing[phase] = (end - reached) / 1000
    reached = end
  }
  timing.total = (reached - start) / 1000
  return timing
}

/** Of a response with an error status, a load keeps this much: it says what went wrong. */
export const errorBodyBytes: number = 16 * KiB

/** Gathers the events of one send into a record for each exchange. */
export class Recorder {
  records: ExchangeRecord[] = []
  readonly #maxBodyBytes: number
  readonly #keepsErrors: boolean

  constructor(maxBodyBytes: number, { keepsErrors = false }: { keepsErrors?: boolean } = {}) {
    this.#keepsErrors = keepsErrors && maxBodyBytes < errorBodyBytes
    this.#maxBodyBytes = maxBodyBytes
  }

  /** Starts afresh for another send. */
  reset(): ExchangeRecord[] {
    this.records = []
    return this.records
  }

  readonly listener = (event: WireEvent): void => {
    if (event.type === 'start') this.records[event.exchange] = this.#open(event)
    const record = this.records[event.exchange]
    if (!record) return
    apply(record, event)
    if (event.type === 'head' && event.head.status >= 400 && this.#keepsErrors)
      record.body = new Capture(errorBodyBytes)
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
      requestVersion: undefined,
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

function apply(record: ExchangeRecord, event: WireEvent): void {
  switch (event.type) {
    case 'phase':
      record.marks.push({ phase: event.phase, time: event.time })
      break
    case 'body':
      record.body.add(event.bytes)
      break
    case 'connection':
      record.connection = event.connection
      break
    case 'tls':
      record.tls = event.tls
      break
    case 'request':
      record.request = event.head
      record.requestVersion = event.version
      break
    case 'sent':
      if (event.part === 'head') record.requestHeadBytes += event.bytes.length
      else if (event.part === 'body') record.requestBody.add(event.bytes)
      break
    case 'head':
      record.response = event.head
      record.superseded = event.superseded
      if (record.interim.at(-1)?.head.status === 101) record.protocol = 'HTTP/2'
      break
    case 'end':
      record.endTime = event.time
      record.error = event.error
      record.truncated = event.truncated
      break
    case 'interim':
      record.interim.push({ head: event.head, time: event.time })
      break
    case 'write':
      record.writes = (record.writes ?? 0) + 1
      break
    case 'half-close':
      record.halfClosedAt = event.time
      break
    case 'held':
      record.held = { ms: event.ms, closedBy: event.closedBy }
      break
    case 'trailers':
      record.trailers = event.trailers
  }
}

/** Whether it reports a step of another kind. Its time then spans the HTTP exchanges before it, which carried it. */
export function isCall({ protocol }: ExchangeRecord): boolean {
  return !protocol.startsWith('HTTP/')
}
