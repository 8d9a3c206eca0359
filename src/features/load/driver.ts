// Paces a workload, counts its samples and reports on them. A request, a collection and a tool all run here.

import { Pool } from '../../client/engine/connection/pool.ts'
import { interrupted } from '../../client/engine/deadline.ts'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import type { ExchangeRecord } from '../../client/engine/recorder.ts'
import { grpcFailure, isErrorStatus, sendFailure } from '../../collection/verdict.ts'
import { exitCodes, OnwireError } from '../../core/errors.ts'
import { type Backpressure, both, type Note } from '../../core/events.ts'
import { plural } from '../../core/units.ts'
import type { Output } from '../../report/terminal/output.ts'
import { AddressRotation } from './addresses.ts'
import { assertNotOutOfFiles } from './capacity.ts'
import type { Grouping } from './groups.ts'
import type { Measurement } from './measurement.ts'
import { Meter, type RequestTally } from './meter.ts'
import { type LoadReport, loadReport, type ReportOptions } from './report.ts'
import type { Share } from './scale/share.ts'
import { bottleneckNote, Strain } from './scale/strain.ts'
import { type Pace, schedule, type Task } from './schedule.ts'
import type { TimingStatistics } from './statistics.ts'
import { asksFor, needsWhole, type Threshold } from './thresholds.ts'
import { liveView } from './timeline-view.ts'

export interface LoadOptions {
  /** That of the whole load, over all its shards and threads. */
  pace: Pace
  share: Share
  /** The workers that share one connection. */
  streams: number
  keepAlive: boolean
  /** As many runs as can be made, rather than a few that are each reported. */
  isLoad: boolean
  thresholds: readonly Threshold[]
  /** The requests of a collection that are also counted over time. */
  namedRequests: readonly string[]
  groupings: readonly Grouping[]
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
  /** A check has said which status it expects. Otherwise one of 400 or more is a refusal. */
  isStatusChecked?: boolean
  /** The check that did not hold. */
  check?: string
  /** The response's text, if the records do not hold it. */
  body?: string
  /** From `Meter.request`. */
  request?: RequestTally
  /** Set if it knows secrets that the load's does not. */
  redactor?: Redactor
}

/** What one flag adds to a load. */
export interface Addon {
  /** Before the first run. It may wait, or refuse the workload. */
  start?(workload: Workload, load: Load): Backpressure
  /** The clock has started. */
  begun?(workload: Workload, load: Load): void
  /** The worker waits for a promise. */
  sampled?(sample: Sample): Backpressure
  /** After the last run. It gives what is to be reported. */
  measured?(outcome: Outcome): Promise<Outcome>
}

export type Outcome = Omit<ReportOptions, 'output' | 'thresholds'> & { measurement: Measurement }

/** The export `addon` of a flag's file. It checks the flag's values, and may change the options. */
export type AddonFactory = (values: readonly string[], options: LoadOptions) => Addon

/** What is done again and again. It gives each sample to `Load.count`. */
export interface Workload {
  /** What a sample is called. */
  noun: string
  task: Task
  /** Set if it has requests that are also counted one by one. */
  requests?: { names: readonly string[] }
  /** Closes the connections of a worker that has moved to another thread. */
  release?(worker: number): void
  /** Closes its connections. */
  finish(): Ending
}

export interface Ending extends Pick<ReportOptions, 'failuresText'> {
  /** A failure that `Load.count` was not told of, or the one to report in place of the last that it was. */
  failedRun?: OnwireError | undefined
  /** How far it got, if a count of samples does not say. */
  extent?: string
  passes?: number
}

/** What a front end gives the driver. */
export interface LoadHost {
  signal: AbortSignal
  /** The text is made for it. */
  output: Output
  redactor: Redactor
  note(note: Note): void
  /** Shows lines in place of the last ones. '' erases it. */
  progress: ((line: string) => void) | undefined
}

const progressMs = 500

