// One request, many times: --repeat, --interval and load.

import type { Engine } from '../../client/engine/engine.ts'
import { statusFailure } from '../../client/engine/explain.ts'
import type { Job, Plan } from '../../client/engine/job.ts'
import { Pool } from '../../client/engine/pool.ts'
import { type ExchangeRecord, Recorder } from '../../client/engine/recorder.ts'
import { type OnwireError, usageError } from '../../core/errors.ts'
import type { Listener } from '../../core/events.ts'
import { limits } from '../../core/limits.ts'
import { plural } from '../../core/units.ts'
import { assertNotOutOfFiles } from '../../features/load/capacity.ts'
import { assertRepeatable, networkFailure } from '../../features/load/repetition.ts'
import { statisticsTable } from '../../features/load/statistics-table.ts'
import { loadSummary, runLine, verdictRows } from '../../features/load/summary-view.ts'
import { judge } from '../../features/load/thresholds.ts'
import { jsonText, sendDocument } from '../../report/formats/json.ts'
import { fieldsOf } from '../../wire/message/request.ts'
import type { Context } from '../context.ts'
import { repeaters } from '../flags/measuring.ts'
import { Measurement } from '../load/measurement.ts'
import { type LoadOptions, loadOptionsFrom } from '../load/options.ts'
import { type Views, viewsFrom } from '../output/views.ts'
import { writeOutFrom } from '../output/write-out.ts'

type RunReport = (records: readonly ExchangeRecord[], error: OnwireError | undefined) => unknown

/** Sends one run after another. Those that share a connection share an engine. */
interface Worker {
  engine: Engine
  job: Job
  recorder: Recorder
}

function assertFit(plan: Plan, { pace, streams, thresholds }: LoadOptions, { flags }: Context): void {
  const flag = `--${repeaters.find((name) => flags.has(name))}`
  if (plan.websocket) throw usageError(`${flag} cannot time a WebSocket`, 'use an http:// or https:// target')
  if (pace.count > 1) assertRepeatable(plan, flag)
  if (streams > 1 && plan.protocol === 'HTTP/1.1')
    throw usageError('--streams needs HTTP/2 or HTTP/3', 'add --http2 or --http3, or use --concurrency')
  if (thresholds.some(({ request }) => request !== undefined))
    throw usageError(
      'a threshold can name a request only in `onwire run`',
      'leave out the name and its colon',
    )
}

/** What is printed after each run, if anything is. */
async function runReportFrom(context: Context): Promise<RunReport | undefined> {
  const { flags, stdout, diagnostics } = context
  const { redactor } = diagnostics
  const format = flags.text('write-out')
  if (format !== undefined) return writeOutFrom(format, context)
  if (!flags.has('interval')) return undefined
  let run = 0
  return (records, error) => {
    const startedAt = records[0]?.startedAt ?? Date.now()
    if (!flags.has('json')) return stdout.write(runLine(startedAt, records, error, redactor, stdout))
    const time = new Date(startedAt).toISOString()
    return stdout.write(jsonText({ run: ++run, time, ...sendDocument(records, [], error, { redactor }) }, 0))
  }
}

class Repetition {
  /** Those that the reports show. */
  readonly kept: ExchangeRecord[] = []
  /** Of the last run that failed. */
  failure: OnwireError | undefined
  readonly #workers: Worker[] = []
  readonly #plan: Plan
  readonly #engine: Engine
  readonly #options: LoadOptions
  readonly #measurement: Measurement
  readonly #report: RunReport | undefined
  /** Set if the views are to see every event. */
  readonly #watcher: Listener | undefined
  readonly #keepsAll: boolean
  #keptFailures = 0
  #exchanges = 0

  constructor(
    parts: { plan: Plan; engine: Engine; options: LoadOptions; measurement: Measurement },
    views: Views,
    report: RunReport | undefined,
    { flags, settings, diagnostics }: Context,
  ) {
    const { isLoad, pace } = parts.options
    this.#plan = parts.plan
    this.#engine = parts.engine
    this.#options = parts.options
    this.#measurement = parts.measurement
    this.#report = report
    const isShown = ['hexdump', 'dump-frames', 'print-request'].some((name) => flags.has(name))
    this.#watcher = !isLoad || isShown || diagnostics.verbosity === 'verbose' ? views.listener : undefined
    const isReported = flags.has('json') || flags.has('har') || settings.timing === true
    this.#keepsAll = isReported && !isLoad && pace.intervalMs === undefined
  }

