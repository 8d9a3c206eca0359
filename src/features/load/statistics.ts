// Many runs of one request, boiled down to a few numbers each.

import { type ExchangeRecord, isCall, type Timing, timingOf } from '../../client/engine/recorder.ts'
import type { ErrorCode, OnwireError } from '../../core/errors.ts'
import { type Phase, phases } from '../../core/events.ts'
import { Distribution, type Spread } from './distribution.ts'

export const measures = [...phases, 'total'] as const
export type Measure = Phase | 'total'

export interface Statistics {
  runs: number
  /** Runs that ended in an error, which have no part in `timing`, and those whose response was refused. */
  failed: number
  /** How many connections were opened. */
  connections: number
  statuses: Record<string, number>
  errors: Partial<Record<ErrorCode, number>>
  /** `queue` is there only for runs that had a time to start. It is how late they did, and is part of `total`. */
  timing: Record<Measure, Spread | null> & { queue?: Spread }
}

export type Figures = Statistics & { requestsPerSecond: number }

function sumOf(earlier: Timing, later: Timing): Timing {
  for (const measure of measures) {
    const ms = earlier[measure]
    if (ms !== null) later[measure] = (later[measure] ?? 0) + ms
  }
  return later
}

/** Keeps none of the records, so its memory does not grow with the number of runs. */
export class TimingStatistics {
  /** The last exchange sampled, whose kind of connection decides what each phase is called. */
  last: Pick<ExchangeRecord, 'protocol' | 'connection'> | undefined
  runs = 0
  failed = 0
  readonly total: Distribution = new Distribution()
  readonly #phases = Object.fromEntries(phases.map((phase) => [phase, new Distribution()])) as Record<
    Phase,
    Distribution
  >
  readonly #queue = new Distribution()
  readonly #statuses = new Map<number, number>()
  readonly #errors: Statistics['errors'] = {}
  #connections = 0

  /** `records` are the exchanges of one run. */
  add(records: readonly ExchangeRecord[], error: OnwireError | undefined, queuedMs?: number): void {
    this.runs++
    // Redirects, auth rounds and retries count towards the response they lead to. A pipeline has several.
    let timing: Timing | undefined
    for (const record of records) {
      if (record.connection?.reused === false) this.#connections++
      if (error) continue
      timing = timing && !isCall(record) ? sumOf(timing, timingOf(record)) : timingOf(record)
      if (!record.response || record.superseded) continue
      const { status } = record.response
      this.#statuses.set(status, (this.#statuses.get(status) ?? 0) + 1)
      this.#sample(timing, queuedMs)
      if (!this.last || record.connection?.reused === false)
        this.last = { protocol: record.protocol, connection: record.connection }
      timing = undefined
    }
    if (error) this.countFailure(error.code)
  }

  /** Alone, it is for a run that was added with its times, and then failed a check. */
  countFailure(code: ErrorCode): void {
    this.failed++
    this.#errors[code] = (this.#errors[code] ?? 0) + 1
  }

  get statistics(): Statistics {
    const queue = this.#queue.spread
    const spreads = Object.fromEntries(phases.map((phase) => [phase, this.#phases[phase].spread]))
    return {
      runs: this.runs,
      failed: this.failed,
      connections: this.#connections,
      statuses: Object.fromEntries(this.#statuses),
      errors: { ...this.#errors },
      timing: {
        ...(queue && { queue }),
        ...(spreads as Record<Phase, Spread | null>),
        total: this.total.spread,
      },
    }
  }

  /** Written out, because a loop over the names would be the slowest part of a run under load. */
  #sample({ dns, connect, proxy, tls, send, wait, download, total }: Timing, queuedMs?: number): void {
    const all = this.#phases
    if (dns !== null) all.dns.add(dns)
    if (connect !== null) all.connect.add(connect)
    if (proxy !== null) all.proxy.add(proxy)
    if (tls !== null) all.tls.add(tls)
    if (send !== null) all.send.add(send)
    if (wait !== null) all.wait.add(wait)
    if (download !== null) all.download.add(download)
    if (queuedMs !== undefined) this.#queue.add(queuedMs)
    this.total.add(total + (queuedMs ?? 0))
  }
}
