// When each run starts, and on which worker.
import { setTimeout as sleep } from 'node:timers/promises'
import { now } from '../../core/events.ts'

/** The runs end at `count` or at `durationMs`, whichever comes first. Either may be infinite. */
export interface Pace {
  count: number
  durationMs: number
  /** The most runs at a time. */
  workers: number
  /** Runs a second, whether or not the earlier ones have ended. */
  rate?: number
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

/** A timer is only good to a millisecond, so a run may start this early. Late, it would add to its time. */
const leadMs = 1.5
/** How long after the end a run that was due may still start. */
const overtimeMs = 1000
/** Runs that fail without any I/O would never let a signal or a timer through. */
const runsPerTurn = 1024

async function inTurns(pace: Pace, signal: AbortSignal, run: Task, completion: Completion): Promise<void> {
  const { count, durationMs, workers, intervalMs } = pace
  const end = now() + durationMs
  let left = count
  const stop = (): void => {
    left = 0
  }
  let turn: Promise<void> | undefined
  /** All the responses that have come are read, and so timed, before the next requests are written. */
  function endOfTurn(): Promise<void> {
    turn ??= new Promise((resolve) =>
      setImmediate(() => {
        turn = undefined
        resolve()
      }),
    )
    return turn
  }
  async function work(worker: number): Promise<void> {
    for (let due = now(); left > 0; ) {
      left--
      await run(worker, undefined)
      if (intervalMs !== undefined) {
        due = Math.max(due + intervalMs, now())
        if (left <= 0 || due >= end) return
        await sleep(due - now(), undefined, { signal }).catch(stop)
      } else if (durationMs < Number.POSITIVE_INFINITY && now() >= end) return
      else await endOfTurn()
    }
  }
  const fail = (error: unknown): void => {
    completion.failure ??= error
    stop()
  }
  signal.addEventListener('abort', stop, { once: true })
  await Promise.all(Array.from({ length: Math.min(workers, count) }, (_, worker) => work(worker).catch(fail)))
}

function atRate(
  pace: Pace,
  rate: number,
  signal: AbortSignal,
  run: Task,
  completion: Completion,
): Promise<void> {
  const total = Math.min(pace.count, Math.ceil((pace.durationMs * rate) / 1000))
  const start = now()
  /** The newest is used first, so that no more connections are opened than the rate needs. */
  const free = Array.from({ length: pace.workers }, (_, index) => pace.workers - 1 - index)
  let started = 0
  let timer: NodeJS.Timeout | undefined
  return new Promise((resolve) => {
    function launch(worker: number, queuedMs: number): void {
      const finish = (): void => {
        free.push(worker)
        if (started % runsPerTurn === 0) setImmediate(dispatch)
        else dispatch()
      }
      started++
      run(worker, queuedMs).then(finish, (error: unknown) => {
        completion.failure ??= error
        finish()
      })
    }
    function wake(): void {
      timer = undefined
      dispatch()
    }
    function dispatch(): void {
      while (started < total && !signal.aborted && completion.failure === undefined) {
        const elapsed = now() - start
        const lateMs = elapsed - (started * 1000) / rate
        if (elapsed > pace.durationMs + overtimeMs) {
          completion.unsent = total - started
          break
        }
        if (lateMs < -leadMs) {
          timer ??= setTimeout(wake, Math.min(-lateMs - 1, 2 ** 30))
          return
        }
        const worker = free.pop()
        if (worker === undefined) return
        launch(worker, Math.max(0, lateMs))
      }
      clearTimeout(timer)
      if (free.length === pace.workers) resolve()
    }
    signal.addEventListener('abort', dispatch, { once: true })
    dispatch()
  })
}

/** Runs that have started are waited for. It is for them to heed the signal. */
export async function schedule(pace: Pace, signal: AbortSignal, run: Task): Promise<Completion> {
  const completion: Completion = { elapsedMs: 0, unsent: 0 }
  if (signal.aborted) return completion
  const start = now()
  await (pace.rate
    ? atRate(pace, pace.rate, signal, run, completion)
    : inTurns(pace, signal, run, completion))
  completion.elapsedMs = now() - start
  // N runs at a rate span only N - 1 gaps, which would make the rate look higher than it was.
  if (pace.rate && !signal.aborted && completion.failure === undefined)
    completion.elapsedMs = Math.max(
      completion.elapsedMs,
      Math.min(pace.durationMs, (pace.count * 1000) / pace.rate),
    )
  return completion
}
