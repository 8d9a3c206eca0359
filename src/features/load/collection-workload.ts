// A collection under load. Each worker is one user, with its own connections, variables and cookies.

import { lazyJar } from '../../client/engine/cookies/lazy-jar.ts'
import type { Engine } from '../../client/engine/engine.ts'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import type { SelectedFile } from '../../collection/filter.ts'
import type { RunContext } from '../../collection/runner/context.ts'
import type { RequestResult } from '../../collection/runner/result.ts'
import { Runner } from '../../collection/runner/runner.ts'
import { type Step, titleOf } from '../../collection/syntax/directives.ts'
import { checksStatus, fails, wentWrong } from '../../collection/verdict.ts'
import { exitCodes, type Location, OnwireError } from '../../core/errors.ts'
import { type Backpressure, both } from '../../core/events.ts'
import type { Host } from '../../core/host.ts'
import { limits } from '../../core/limits.ts'
import { plural } from '../../core/units.ts'
import { formatPlace } from '../../report/terminal/diagnostics.ts'
import { formatResult } from '../../report/terminal/run.ts'
import type { Load, Sample, Workload } from './driver.ts'
import { assertRunRepeatable, assertStepRepeatable, sender } from './preflight.ts'
import { assertRepeatable, networkFailure } from './repetition.ts'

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

const lineOf = (place: Location): string => formatPlace({ ...place, column: undefined })

function traitsOf(step: Step): {
  title: string
  place: string
  checksStatus: boolean
  hidesBody: boolean
} {
  const { expectations, switches } = step
  return {
    title: titleOf(step),
    place: lineOf(step.entry.url.place),
    checksStatus: checksStatus(expectations),
    hidesBody: switches.has('no-log'),
  }
}

/** The result, failed by a status that nothing asked for. */
function refused(result: RequestResult): RequestResult {
  const actual = String(result.exchanges.at(-1)?.response?.status)
  const check = { label: 'status < 400', place: result.place, passed: false, advisory: false, actual }
  return { ...result, outcome: 'failed', checks: [...result.checks, check] }
}

function assertFit(chosen: readonly SelectedFile[]): void {
  for (const { suite } of chosen) if (suite instanceof OnwireError) throw suite
  const saver = chosen.flatMap((file) => file.steps).find(({ entry }) => entry.save)
  if (saver)
    throw new OnwireError('usage', 'a request that saves its body would write a file in every pass', {
      place: saver.entry.url.place,
      hint: 'remove its >> line, or leave it out with --name or --tag',
    })
}

export async function collectionWorkload(
  chosen: readonly SelectedFile[],
  given: RunContext,
  load: Load,
): Promise<Workload & { failures: RequestResult[] }> {
  assertFit(chosen)
  const { signal, output, options } = load
  const shared: RunContext = { ...given, skipWireEvents: true, keepErrorBodies: true }
  const host = askingOnce(given.engine.host)
  const failedCheck = new OnwireError('check-failed', 'a check did not hold')
  const steps = chosen.flatMap(({ suite }) =>
    suite instanceof OnwireError ? [] : [...suite.steps, ...suite.imported],
  )
  if (options.pace.count > 1) {
    shared.onPlan = (plan) => assertRepeatable(plan, sender)
    if (steps.some(({ entry }) => entry.kind))
      shared.onPrepared = (prepared) => assertStepRepeatable(prepared, signal)
    if (steps.some(({ entry }) => !/^(GET|HEAD)$/.test(entry.method)))
      await assertRunRepeatable(chosen, shared, host, signal)
  }
  /** A result's own name tells data rows apart, and here they count as one request. */
  const traits = new Map(steps.map((step) => [step.entry.url.place, traitsOf(step)]))
  const users: User[] = []
  const firstFailures = new Map<string, RequestResult>()
  const failures: RequestResult[] = []
  let passes = 0
  let undone: OnwireError | undefined

  function newUser(index: number): User {
    const engine = shared.engine.fork({ pool: load.newPool(), host })
    // Not a spread, which would give each user's object a hidden class of its own.
    const runContext = Object.assign({}, shared, { engine, cookies: lazyJar() })
    users[index] = { engine, runner: new Runner(runContext), runContext }
    return users[index]
  }

  /** It throws what would spoil every pass, such as a variable with no value. */
  function count(result: RequestResult, queuedMs: number | undefined, redactor: Redactor): Backpressure {
    const { name, outcome, exchanges, notes } = result
    if (result.error?.exitCode === exitCodes.usage) redactor.merge()
    const error = result.error && networkFailure(result.error)
    for (const note of notes) load.note(note)
    const own = traits.get(result.place)
    const place = own?.place ?? lineOf(result.place)
    const request = load.meter.request(own?.title ?? name, place)
    if (outcome === 'skipped') return void request.skipped++
    const sample: Sample = {
      records: exchanges,
      error,
      refusal: outcome === 'failed' ? failedCheck : undefined,
      queuedMs,
      isStatusChecked: own?.checksStatus || result.checks.some((check) => check.acceptsStatus),
      check: outcome === 'failed' ? result.checks.find(fails)?.label : undefined,
      body: own?.hidesBody ? '' : result.excerpts?.response?.body,
      request,
      redactor,
    }
    const pressure = load.count(sample)
    const isFirst = wentWrong(result) && !firstFailures.has(place)
    const isKept = (error || sample.refusal) && failures.length < limits.keptFailures
    if (isFirst || isKept) redactor.merge()
    if (isFirst) firstFailures.set(place, result)
    if (isKept) failures.push(wentWrong(result) ? result : refused(result))
    return pressure
  }

  return {
    noun: 'request',
    failures,
    requests: { names: chosen.flatMap(({ steps }) => steps.map(titleOf)) },
    /** One user goes through the collection once. A late start counts towards its first request. */
    async task(index, queuedMs) {
      const { engine, runner, runContext } = users[index] ?? newUser(index)
      let late = queuedMs
      let pressure: Backpressure | undefined
      const result = (result: RequestResult): void => {
        if (!options.keepAlive) engine.closeIdle()
        if (signal.aborted) return
        pressure = both(pressure, count(result, late, runContext.engine.redactor))
        if (result.outcome !== 'skipped') late = undefined
      }
      const { error } = await runner.run(chosen, { signal, progress: { file: () => {}, result } })
      if (!signal.aborted) undone ??= error
      if (!signal.aborted) passes++
      // Each later pass may bring new tokens and cookies, which are kept only for a failure that is reported.
      if (runContext.engine.redactor.hasLearnt || runContext.engine === engine)
        runContext.engine = engine.fork({ redactor: engine.redactor.child() })
      return pressure
    },
    release: (index) => users[index]?.engine.closeIdle(),
    finish() {
      for (const user of users) user?.engine.close()
      const { redactor } = shared.engine
      const examples = [...firstFailures.values()].map((result) =>
        formatResult(result, output, redactor, false),
      )
      return {
        failedRun: undone,
        extent: plural(passes, 'pass', 'passes'),
        passes,
        failuresText: examples.length > 0 ? `The first failure of each request:\n${examples.join('')}\n` : '',
      }
    },
  }
}
