// Paces a workload, counts its samples and reports on them. A request, a collection and a tool all run here.

import { interrupted } from '../../client/engine/deadline.ts'
import type { ExchangeRecord } from '../../client/engine/recorder.ts'
import { loadFailure } from '../../collection/verdict.ts'
import { exitCodes, OnwireError } from '../../core/errors.ts'
import { type Backpressure, both, type Note, now } from '../../core/events.ts'
import { plural } from '../../core/units.ts'
import type { Output } from '../../report/terminal/output.ts'
import { assertNotOutOfFiles, watchUtilization } from './capacity.ts'
import { type Pace, schedule, type Task } from './schedule.ts'
import { type Figures, TimingStatistics } from './statistics.ts'
import { statisticsTable } from './statistics-table.ts'
import { loadSummary, progressLine } from './summary-view.ts'

export interface LoadOptions {
  pace: Pace
  /** The workers that share one connection. */
  streams: number
  keepAlive: boolean
  /** As many runs as can be made, rather than a few that are each reported. */
  isLoad: boolean
  /** Whether a response that was refused counts under `failed`. A few timed runs show only its status. */
  countsRefusals: boolean
  addons: Addon[]
}

/** One request or call that has ended. */
export interface Sample {
  records: readonly ExchangeRecord[]
  /** Why there was no response. */
  error?: OnwireError
  /** Why the response does not pass. Its times still count. */
  refusal?: OnwireError
  queuedMs: number | undefined
}

/** What an add-on or a workload adds to the report. */
export interface Section {
  /** Keys of `repeat` in the JSON document. */
  json?: object
  /** Text to go above and below the summary. */
  above?: string
  below?: string
  /** Each condition that did not hold, in words. */
  missed?: readonly string[]
  /** It has said how many runs may fail. */
  allowsFailures?: boolean
}

/** What one flag adds to a load. */
export interface Addon {
  /** Before the first run. It may wait, or refuse the workload. */
  start?(workload: Workload): Backpressure
  /** The worker waits for a promise. */
  sampled?(sample: Sample): Backpressure
  finish?(load: Load, workload: Workload): Section
}

/** The export `addon` of a flag's file. It checks the flag's values, and may change the options. */
export type AddonFactory = (values: readonly string[], options: LoadOptions) => Addon

/** What is done again and again. It gives each sample to `Load.count`. */
export interface Workload {
  /** What a sample is called. */
  noun: string
  task: Task
  /** Set if it has requests that are also counted one by one. */
  requests?: { names: readonly string[]; tallyOf(name: string): TimingStatistics | undefined }
  /** A status of 400 or more fails no run. */
  ignoresStatus?: boolean
  /** Closes its connections. `extent` says how far it got, if a count of samples does not. */
  finish(): Section & { failedRun: OnwireError | undefined; extent?: string }
}

/** What a front end gives the driver. */
export interface LoadHost {
  signal: AbortSignal
  /** The text is made for it. */
  output: Output
  note(note: Note): void
  /** Shows a line in place of the last one. '' erases it. */
  progress: ((line: string) => void) | undefined
}

export interface LoadReport {
  failure: OnwireError | undefined
  /** The key `repeat` of the JSON document. */
  json: object
  text: string
}

const progressMs = 500

export class Load {
  readonly tally: TimingStatistics = new TimingStatistics()
  readonly options: LoadOptions
  readonly signal: AbortSignal
  readonly output: Output
  readonly #host: LoadHost
  readonly #noted = new Set<string>()
  #elapsedMs = 0

  constructor(options: LoadOptions, host: LoadHost) {
    this.options = options
    this.signal = host.signal
    this.output = host.output
    this.#host = host
  }

