// The order of one file's requests: each runs once, and after whatever it needs.

import { lazyJar } from '../../client/engine/cookies/lazy-jar.ts'
import type { CookieStore } from '../../client/engine/job.ts'
import type { Location } from '../../core/errors.ts'
import { andThen, type Eventual } from '../../core/eventual.ts'
import type { DialectRun } from '../extensions.ts'
import type { ReceivedResponse } from '../query/response.ts'
import type { StepDrivers } from '../steps/drivers.ts'
import { circularRequests, type Suite } from '../suite.ts'
import { type Step, titleOf } from '../syntax/directives.ts'
import { syntaxError } from '../syntax/lines.ts'
import { unknownRequest } from '../variables/definitions.ts'
import { expander } from '../variables/scope.ts'
import type { VariableStore } from '../variables/store.ts'
import { type Outcome, worst } from '../verdict.ts'
import { type Frame, frameOf, isCleanUp, parametersOf } from './call.ts'
import type { RunContext } from './context.ts'
import { type Execution, executionOf, findRows, runRows } from './execution.ts'
import { BodyBudget, withoutBodies } from './kept-responses.ts'
import { answerTo } from './prompt.ts'
import { Recall, type RecallScope } from './recall.ts'
import type { RequestResult } from './result.ts'
import { ResultLog } from './result-log.ts'
import { Skip, type StepContext, StepRun } from './step-run.ts'
import { type StopState, sourcesOfValues } from './stop.ts'

/** What a file has to do with the others of its run. */
export interface Peers {
  /** Another file that supplies this variable. */
  supplierOf(name: string, asker: Suite): Promise<FileRun | undefined>
  onResult(result: RequestResult): void
}

const outcomeLabels = { failed: 'failed', error: 'got no response', skipped: 'was skipped' }

/** What the files of one run share. */
export interface RunScope extends RecallScope {
  stopState: StopState
  row: number | undefined
}

/** RFC 9110 §9.2.1, and QUERY. */
const safeMethods = /^(GET|HEAD|OPTIONS|TRACE|QUERY)$/i

export class FileRun {
  readonly #suite: Suite
  readonly #runContext: RunContext
  readonly #drivers: StepDrivers
  readonly #stopState: StopState
  readonly #peers: Peers
  readonly #jar: CookieStore | undefined
  readonly #scope: RunScope
  readonly #recall: Recall
  readonly #globals: VariableStore
  readonly #root: Frame = { outcomes: new Map() }
  /** The latest outcome of each request that a `run` line ran. It serves those that need the request. */
  readonly #called = new Map<Step, Outcome>()
  readonly #responses = new Map<Step, ReceivedResponse>()
  /** Those that wait for another, outermost first. */
  readonly #running = new Set<Step>()
  /** The request of another file that last wanted one of this file's variables. */
  #asker: Step | undefined
  readonly #results: ResultLog
  readonly #budget: BodyBudget
  readonly #dialects = new Map<string, DialectRun>()

  constructor(suite: Suite, runContext: RunContext, drivers: StepDrivers, scope: RunScope, peers: Peers) {
    const { stopState } = scope
    this.#scope = scope
    this.#recall = new Recall(suite, runContext, scope)
    this.#globals = this.#recall.globals
    this.#suite = suite
    this.#runContext = runContext
    this.#drivers = drivers
    this.#stopState = stopState
    this.#peers = peers
    this.#budget = new BodyBudget(suite, runContext.overrides.values())
    this.#results = new ResultLog(suite, stopState, (result) => peers.onResult(result))
    this.#jar = runContext.cookies === undefined ? lazyJar() : (runContext.cookies ?? undefined)
  }

