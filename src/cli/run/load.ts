// A collection under load. Each worker is one user, with its own connections, variables and cookies.

import { lazyJar } from '../../client/engine/cookies/lazy-jar.ts'
import type { Engine } from '../../client/engine/engine.ts'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { Pool } from '../../client/engine/pool.ts'
import { warmUp } from '../../client/engine/warm-up/warm-up.ts'
import { turnOff } from '../../client/settings/layers.ts'
import { filterRequests, type RequestFilter, type SelectedFile } from '../../collection/filter.ts'
import type { RunContext } from '../../collection/runner/context.ts'
import type { RequestResult } from '../../collection/runner/result.ts'
import { Runner } from '../../collection/runner/runner.ts'
import { wentWrong } from '../../collection/runner/totals.ts'
import type { LoadedFile } from '../../collection/suite.ts'
import { titleOf } from '../../collection/syntax/directives.ts'
import { exitCodes, OnwireError, usageError } from '../../core/errors.ts'
import type { Host } from '../../core/host.ts'
import { limits } from '../../core/limits.ts'
import { excerpt } from '../../core/printable.ts'
import { plural } from '../../core/units.ts'
import { assertNotOutOfFiles } from '../../features/load/capacity.ts'
import { assertRepeatable, networkFailure } from '../../features/load/repetition.ts'
import { TimingStatistics } from '../../features/load/statistics.ts'
import { loadSummary, requestTable, verdictRows } from '../../features/load/summary-view.ts'
import { judge } from '../../features/load/thresholds.ts'
import { jsonText, sendDocument } from '../../report/formats/json.ts'
import { requestJson } from '../../report/formats/run/json.ts'
import { formatPlace } from '../../report/terminal/diagnostics.ts'
import { formatResult } from '../../report/terminal/run.ts'
import type { Context } from '../context.ts'
import { Measurement } from '../load/measurement.ts'
import { type LoadOptions, loadOptionsFrom } from '../load/options.ts'
import { createRunEngine, runContextFrom } from './context.ts'

/** One request of the collection, over all users and passes. */
interface RequestTally {
  name: string
  place: string
  tally: TimingStatistics
  skipped: number
  firstFailure?: RequestResult
}

interface User {
  engine: Engine
  runner: Runner
  runContext: RunContext
}

/** A question is put once, and its answer serves every user. */
function askingOnce(host: Host): Host {
  const answers = new Map<string, ReturnType<Host['ask']>>()
  const ask: Host['ask'] = (question, options) => {
    const answer = answers.get(question) ?? host.ask(question, options)
    answers.set(question, answer)
    return answer
  }
  return { ...host, ask }
}

function assertFit(chosen: readonly SelectedFile[], { thresholds }: LoadOptions): void {
  for (const { suite } of chosen) if (suite instanceof OnwireError) throw suite
  const steps = chosen.flatMap((file) => file.steps)
  const saver = steps.find(({ entry }) => entry.save)
  if (saver)
    throw new OnwireError('usage', 'a request that saves its body would write a file in every pass', {
      place: saver.entry.url.place,
      hint: 'remove its >> line, or leave it out with --name or --tag',
    })
  const stray = thresholds.find(({ request }) => request && !steps.some((step) => titleOf(step) === request))
  if (stray)
    throw usageError(
      `--threshold names ${excerpt(stray.request ?? '')}, which is not a selected request`,
      '--list shows their names',
    )
}

class Population {
  readonly requests = new Map<string, RequestTally>()
  readonly failures: RequestResult[] = []
  passes = 0
  readonly #users: User[] = []
  readonly #chosen: readonly SelectedFile[]
  readonly #shared: RunContext
  readonly #host: Host
  readonly #options: LoadOptions
  readonly #measurement: Measurement

  constructor(
    chosen: readonly SelectedFile[],
    shared: RunContext,
    options: LoadOptions,
    measurement: Measurement,
  ) {
    this.#chosen = chosen
    this.#shared = shared
    this.#host = askingOnce(shared.engine.host)
    this.#options = options
    this.#measurement = measurement
  }