  /** Only the first of its kind is given: each may name another URL or count, and there is no end to them. */
  note(note: Note): void {
    if (note.level === 'detail' || this.#noted.has(note.code)) return
    this.#noted.add(note.code)
    this.#host.note(note)
  }

  /** `own` is the tally of the sample's request, if it has one. */
  count(sample: Sample, own?: TimingStatistics): Backpressure {
    const { records, error, refusal, queuedMs } = sample
    if (error) assertNotOutOfFiles(error)
    this.tally.add(records, error, queuedMs)
    own?.add(records, error, queuedMs)
    if (refusal && this.options.countsRefusals) {
      this.tally.countFailure(refusal.code)
      own?.countFailure(refusal.code)
    }
    let pressure: Backpressure | undefined
    for (const addon of this.options.addons) pressure = both(pressure, addon.sampled?.(sample))
    return pressure
  }

  /** Once the runs have ended. */
  figuresOf({ statistics }: TimingStatistics): Figures {
    const requestsPerSecond = Math.round((statistics.runs * 1e5) / (this.#elapsedMs || 1)) / 100
    return { ...statistics, requestsPerSecond }
  }

  async drive(workload: Workload): Promise<LoadReport> {
    const { pace, isLoad, addons } = this.options
    for (const addon of addons) await addon.start?.(workload)
    const bottleneck = watchUtilization()
    const hideProgress = this.#showProgress()
    const { elapsedMs, unsent, failure: thrown } = await schedule(pace, this.signal, workload.task)
    hideProgress()
    this.#elapsedMs = elapsedMs
    for (const note of [isLoad && bottleneck(), unsent > 0 && missedRate(unsent, pace)])
      if (note) this.note(note)

    const own = workload.finish()
    if (thrown !== undefined && !(thrown instanceof OnwireError)) throw thrown
    const sections = [own, ...addons.flatMap((addon) => addon.finish?.(this, workload) ?? [])]
    const failure = loadFailure({
      stoppedBy: this.#stoppedBy(thrown, own.extent ?? plural(this.tally.runs, workload.noun)),
      missed: sections.flatMap(({ missed }) => missed ?? []),
      failedRun: own.failedRun,
      allowsFailures: sections.some(({ allowsFailures }) => allowsFailures),
    })
    const figures = this.figuresOf(this.tally)
    const durationMs = Math.round(elapsedMs * 1000) / 1000
    const json = { ...figures, durationMs, unsent, thresholds: [] }
    for (const section of sections) Object.assign(json, section.json)
    if (failure?.exitCode === exitCodes.usage || (figures.runs === 0 && !own.below))
      return { failure, json, text: '' }
    const summary = isLoad
      ? loadSummary(this.tally, figures, elapsedMs, workload.noun, this.output)
      : (pace.intervalMs ? '\n' : '') + statisticsTable(this.tally, this.output)
    const text = [...sections.map(({ above }) => above), summary, ...sections.map(({ below }) => below)]
    return { failure, json, text: text.join('') }
  }

  #stoppedBy(thrown: OnwireError | undefined, extent: string): OnwireError | undefined {
    if (thrown && thrown.exitCode !== exitCodes.interrupted) return thrown
    const { count, durationMs } = this.options.pace
    // With no other end, Ctrl+C is how the user says that it is done.
    const hasEnd = Number.isFinite(count) || Number.isFinite(durationMs)
    return this.signal.aborted && hasEnd ? interrupted(`after ${extent}`) : undefined
  }

  #showProgress(): () => void {
    const { progress } = this.#host
    const { pace } = this.options
    if (!progress || pace.intervalMs !== undefined) return () => {}
    const start = now()
    let last = { time: start, runs: 0 }
    const timer = setInterval(() => {
      const [time, runs] = [now(), this.tally.runs]
      progress(progressLine(this.tally, pace, time - start, ((runs - last.runs) * 1000) / (time - last.time)))
      last = { time, runs }
    }, progressMs)
    return () => {
      clearInterval(timer)
      progress('')
    }
  }
}

function missedRate(unsent: number, { workers }: Pace): Note {
  return {
    level: 'warning',
    code: 'rate-missed',
    message: `the rate was not reached: ${plural(unsent, 'run was', 'runs were')} due, and never started`,
    hint: `at most ${workers} ran at a time; raise --concurrency, or lower --rate`,
  }
}
