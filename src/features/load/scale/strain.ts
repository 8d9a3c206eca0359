// Whether a thread holds the load back, and whether the machine has cores to spare.
import { readFileSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { performance } from 'node:perf_hooks'
import { unlessThrown } from '../../../core/errors.ts'
import { type Note, now } from '../../../core/events.ts'

const mostBusy = 0.9
/** Past this, the server could be half as fast again as the figures say. */
const mostHeld = 1 / 3
/** A shorter run is mostly the opening of connections and the compiling of code. */
const shortestJudgedMs = 500

const numbersIn = (path: string): number[] =>
  (unlessThrown(() => readFileSync(path, 'latin1')) ?? '').trim().split(' ').map(Number)

/** Linux counts the time that a thread ran, and the time that it was ready and waited for a core. */
function schedulerMs(): { ran: number; waited: number } {
  const [ran = 0, waited = 0] = numbersIn('/proc/thread-self/schedstat')
  return { ran: ran / 1e6, waited: waited / 1e6 }
}

export type StrainMark = Record<'time' | 'active' | 'ran' | 'waited' | 'runs' | 'shares', number>

/** Shares of the time. */
export interface StrainReading {
  /** The thread had work to do. */
  busy: number
  /** It had work, and no core. */
  starved: number
  /** A connection was waiting for the thread, and not for the server. */
  held: number
  busyMs: number
}

/**
 * A thread can be idle half the time and still halve the rate: it answers a batch of responses while the server
 * waits, and then waits for the server. So each worker is charged for the batches that it was in.
 */
export class Strain {
  #runs = 0
  #shares = 0
  #since = this.mark()

  mark(): StrainMark {
    const { active } = performance.eventLoopUtilization()
    return { time: now(), active, ...schedulerMs(), runs: this.#runs, shares: this.#shares }
  }

  reset(): void {
    this.#since = this.mark()
  }

  /** One turn of the event loop ended `runs` runs, of `workers` that could have been waiting. */
  readonly turn = (runs: number, workers: number): void => {
    this.#runs += runs
    this.#shares += runs * Math.min(1, runs / workers)
  }

  read(from: StrainMark = this.#since): StrainReading {
    const to = this.mark()
    const spent = (key: keyof StrainMark): number => to[key] - from[key]
    const spanMs = spent('time') || 1
    // The event loop takes the wait for a core, once woken, for idle time.
    const busyMs = Math.min(spanMs, Math.max(spent('active'), spent('ran') + spent('waited')))
    const busy = busyMs / spanMs
    return {
      busy,
      busyMs,
      starved: spent('waited') / spanMs,
      held: (busy * spent('shares')) / (spent('runs') || 1),
    }
  }
}

export const isBottleneck = ({ busy, held }: StrainReading): boolean => busy >= mostBusy || held >= mostHeld

export function bottleneckNote(reading: StrainReading): Note | undefined {
  const { busy, held, starved, busyMs } = reading
  if (!isBottleneck(reading) || busyMs < shortestJudgedMs) return undefined
  const percent = (share: number): string => `${Math.round(share * 100)}%`
  const isStarved = starved >= busy / 4
  const evidence = isStarved
    ? `it waited for a core ${percent(starved)} of the time`
    : busy >= mostBusy
      ? `it was busy ${percent(busy)} of the time`
      : `connections waited for it ${percent(held)} of the time`
  return {
    level: 'warning',
    code: 'client-bottleneck',
    message: `onwire itself was the bottleneck: ${evidence}, so the server may be faster than these figures say`,
    hint: isStarved
      ? 'use a quieter machine, or several with --shard'
      : 'raise --workers and --concurrency, or use several machines with --shard',
  }
}

/** The function gives the number of cores that were idle since this call, and that this process may use. */
export function watchCores(): () => number {
  const times = (): { idle: number; all: number }[] =>
    cpus().map(({ times }) => ({ idle: times.idle, all: Object.values(times).reduce((sum, ms) => sum + ms) }))
  const before = times()
  return () => {
    const idle = times().reduce((sum, after, core) => {
      const { idle = 0, all = 0 } = before[core] ?? {}
      return sum + (after.idle - idle) / (after.all - all || 1)
    }, 0)
    // A container sees every core, whatever its quota.
    const [quota = 0, period = 0] = numbersIn('/sys/fs/cgroup/cpu.max')
    const allowed = Math.min(availableParallelism(), Math.floor(quota / period) || Number.POSITIVE_INFINITY)
    return Math.min(Math.floor(idle + 0.3), allowed - 1)
  }
}
