// When each run starts, and on which worker.
import { setMaxListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { now } from '../../core/events.ts'
import type { Share } from './scale/share.ts'

/** A rate or a number of connections that changes evenly over the duration. */
export interface Ramp {
  of: 'rate' | 'concurrency'
  from: number
  to: number
}

/** The runs end at `count` or at `durationMs`, whichever comes first. Either may be infinite. */
export interface Pace {
  count: number
  durationMs: number
  /** The most runs at a time. */
  workers: number
  /** Runs a second, whether or not the earlier ones have ended. */
  rate?: number
  /** `rate` or `workers` is then its peak. */
  ramp?: Ramp
  /** From the start of one run to that of the next. A run that takes longer delays the next. */
  intervalMs?: number
}

export interface Completion {
  elapsedMs: number
  /** With a rate: the runs that were due, and never found a free worker. */
  unsent: number
  /** What a run threw. No other was started after it. */
  failure?: unknown
}

/** `worker` counts from 0. `queuedMs` is how late the run starts, if there is a rate. */
export type Task = (worker: number, queuedMs: number | undefined) => Promise<void>

/** One thread's place in a load. */
interface Stage {
  pace: Pace
  share: Share
  signal: AbortSignal
  /** Told how many runs each turn of the event loop ended, and how many workers there were. */
  onTurn(runs: number, workers: number): void
}

/** A timer is only good to a millisecond, so a run may start this early. Late, it would add to its time. */
const leadMs = 1.5
/** How long after the end a run that was due may still start. */
const overtimeMs = 1000
/** Runs that fail without any I/O would never let a signal or a timer through. */
const runsPerTurn = 1024

/** Runs a millisecond at the start, and how much that grows in each. */
function slopeOf({ rate = 0, ramp, durationMs }: Pace): [start: number, growth: number] {
  return ramp ? [ramp.from / 1000, (ramp.to - ramp.from) / 1000 / durationMs] : [rate / 1000, 0]
}

/** With a rate: how many runs are due before this time. */
export function dueBy(pace: Pace, ms: number): number {
  const [start, growth] = slopeOf(pace)
  const time = Math.min(ms, pace.durationMs)
  const due = time * (start + (growth && (growth * time) / 2))
  // Rounding must not make 100.00000000000001 runs 101.
  return Math.min(pace.count, Math.max(0, Math.ceil(due - 1e-9)))
}

/** What the ramp has reached. Each number of connections lasts as long as any other. */
export function levelAt({ of, from, to }: Ramp, share: number): number {
  if (of === 'rate') return from + (to - from) * share
  return (
    from + Math.sign(to - from) * Math.min(Math.abs(to - from), Math.floor((Math.abs(to - from) + 1) * share))
  )
}

/** When a worker joins a load, and when it leaves. */
function shiftOf(worker: number, { ramp, workers, durationMs }: Pace): [fromMs: number, toMs: number] {
  if (!ramp) return [0, durationMs]
  const { from, to } = ramp
  const level = Math.floor(worker / (workers / Math.max(from, to))) + 1
  const eachMs = durationMs / (Math.abs(to - from) + 1)
  if (to > from) return [Math.max(0, level - from) * eachMs, durationMs]
  return [0, Math.min(durationMs, (from - level + 1) * eachMs)]
}

async function inTurns(
  { pace, share, signal, onTurn }: Stage,
  run: Task,
  completion: Completion,
): Promise<void> {
  const { durationMs, intervalMs } = pace
  const { start } = share
  const count = share.of(pace.count)
  const over = new AbortController()
  setMaxListeners(0, over.signal)
  let isOver = false
  const stop = (): void => {
    isOver = true
    over.abort()
  }
  function takeRun(): boolean {
    while (!isOver) {
      const { taken } = share
      if (taken + 1 >= count) stop()
      // With no count there is nothing to share out.
      if (taken < count && (count === Number.POSITIVE_INFINITY || share.take(taken))) return true
    }
    return false
  }
  let turn: Promise<void> | undefined
  let [ended, working] = [0, 0]
  /** All the responses that have come are read, and so timed, before the next requests are written. */
  function endOfTurn(): Promise<void> {
    ended++
    turn ??= new Promise((resolve) =>
      setImmediate(() => {
        onTurn(ended, working)
        ended = 0
        turn = undefined
        resolve()
      }),
    )
    return turn
  }
  async function work(worker: number): Promise<void> {
    const [fromMs, toMs] = shiftOf(worker, pace)
    const end = start + toMs
    if (fromMs > 0)
      await sleep(Math.max(0, start + fromMs - now()), undefined, { signal: over.signal }).catch(stop)
    if (share.thread > 0 && now() >= end) return
    working++
    for (let due = now(); share.keeps(worker) && takeRun(); ) {
      await run(worker, undefined)
      if (intervalMs !== undefined) {
        due = Math.max(due + intervalMs, now())
        if (isOver || due >= end) break
        await sleep(due - now(), undefined, { signal }).catch(stop)
      } else if (durationMs < Number.POSITIVE_INFINITY && now() >= end) break
      else await endOfTurn()
    }
    working--
  }
  const fail = (error: unknown): void => {
    completion.failure ??= error
    share.close()
    stop()
  }
  signal.addEventListener('abort', stop, { once: true })
  await Promise.all(
    share
      .workersOf(pace.workers)
      .slice(0, count)
      .map((worker) => work(worker).catch(fail)),
  )
}

function atRate({ pace, share, signal }: Stage, run: Task, completion: Completion): Promise<void> {
  const total = share.of(dueBy(pace, pace.durationMs))
  const [first, growth] = slopeOf(pace)
  /** The inverse of `dueBy`. */
  const dueTime = (index: number): number =>
    index && (2 * index) / (first + Math.sqrt(first ** 2 + 2 * growth * index))
  const { start } = share
  /** The newest is used first, so that no more connections are opened than the rate needs. */
  let free = share.workersOf(pace.workers).reverse()
  let { threads } = share
  let [started, running] = [0, 0]
  let timer: NodeJS.Timeout | undefined
  return new Promise((resolve) => {
    function launch(worker: number, queuedMs: number): void {
      const finish = (): void => {
        running--
        if (share.keeps(worker)) free.push(worker)
        if (started % runsPerTurn === 0) setImmediate(dispatch)
        else dispatch()
      }
      started++
      running++
      run(worker, queuedMs).then(finish, (error: unknown) => {
        completion.failure ??= error
        share.close()
        finish()
      })
    }
    function wake(): void {
      timer = undefined
      dispatch()
    }
    function dispatch(): void {
      if (threads !== share.threads) free = free.filter((worker) => share.keeps(worker))
      threads = share.threads
      for (let next = share.taken; next < total && !signal.aborted; next = share.taken) {
        const elapsed = now() - start
        const lateMs = elapsed - dueTime(share.placeOf(next))
        if (elapsed > pace.durationMs + overtimeMs) {
          if (share.take(next, total - next)) completion.unsent = total - next
        } else if (lateMs < -leadMs) {
          timer ??= setTimeout(wake, Math.min(-lateMs - 1, 2 ** 30))
          return
        } else if (free.length === 0) return
        else if (share.take(next)) launch(free.pop() ?? 0, Math.max(0, lateMs))
      }
      clearTimeout(timer)
      if (running === 0) resolve()
    }
    signal.addEventListener('abort', dispatch, { once: true })
    dispatch()
  })
}

/** Runs that have started are waited for. It is for them to heed the signal. */
export async function schedule(stage: Stage, run: Task): Promise<Completion> {
  const { pace, share, signal } = stage
  const completion: Completion = { elapsedMs: 0, unsent: 0 }
  if (signal.aborted) return completion
  await (pace.rate ? atRate : inTurns)(stage, run, completion)
  completion.elapsedMs = now() - share.start
  // N runs at a rate span only N - 1 gaps, which would make the rate look higher than it was.
  if (pace.rate && !signal.aborted && Number.isFinite(share.taken))
    completion.elapsedMs = Math.max(
      completion.elapsedMs,
      dueBy(pace, pace.durationMs) < pace.count
        ? pace.durationMs
        : Math.min(pace.durationMs, (pace.count * 1000) / pace.rate),
    )
  return completion
}