  async run(steps: readonly Step[]): Promise<void> {
    this.#recall.take()
    const marked = steps.find(({ entry }) => entry.dialect)
    const dialect = marked && (await this.#startDialect(marked, steps, this.#runContext.iterations))
    for (const step of dialect?.order(this.#root.outcomes) ?? steps)
      await this.#ensure(step, step.entry.url.place, this.#root)
    this.#recall.keep()
    // This object lasts for the whole run, in case a later file needs it. Its bodies need not.
    if (this.#suite.steps.every((step) => this.#root.outcomes.has(step))) this.#responses.clear()
  }

  async #startDialect(
    { entry: { dialect = '' }, collection }: Step,
    steps: readonly Step[],
    rows?: RunContext['iterations'],
  ): Promise<DialectRun | undefined> {
    const Dialect = await collection.extensions.scriptDialects.get(dialect)?.()
    if (Dialect) this.#dialects.set(dialect, new Dialect(steps, rows))
    return this.#dialects.get(dialect)
  }

  /** Runs the one request that gives another file its variable. */
  async #supply(name: string, place: Location, into: VariableStore, asker: Step): Promise<void> {
    const supplier = this.#suite.ownSupplierOf(name)
    if (!supplier) return
    if (!this.#root.outcomes.has(supplier) && this.#running.size === 0) this.#recall.take()
    this.#asker = asker
    await this.#produce(name, supplier, place, this.#root).finally(() => this.#recall.keep())
    into.copy(name, this.#globals)
  }

  /** A request that may change something is never sent unasked and unseen. */
  #markIfUnasked(step: Step, frame: Frame, result: RequestResult): void {
    const asked = frame.call ? [...this.#running].findLast(({ entry }) => entry.call) : step
    if (asked && this.#scope.selected.has(asked)) return
    const asker = [...this.#running].findLast((each) => each !== step && !each.entry.call) ?? this.#asker
    if (!asker) return
    result.neededBy = titleOf(asker)
    if (safeMethods.test(step.entry.method) || this.#runContext.dryRun) return
    const message = `this ${step.entry.method} was not selected, and runs because ${result.neededBy} needs it`
    result.notes.push({ level: 'notice', code: 'sent-as-dependency', message })
  }

  #ensure(step: Step, place: Location, frame: Frame): Eventual<Outcome> {
    const known = frame.outcomes.get(step)
    if (known) return known
    if (this.#running.has(step)) {
      const trail = [...this.#running]
      throw circularRequests([...trail.slice(trail.indexOf(step)), step], place)
    }
    this.#running.add(step)
    // A long chain of needs must not grow the stack.
    const isNeeded = this.#running.size > 1 || this.#asker !== undefined
    const execution = executionOf(step, frame, this.#scope.selected.has(step) ? this.#scope.row : undefined)
    const begin = (): Promise<Outcome> =>
      this.#results.record(execution.asRun, execution.title, execution.always, (result) =>
        this.#begin(execution, result),
      )
    return (isNeeded ? Promise.resolve().then(begin) : begin()).then((first) =>
      andThen(execution.rows ? this.#repeat(execution) : [first], (own) => this.#settle(execution, own)),
    )
  }

  #settle({ step, asRun: { captures }, frame, calls }: Execution, own: readonly Outcome[]): Outcome {
    // A run line has no result of its own, unless it failed before it could run anything.
    const outcome = worst(calls.length > 0 ? [...calls, ...own.filter((each) => each !== 'passed')] : own)
    if (outcome === 'error') {
      for (const { name } of captures) this.#globals.delete(name)
      this.#recall.sent(step, undefined)
    }
    this.#running.delete(step)
    frame.outcomes.set(step, outcome)
    if (frame.call) this.#called.set(step, outcome)
    else this.#called.delete(step)
    return outcome
  }

  /** The outcome of a request that `from` needs. It runs first, by its `run` line if it has one. */
  async #need(step: Step, from: Step | undefined, place: Location, within: Frame): Promise<Outcome> {
    const frame = frameOf(step, within)
    if (frame.call) return this.#ensure(step, place, frame)
    const caller = from && !this.#called.has(step) && this.#suite.callerOf(step, from)
    if (caller && !this.#running.has(caller)) {
      const outcome = await this.#need(caller, undefined, place, within)
      return this.#called.get(step) ?? frame.outcomes.get(step) ?? outcome
    }
    return this.#called.get(step) ?? this.#ensure(step, place, frame)
  }

  /** Sends the request, or else finds its rows. */
  #begin(execution: Execution, result: RequestResult): unknown {
    const { step, frame, always, answers, only } = execution
    if (step.switches.has('disabled')) throw new Skip('it is marked @disabled')
    if (step.entry.error) throw step.entry.error
    // With nothing made there is nothing to clean up, and an older value would name something else.
    if (always && this.#stopState.reason(false))
      for (const source of sourcesOfValues(step, this.#suite))
        if (this.#root.outcomes.get(source) === 'skipped') this.#require(source, 'skipped')
    const stage = this.#stage(step, answers, frame)
    const ready =
      step.needs.length + step.prompts.length > 0 ? this.#obtainInputs(execution, stage) : undefined
    const hasRows = step.data || step.loop || only !== undefined
    return andThen(ready, () =>
      hasRows ? findRows(execution, stage) : this.#send(execution, stage, result, ''),
    )
  }

  async #obtainInputs({ step, frame, always, answers }: Execution, { sources }: StepContext): Promise<void> {
    for (const { text, place } of step.needs) {
      const needed = this.#suite.named(text, step)
      if (!needed) throw unknownRequest(text, place, this.#suite.collections)
      if (!frame.outcomes.has(needed) && this.#recall.has(needed, step)) continue
      const outcome = await this.#need(needed, step, place, frame)
      if (!always || outcome === 'skipped') this.#require(needed, outcome)
    }
    const expand = expander(sources)
    for (const prompt of step.prompts)
      answers.setData(prompt.name, await answerTo(prompt, expand, this.#runContext))
  }

  #send(execution: Execution, stage: StepContext, result: RequestResult, row: string): unknown {
    const { step, asRun, frame } = execution
    this.#markIfUnasked(step, frame, result)
    const { dialect, call } = step.entry
    const started = dialect ? (this.#dialects.get(dialect) ?? this.#startDialect(step, [])) : undefined
    return andThen(started, (scripts) => {
      if (!scripts && call) return this.#runCallees(execution, stage, result, row)
      return this.#recall.guard(asRun, stage, result, () =>
        scripts ? scripts.run(asRun, stage, result) : new StepRun(asRun, stage, result).run(),
      )
    })
  }

  async #runCallees(
    { step, asRun, frame, calls }: Execution,
    stage: StepContext,
    result: RequestResult,
    row: string,
  ): Promise<unknown> {
    await new StepRun(asRun, stage, result).admit()
    calls.push(...(await this.#call(asRun, step, stage, frame, row)))
    return 'untold'
  }

  #repeat(execution: Execution): Promise<Outcome[]> {
    return runRows(execution, this.#results, {
      stageWith: (locals) => this.#stage(execution.step, locals, execution.frame),
      send: (stage, result, label) => this.#send(execution, stage, result, label),
    })
  }

  /** `caller` is `step` with what an outer run line has added to it. */
  async #call(
    caller: Step,
    step: Step,
    { sources }: StepContext,
    outer: Frame,
    row: string,
  ): Promise<Outcome[]> {
    const { place } = step.entry.url
    const callees = new Set(this.#suite.calleesOf(step))
    if (callees.size === 0) throw syntaxError('the file that is run has no request', place, 'write one in it')
    const parameters = await parametersOf(step, sources)
    const label = `${outer.call?.label ?? ''} [run at line ${place.line}]${row}`
    const frame: Frame = { outcomes: new Map(), call: { caller, callees, parameters, label, outer } }
    for (const callee of callees) this.#responses.delete(callee)
    const outcomes: Outcome[] = []
    for (const callee of callees) {
      outcomes.push(await this.#ensure(callee, place, frame))
      const response = this.#responses.get(callee)
      if (response) this.#responses.set(step, response)
    }
    return outcomes
  }

  #require(needed: Step, outcome: Outcome): void {
    if (outcome !== 'passed') throw new Skip(`it needs ${titleOf(needed)}, which ${outcomeLabels[outcome]}`)
  }

  async #produce(name: string, supplier: Step, place: Location, frame: Frame, from?: Step): Promise<void> {
    const outcome = await this.#need(supplier, from, place, frame)
    if (!this.#globals.has(name)) this.#require(supplier, outcome)
    if (this.#runContext.dryRun && !this.#globals.has(name)) this.#globals.setData(name, `<${name}>`)
  }

  #stage(step: Step, locals: VariableStore, frame: Frame): StepContext {
    const suite = this.#suite
    const runContext = this.#runContext
    const { resolvers, allowExec, engine, dryRun } = runContext
    const always = isCleanUp(step, frame)
    const signal = this.#stopState.signal(always)
    const response = async (name: string, place: Location): Promise<ReceivedResponse | undefined> => {
      const needed = suite.named(name, step)
      if (needed) this.#recall.reads(needed)
      if (!needed || this.#responses.has(needed)) return needed && this.#responses.get(needed)
      const earlier = this.#root.outcomes.has(needed) ? undefined : this.#recall.response(needed)
      if (earlier) return earlier
      const outcome = await this.#need(needed, step, place, frame)
      if (!this.#responses.has(needed)) this.#require(needed, outcome)
      this.#results.proceed(always)
      return this.#responses.get(needed)
    }
    const produce = async (name: string, place: Location): Promise<void> => {
      const supplier = suite.supplierOf(name, step)
      const peer = supplier ? undefined : await this.#peers.supplierOf(name, suite)
      if (supplier) await this.#produce(name, supplier, place, frame, step)
      else if (peer) {
        const spentMs = peer.#results.spentMs
        await peer.#supply(name, place, this.#globals, step).finally(() => {
          this.#results.spentMs += peer.#results.spentMs - spentMs
        })
      }
      this.#results.proceed(always)
    }
    const stage: StepContext = {
      runContext,
      drivers: this.#drivers,
      httpSteps: this.#drivers.http,
      jar: this.#jar,
      signal,
      guardPlan: undefined,
      onResponse: (observed, bodyBytes) => {
        const names = [step.chainName, frame.call?.caller.chainName].filter((name) => name !== undefined)
        const isKept = names.length === 0 || this.#budget.keeps(names, bodyBytes)
        const kept = isKept ? observed : withoutBodies(observed)
        if (names.length > 0) this.#responses.set(step, kept)
        this.#recall.sent(step, kept, isKept)
      },
      sources: {
        entry: step.entry,
        locals,
        parameters: frame.call?.parameters,
        globals: this.#globals,
        overrides: this.#recall.overrides,
        processEnv: engine.host.env,
        resolvers,
        allowExec,
        signal,
        collections: suite.scopeOf(step),
        environment: suite.environment,
        response,
        produce,
        supplied: () => suite.supplied(),
        token: (auth, kind) =>
          this.#drivers.http.token(auth, kind, {
            environment: suite.environment,
            expand: expander(stage.sources),
            files: step.collection.files,
            signal: stage.signal,
          }),
        placeholders: dryRun !== undefined,
        onSecret: (secret) => engine.redactor.add(secret),
      },
    }
    return stage
  }
}