  readonly run = async (index: number, queuedMs: number | undefined): Promise<void> => {
    const worker = this.#workers[index] ?? this.#newWorker(index)
    const { tally } = this.#measurement
    const records = worker.recorder.reset()
    let error: OnwireError | undefined
    try {
      const heads = await worker.engine.send(worker.job)
      tally.add(records, undefined, queuedMs)
      error = this.#plan.settings.fail ? statusFailure(heads) : undefined
      if (error && (this.#options.isLoad || this.#options.thresholds.length > 0))
        tally.countFailure(error.code)
    } catch (thrown) {
      if (this.#keepsAll && this.#measurement.signal.aborted) this.kept.push(...records)
      error = networkFailure(thrown)
      assertNotOutOfFiles(error)
      tally.add(records, error)
    }
    this.#exchanges += records.length
    if (!this.#options.keepAlive) worker.engine.closeIdle()
    if (error) this.failure = error
    if (this.#keepsAll || (error && this.#keptFailures++ < limits.keptFailures)) this.#keep(records)
    if (this.#report) await this.#report(records, error)
  }

  close(): void {
    for (const worker of this.#workers) worker?.engine.close()
  }

  #newWorker(index: number): Worker {
    const { streams } = this.#options
    const { redactor } = this.#engine
    const watcher = this.#watcher
    const recorder = new Recorder(0)
    const listener: Listener = (event) => {
      const { type } = event
      recorder.listener(event)
      if (type === 'note' && event.note.level !== 'detail' && !this.#keepsAll)
        return this.#measurement.note(event.note)
      if (watcher) return watcher({ ...event, exchange: this.#exchanges + event.exchange })
      if (type === 'secret') redactor.listener(event)
    }
    const worker: Worker = {
      engine:
        this.#workers[index - (index % streams)]?.engine ??
        this.#engine.fork({ pool: new Pool({ streams, keepsAlive: true }) }),
      job: { ...this.#plan, listener, signal: this.#measurement.signal, brief: !watcher },
      recorder,
    }
    this.#workers[index] = worker
    return worker
  }

  #keep(records: readonly ExchangeRecord[]): void {
    this.kept.push(...records)
    // Only these are studied for secrets. A server may set a new cookie in each of a million responses.
    for (const { request, response } of records)
      this.#engine.redactor.learn([...(request?.headers ?? []), ...(response?.headers ?? [])])
  }
}

/** A run that fails is counted, and the last such failure is the command's. */
export async function repeat(plan: Plan, engine: Engine, context: Context): Promise<number> {
  const { flags, stdout, stderr } = context
  const options = loadOptionsFrom(flags)
  assertFit(plan, options, context)
  for (const request of plan.requests) engine.redactor.learn(fieldsOf(request))
  const measurement = new Measurement(options, context)
  const views = await viewsFrom(plan, context)
  const parts = { plan, engine, options, measurement }
  const repetition = new Repetition(parts, views, await runReportFrom(context), context)
  await measurement.run(repetition.run)
  repetition.close()

  const { tally, elapsedMs } = measurement
  const figures = measurement.figuresOf(tally)
  const verdicts = options.thresholds.map((threshold) => judge(threshold, figures))
  if (!plan.settings.fail) measurement.warnOfStatuses("pass --fail, or --threshold 'status.2xx == 100%'")
  const { count } = options.pace
  const extent = Number.isFinite(count) ? `${tally.runs} of ${count} runs` : plural(tally.runs, 'run')
  let failure = measurement.failure(verdicts, repetition.failure, extent)
  await engine.save().catch((error: unknown) => (failure ??= error))
  if (tally.runs > 0 && !flags.has('json') && !flags.has('write-out')) {
    const output = flags.text('har') === '-' ? stderr : stdout
    const summary = options.isLoad
      ? loadSummary(tally, figures, elapsedMs, 'run', output)
      : (flags.has('interval') ? '\n' : '') + statisticsTable(tally, output)
    await output.write(summary + verdictRows(verdicts, output))
  }
  await views.finish(failure, { repeat: measurement.document(verdicts) }, repetition.kept)
  if (failure !== undefined) throw failure
  return 0
}
