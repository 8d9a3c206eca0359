// What repeating a request and repeating a collection share: progress, warnings, thresholds and the outcome.

import { interrupted } from '../../client/engine/deadline.ts'
import { exitCodes, OnwireError } from '../../core/errors.ts'
import { type Note, now } from '../../core/events.ts'
import { plural } from '../../core/units.ts'
import { watchUtilization } from '../../features/load/capacity.ts'
import { type Completion, type Run, schedule } from '../../features/load/schedule.ts'
import { TimingStatistics } from '../../features/load/statistics.ts'
import { describeVerdict, progressLine } from '../../features/load/summary-view.ts'
import { countOfStatus, type Figures, type Verdict } from '../../features/load/thresholds.ts'
import { type Context, interruption } from '../context.ts'
import type { LoadOptions } from './options.ts'

const progressMs = 500

export class Measurement {
  readonly tally: TimingStatistics = new TimingStatistics()
  readonly signal: AbortSignal
  readonly #options: LoadOptions
  readonly #context: Context
  readonly #noted = new Set<string>()
  #completion: Completion = { elapsedMs: 0, unsent: 0 }

  constructor(options: LoadOptions, context: Context, signal: AbortSignal = interruption(context)) {
    this.#options = options
    this.#context = context
    this.signal = signal
  }

  get elapsedMs(): number {
    return this.#completion.elapsedMs
  }

  /** Only the first of its kind is given: each may name another URL or count, and there is no end to them. */
  note(note: Note): void {
    if (this.#noted.has(note.code)) return
    this.#noted.add(note.code)
    this.#context.diagnostics.note(note)
  }

  async run(run: Run): Promise<void> {
    const { pace, isLoad } = this.#options
    const bottleneck = watchUtilization()
    const hideProgress = this.#showProgress()
    this.#completion = await schedule(pace, this.signal, run)
    hideProgress()
    const warning = isLoad ? bottleneck() : undefined
    if (warning) this.note(warning)
    this.#warnOfRate()
  }

  figuresOf({ statistics }: TimingStatistics): Figures {
    const requestsPerSecond = Math.round((statistics.runs * 1e5) / (this.elapsedMs || 1)) / 100
    return { ...statistics, requestsPerSecond }
  }

  /** The key `repeat` of the JSON document. */
  document(verdicts: readonly Verdict[]): object {
    const { elapsedMs, unsent } = this.#completion
    const durationMs = Math.round(elapsedMs * 1000) / 1000
    return { ...this.figuresOf(this.tally), durationMs, unsent, thresholds: verdicts }
  }

  /** A server that refuses everything is fast, and would meet a threshold on time or on failures. */
  warnOfStatuses(hint: string): void {
    const { statistics } = this.tally
    const { thresholds } = this.#options
    const count = countOfStatus(statistics, '4xx') + countOfStatus(statistics, '5xx')
    if (count === 0 || thresholds.length === 0 || thresholds.some(({ metric }) => /^status/.test(metric)))
      return
    const message = `${plural(count, 'response')} had a status of 400 or more, which no threshold checks`
    this.note({ level: 'warning', code: 'unchecked-status', message, hint })
  }

  /** What the command ends with. `failedRun` is why a run failed, which a threshold on `failed` may allow. */
  failure(verdicts: readonly Verdict[], failedRun: unknown, extent: string): unknown {
    const { pace, thresholds } = this.#options
    const { failure } = this.#completion
    const isInterruption = failure instanceof OnwireError && failure.exitCode === exitCodes.interrupted
    if (failure !== undefined && !isInterruption) return failure
    // With no other end, Ctrl+C is how the user says that it is done.
    if (this.signal.aborted && (Number.isFinite(pace.count) || Number.isFinite(pace.durationMs)))
      return interrupted(`after ${extent}`)
    const missed = verdicts.filter(({ passed }) => !passed)
    if (missed.length > 0) {
      const evidence = missed.map(describeVerdict)
      if (failedRun instanceof OnwireError) evidence.push(`A run failed: ${failedRun.message}`)
      return new OnwireError('check-failed', `missed ${plural(missed.length, 'threshold')}`, { evidence })
    }
    return thresholds.some(({ metric, request }) => metric === 'failed' && !request) ? undefined : failedRun
  }

  #showProgress(): () => void {
    const { env, stderr, diagnostics } = this.#context
    const { pace } = this.#options
    const isQuiet = diagnostics.verbosity === 'quiet' || pace.intervalMs !== undefined
    if (isQuiet || env.TERM === 'dumb' || !stderr.isTerminal) return () => {}
    const start = now()
    let last = { time: start, runs: 0 }
    const timer = setInterval(() => {
      const [time, runs] = [now(), this.tally.runs]
      const rate = ((runs - last.runs) * 1000) / (time - last.time)
      stderr.showStatus(progressLine(this.tally, pace, time - start, rate))
      last = { time, runs }
    }, progressMs)
    return () => {
      clearInterval(timer)
      stderr.showStatus('')
    }
  }

  #warnOfRate(): void {
    const { unsent } = this.#completion
    if (unsent === 0) return
    this.note({
      level: 'warning',
      code: 'rate-missed',
      message: `the rate was not reached: ${plural(unsent, 'run was', 'runs were')} due, and never started`,
      hint: `at most ${this.#options.pace.workers} ran at a time; raise --concurrency, or lower --rate`,
    })
  }
}