  /** One user goes through the collection once. A late start counts towards its first request. */
  readonly pass = async (index: number, queuedMs: number | undefined): Promise<void> => {
    const { engine, runner, runContext } = this.#users[index] ?? this.#newUser(index)
    const { signal } = this.#measurement
    let late = queuedMs
    const result = (result: RequestResult): void => {
      if (!this.#options.keepAlive) engine.closeIdle()
      if (signal.aborted) return
      this.#count(result, late, runContext.engine.redactor)
      if (result.outcome !== 'skipped') late = undefined
    }
    await runner.run(this.#chosen, { signal, progress: { file: () => {}, result } })
    if (!signal.aborted) this.passes++
    // Each later pass may bring new tokens and cookies, which are kept only for a failure that is reported.
    runContext.engine = engine.fork({ redactor: engine.redactor.child() })
  }

  close(): void {
    for (const user of this.#users) user?.engine.close()
  }

  #newUser(index: number): User {
    const engine = this.#shared.engine.fork({ pool: new Pool({ keepsAlive: true }), host: this.#host })
    const runContext = { ...this.#shared, engine, cookies: lazyJar() }
    this.#users[index] = { engine, runner: new Runner(runContext), runContext }
    return this.#users[index]
  }

  /** It throws what would spoil every pass, such as a variable with no value. */
  #count(result: RequestResult, queuedMs: number | undefined, redactor: Redactor): void {
    const { name, outcome, exchanges, notes } = result
    if (result.error?.exitCode === exitCodes.usage) redactor.merge()
    const error = result.error && networkFailure(result.error)
    if (error) assertNotOutOfFiles(error)
    for (const note of notes) if (note.level !== 'detail') this.#measurement.note(note)
    const place = formatPlace({ ...result.place, column: undefined })
    const request = this.requests.get(place) ?? {
      name: name.replace(/ \[row \d+\]$/, ''),
      place,
      tally: new TimingStatistics(),
      skipped: 0,
    }
    this.requests.set(place, request)
    if (outcome === 'skipped') {
      request.skipped++
      return
    }
    for (const tally of [request.tally, this.#measurement.tally]) {
      tally.add(exchanges, error, queuedMs)
      if (outcome === 'failed') tally.countFailure('check-failed')
    }
    if (!wentWrong(result)) return
    if (!request.firstFailure || this.failures.length < limits.keptFailures) redactor.merge()
    request.firstFailure ??= result
    if (this.failures.length < limits.keptFailures) this.failures.push(result)
  }
}

export async function runUnderLoad(
  loaded: readonly LoadedFile[],
  filter: RequestFilter,
  signal: AbortSignal,
  context: Context,
): Promise<number> {
  const { flags, stdout, diagnostics } = context
  const { redactor } = diagnostics
  const options = loadOptionsFrom(flags, true)
  const chosen = filterRequests(loaded, filter)
  assertFit(chosen, options)
  // A jar from the config would be one for all users.
  const engine = await createRunEngine(context, turnOff('cookie-jar'))
  const shared: RunContext = { ...runContextFrom(engine, context), brief: true }
  if (options.pace.count > 1) shared.onPlan = (plan) => assertRepeatable(plan, 'a run under load')
  // Left to the first request, it would make every pass that was due meanwhile late.
  const protocol = context.settings.protocol ?? 'HTTP/1.1'
  await warmUp({ protocol, endpoint: { secure: true }, settings: {} }, engine.host)
  const measurement = new Measurement(options, context, signal)
  const population = new Population(chosen, shared, options, measurement)
  await measurement.run(population.pass)
  population.close()

  const { tally, elapsedMs } = measurement
  const tallies = [...population.requests.values()]
  const figures = measurement.figuresOf(tally)
  const verdicts = options.thresholds.map((threshold) => {
    const named = tallies.find(({ name }) => name === threshold.request)
    return judge(threshold, threshold.request ? named && measurement.figuresOf(named.tally) : figures)
  })
  const requests = tallies.map(({ name, place, skipped, tally: own }) => ({
    name: redactor.text(name),
    place: redactor.text(place),
    skipped,
    ...measurement.figuresOf(own),
  }))
  const failed = new OnwireError('check-failed', `${tally.failed} of ${plural(tally.runs, 'request')} failed`)
  const passes = plural(population.passes, 'pass', 'passes')
  const failure = measurement.failure(verdicts, tally.failed > 0 ? failed : undefined, passes)
  if (failure !== undefined && !(failure instanceof OnwireError)) throw failure
  if (flags.has('json')) {
    const repeat = { ...measurement.document(verdicts), passes: population.passes, requests }
    const failures = population.failures.map((result) => requestJson(result, redactor))
    const document = sendDocument([], diagnostics.notes, failure, { redactor })
    await stdout.write(jsonText({ ...document, repeat, failures }))
  } else if (tallies.length > 0 && failure?.exitCode !== exitCodes.usage) {
    const examples = tallies.map(
      ({ firstFailure }) => firstFailure && formatResult(firstFailure, stdout, redactor, false),
    )
    if (tally.failed > 0) stdout.write(`The first failure of each request:\n${examples.join('')}\n`)
    stdout.write(loadSummary(tally, figures, elapsedMs, 'request', stdout))
    await stdout.write(requestTable(requests, stdout) + verdictRows(verdicts, stdout))
  }
  if (failure) throw failure
  return 0
}