export class Load {
  readonly meter: Meter
  readonly tally: TimingStatistics
  readonly options: LoadOptions
  readonly signal: AbortSignal
  readonly output: Output
  readonly strain: Strain = new Strain()
  /** What the live view shows. */
  view: () => Pick<Meter, 'tally' | 'timeline' | 'elapsedMs'> = () => this.meter
  onNote: (note: Note) => void = (note) => this.#host.note(note)
  readonly #host: LoadHost
  readonly #refusals = new Map<number, OnwireError | undefined>()
  readonly #rotation = new AddressRotation(
    (note) => this.note(note),
    () => this.options.share.laneIn(this.options.pace),
  )
  readonly #noted = new Set<string>()
  #failedRun: OnwireError | undefined

  constructor(options: LoadOptions, host: LoadHost) {
    this.options = options
    this.signal = host.signal
    this.output = host.output
    this.#host = host
    this.meter = new Meter(options)
    this.tally = this.meter.tally
  }

  /** Only the first of its kind is given: each may name another URL or count, and there is no end to them. */
  note(note: Note): void {
    if (note.level === 'detail' || this.#noted.has(note.code)) return
    this.#noted.add(note.code)
    this.onNote(note)
  }

  /** The connections of one worker, or of those that share streams. */
  newPool(): Pool {
    const { streams } = this.options
    return new Pool({ streams, keepsAlive: true, reportsDrops: true, open: this.#rotation.open })
  }

  /** It sets the sample's `refusal`, if the status is one that nothing asked for. */
  count(sample: Sample): Backpressure {
    if (sample.error) assertNotOutOfFiles(sample.error)
    else if (!sample.isStatusChecked) sample.refusal ??= this.#refusalOf(sample)
    this.#failedRun = sample.error ?? sample.refusal ?? this.#failedRun
    this.meter.count(sample)
    let pressure: Backpressure | undefined
    for (const addon of this.options.addons) pressure = both(pressure, addon.sampled?.(sample))
    return pressure
  }

  async drive(workload: Workload): Promise<LoadReport> {
    const { share, thresholds } = this.options
    const { measurement, ...ending } = await this.measure(workload)
    const report = loadReport(measurement, {
      ...ending,
      output: this.output,
      thresholds: share.shard.count > 1 ? thresholds.filter((each) => !needsWhole(each)) : thresholds,
    })
    if (report.text && this.options.pace.intervalMs) report.text = `\n${report.text}`
    return report
  }

  /** Runs the load, and judges nothing. */
  async measure(workload: Workload): Promise<Outcome> {
    const { pace, share, isLoad, addons } = this.options
    const { signal, strain } = this
    const { redactor } = this.#host
    for (const addon of addons) await addon.start?.(workload, this)
    strain.reset()
    this.meter.start()
    for (const addon of addons) addon.begun?.(workload, this)
    const hideProgress = this.#showProgress()
    const {
      elapsedMs,
      unsent,
      failure: thrown,
    } = await schedule({ pace, share, signal, onTurn: strain.turn }, workload.task)
    hideProgress()
    for (const note of [isLoad && bottleneckNote(strain.read()), unsent > 0 && missedRate(unsent, pace)])
      if (note) this.note(note)
    this.#rotation.finish()
    if (unsent > 0) this.meter.countUnsent(unsent)

    const { failedRun = this.#failedRun, extent, passes = null, failuresText } = workload.finish()
    if (thrown !== undefined && !(thrown instanceof OnwireError)) throw thrown
    const durationMs = Math.round(elapsedMs * 1000) / 1000
    const measurement: Measurement = {
      version: 1,
      noun: workload.noun,
      isLoad,
      durationMs,
      activeMs: Math.min(durationMs, pace.durationMs),
      ramp: pace.ramp ? { ...pace.ramp, durationMs: pace.durationMs } : null,
      unsent,
      passes,
      failure: failedRun ? { code: failedRun.code, message: redactor.text(failedRun.message) } : null,
      ...this.meter.counted(redactor),
    }
    const stoppedBy = this.#stoppedBy(thrown, extent ?? plural(this.tally.runs, workload.noun))
    let outcome: Outcome = { measurement, stoppedBy, failedRun, failuresText }
    for (const addon of addons) outcome = (await addon.measured?.(outcome)) ?? outcome
    return outcome
  }

  #refusalOf({ records, request }: Sample): OnwireError | undefined {
    for (const record of records) {
      const { response } = record
      if (!response || record.superseded) continue
      const failedCall = grpcFailure(response)
      if (failedCall) return failedCall
      if (!isErrorStatus(response.status)) continue
      const asks = (threshold: Threshold): boolean =>
        (!threshold.request || threshold.request === request?.name) && asksFor(threshold, response.status)
      if (this.options.thresholds.some(asks)) continue
      // An error takes longer to make than a request does to send, and a dead service gives one each time.
      const refusal =
        this.#refusals.get(response.status) ??
        sendFailure({ settings: { fail: true }, requests: [] }, [response])
      this.#refusals.set(response.status, refusal)
      return refusal
    }
    return undefined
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
    const timer = setInterval(() => progress(liveView(this.view(), pace, this.output.columns)), progressMs)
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
