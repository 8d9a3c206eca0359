// Many runs of one request, boiled down to a few numbers each.

import { type ExchangeRecord, isCall, type Timing, timingOf } from '../../client/engine/recorder.ts'
import type { ErrorCode, OnwireError } from '../../core/errors.ts'
import { type Phase, phases } from '../../core/events.ts'
import { Distribution, type Histogram, type Precision, type Spread } from './distribution.ts'

export const measures = [...phases, 'total'] as const
export type Measure = Phase | 'total'
/** `queue` is there only for runs that had a time to start. It is how late they did, and is part of `total`. */
export const timedParts = ['queue', ...measures] as const
export type TimedPart = (typeof timedParts)[number]

export type FailureCode = ErrorCode | 'rate-missed'

export interface Statistics {
  /** Those that were made. */
  runs: number
  /** Runs with an error, which have no part in `timing`, with a response that was refused, or never made. */
  failed: number
  /** How many connections were opened. */
  connections: number
  /** Of response bodies, as they came. */
  bytes: number
  statuses: Record<string, number>
  errors: Partial<Record<FailureCode, number>>
  timing: Record<Measure, Spread | null> & { queue?: Spread }
}

export type Figures = Statistics & { requestsPerSecond: number; bytesPerSecond: number }

type ConnectionKind = Pick<ExchangeRecord, 'protocol' | 'connection'>

/** A tally as plain data. */
export interface TallyData extends Omit<Statistics, 'timing'> {
  overtime: number
  histograms: Partial<Record<TimedPart, Histogram>>
}

/** What one run adds to each tally that it belongs to. */
export interface Reading {
  connections: number
  bytes: number
  /** One for each final response. A pipeline has several. */
  answers: { status: number; timing: Timing; record: ExchangeRecord }[]
  failure: ErrorCode | undefined
  queuedMs: number | undefined
  isOvertime: boolean
}

function sumOf(earlier: Timing, later: Timing): Timing {
  for (const measure of measures) {
    const ms = earlier[measure]
    if (ms !== null) later[measure] = (later[measure] ?? 0) + ms
  }
  return later
}

/** `records` are the exchanges of one run. */
export function readingOf(
  records: readonly ExchangeRecord[],
  error: OnwireError | undefined,
  queuedMs?: number,
): Reading {
  let answers: Reading['answers'] | undefined
  let connections = 0
  let bytes = 0
  // Redirects, auth rounds and retries count towards the response they lead to.
  let timing: Timing | undefined
  for (const record of records) {
    if (record.connection?.reused === false) connections++
    // A call's body is made from those of the exchanges that carried it, if there are any.
    if (records.length === 1 || !isCall(record)) bytes += record.body.length
    if (error) continue
    timing = timing && !isCall(record) ? sumOf(timing, timingOf(record)) : timingOf(record)
    if (!record.response || record.superseded) continue
    const answer = { status: record.response.status, timing, record }
    if (answers) answers.push(answer)
    else answers = [answer]
    timing = undefined
  }
  return { connections, bytes, answers: answers ?? [], failure: error?.code, queuedMs, isOvertime: false }
}

/** Keeps none of the records, so its memory does not grow with the number of runs. */
export class TimingStatistics {
  /** The last exchange sampled, whose kind of connection decides what each phase is called. */
  last: ConnectionKind | undefined
  runs = 0
  failed = 0
  /** Runs that began after the load's duration, and so are no part of its rate. */
  overtime = 0
  readonly times: Readonly<Record<TimedPart, Distribution>>
  readonly #statuses = new Map<number, number>()
  readonly #errors: Statistics['errors'] = {}
  #connections = 0
  #bytes = 0

  constructor(precision?: Precision) {
    const entries = timedParts.map((part) => [part, new Distribution(precision)])
    this.times = Object.fromEntries(entries) as Record<TimedPart, Distribution>
  }

  add(records: readonly ExchangeRecord[], error: OnwireError | undefined): void {
    this.count(readingOf(records, error))
  }

  count({ connections, bytes, answers, failure, queuedMs, isOvertime }: Reading): void {
    this.runs++
    this.#connections += connections
    this.#bytes += bytes
    if (isOvertime) this.overtime++
    for (const { status, timing, record } of answers) {
      this.#statuses.set(status, (this.#statuses.get(status) ?? 0) + 1)
      this.#sample(timing, queuedMs)
      if (!this.last || connections > 0)
        this.last = { protocol: record.protocol, connection: record.connection }
    }
    if (failure) this.countFailures(failure, 1)
  }

  countFailures(code: FailureCode, count: number): void {
    if (count === 0) return
    this.failed += count
    this.#errors[code] = (this.#errors[code] ?? 0) + count
  }

  merge(other: TallyData): this {
    this.runs += other.runs
    this.overtime += other.overtime
    this.#connections += other.connections
    this.#bytes += other.bytes
    for (const [status, count] of Object.entries(other.statuses))
      this.#statuses.set(Number(status), (this.#statuses.get(Number(status)) ?? 0) + count)
    for (const [code, count] of Object.entries(other.errors)) this.countFailures(code as FailureCode, count)
    for (const part of timedParts) {
      const histogram = other.histograms[part]
      if (histogram) this.times[part].merge(histogram)
    }
    return this
  }

  get data(): TallyData {
    const histograms = timedParts.map((part) => [part, this.times[part].histogram]).filter(([, each]) => each)
    return { ...this.#counts, overtime: this.overtime, histograms: Object.fromEntries(histograms) }
  }

  get statistics(): Statistics {
    const queue = this.times.queue.spread
    const spreads = Object.fromEntries(measures.map((measure) => [measure, this.times[measure].spread]))
    return { ...this.#counts, timing: { ...(queue && { queue }), ...(spreads as Statistics['timing']) } }
  }

  /** With rates over this much time. */
  figuresOver(ms: number): Figures {
    const perSecond = (count: number): number => Math.round((count * 1e5) / (ms || 1)) / 100
    const inTime = this.runs - this.overtime
    return {
      ...this.statistics,
      requestsPerSecond: perSecond(inTime),
      bytesPerSecond: Math.round(perSecond((this.#bytes * inTime) / (this.runs || 1))),
    }
  }

  get #counts(): Omit<Statistics, 'timing'> {
    return {
      runs: this.runs,
      failed: this.failed,
      connections: this.#connections,
      bytes: this.#bytes,
      statuses: Object.fromEntries(this.#statuses),
      errors: { ...this.#errors },
    }
  }

  /** Written out, because a loop over the names would be the slowest part of a run under load. */
  #sample({ dns, connect, proxy, tls, send, wait, download, total }: Timing, queuedMs?: number): void {
    const all = this.times
    if (dns !== null) all.dns.add(dns)
    if (connect !== null) all.connect.add(connect)
    if (proxy !== null) all.proxy.add(proxy)
    if (tls !== null) all.tls.add(tls)
    if (send !== null) all.send.add(send)
    if (wait !== null) all.wait.add(wait)
    if (download !== null) all.download.add(download)
    if (queuedMs !== undefined) all.queue.add(queuedMs)
    all.total.add(total + (queuedMs ?? 0))
  }
}

/** The runs that were made, and those that were due and never were. A share is of these. */
export function dueOf({ runs, errors }: Statistics): number {
  return runs + (errors['rate-missed'] ?? 0)
}

/** The value at a key, which is made if it is not there yet. */
export function entryOf<Key, Value>(map: Map<Key, Value>, key: Key, make: () => Value): Value {
  const value = map.get(key) ?? make()
  map.set(key, value)
  return value
}
