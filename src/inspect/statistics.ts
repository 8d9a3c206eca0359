// Many runs of one request, boiled down to a few numbers each.
import type { ErrorCode, OnwireError } from '../core/errors.ts'
import { type Phase, phases } from '../core/events.ts'
import { type ExchangeRecord, timingOf } from '../engine/recorder.ts'

export const measures = [...phases, 'total'] as const
export type Measure = Phase | 'total'

/** Milliseconds, over the `count` runs in which the phase took place. */
export interface Spread {
  count: number
  min: number
  median: number
  p95: number
  max: number
}

export interface Statistics {
  runs: number
  /** Runs that ended in an error. They have no part in `timing`. */
  failed: number
  /** How many connections were opened. */
  connections: number
  statuses: Record<string, number>
  errors: Partial<Record<ErrorCode, number>>
  timing: Record<Measure, Spread | null>
}

/** The 95th percentile is by nearest rank, so it is always a time that was measured. */
export function spreadOf(values: readonly number[]): Spread | null {
  const count = values.length
  if (count === 0) return null
  const sorted = Float64Array.from(values).sort()
  const at = (rank: number): number => sorted[rank - 1] ?? 0
  const rounded = (ms: number): number => Math.round(ms * 1000) / 1000
  return {
    count,
    min: rounded(at(1)),
    median: rounded((at(Math.ceil(count / 2)) + at(Math.floor(count / 2) + 1)) / 2),
    p95: rounded(at(Math.ceil((count * 95) / 100))),
    max: rounded(at(count)),
  }
}

/** Keeps one number for each phase of each run, and none of the records. */
export class TimingStatistics {
  /** The last exchange sampled, whose kind of connection decides what each phase is called. */
  last: Pick<ExchangeRecord, 'protocol' | 'connection'> | undefined
  readonly #samples = new Map<Measure, number[]>(measures.map((measure) => [measure, []]))
  readonly #counts: Omit<Statistics, 'timing'> = {
    runs: 0,
    failed: 0,
    connections: 0,
    statuses: {},
    errors: {},
  }

  /** `records` are the exchanges of one run. */
  add(records: readonly ExchangeRecord[], error: OnwireError | undefined): void {
    const counts = this.#counts
    counts.runs++
    counts.connections += records.filter(({ connection }) => connection?.reused === false).length
    if (error) {
      counts.failed++
      counts.errors[error.code] = (counts.errors[error.code] ?? 0) + 1
      return
    }
    // Redirects, auth rounds and retries count towards the response they lead to. A pipeline has several.
    let steps: ExchangeRecord[] = []
    for (const record of records) {
      steps.push(record)
      if (!record.response || record.superseded) continue
      const { status } = record.response
      counts.statuses[status] = (counts.statuses[status] ?? 0) + 1
      this.#sample(steps)
      this.last = { protocol: record.protocol, connection: record.connection }
      steps = []
    }
  }

  get statistics(): Statistics {
    const spreads = [...this.#samples].map(([measure, values]) => [measure, spreadOf(values)])
    return { ...this.#counts, timing: Object.fromEntries(spreads) }
  }

  #sample(steps: readonly ExchangeRecord[]): void {
    const timings = steps.map(timingOf)
    for (const [measure, values] of this.#samples) {
      const spent = timings.flatMap((timing) => timing[measure] ?? [])
      if (spent.length > 0) values.push(spent.reduce((sum, ms) => sum + ms))
    }
  }
}
