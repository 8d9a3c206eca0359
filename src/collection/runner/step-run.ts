// One request, for one data row: its scripts, its tries, its checks and its captures.

import { setTimeout as sleep } from 'node:timers/promises'
import { interrupted } from '../../client/engine/deadline.ts'
import type { CookieStore, Plan } from '../../client/engine/job.ts'
import type { Settings } from '../../client/settings/table.ts'
import { OnwireError } from '../../core/errors.ts'
import { fanOut, type Note } from '../../core/events.ts'
import { andThen, type Eventual, mapInOrder } from '../../core/eventual.ts'
import { limits } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'
import { holds } from '../assertions/condition.ts'
import type { ReceivedResponse } from '../query/response.ts'
import { withoutShared } from '../request/headers.ts'
import type { PreparedStep } from '../steps/driver.ts'
import type { StepDrivers } from '../steps/drivers.ts'
import type { HttpSteps } from '../steps/http.ts'
import { pathFrom } from '../suite.ts'
import type { Subject } from '../syntax/assertions.ts'
import type { Step } from '../syntax/directives.ts'
import type { Entry, Expand, Script } from '../syntax/document.ts'
import { delayAfter } from '../syntax/retry-directive.ts'
import { expander, lookUp, type VariableScope } from '../variables/scope.ts'
import { learnScope } from '../variables/secrets.ts'
import type { VariableStore } from '../variables/store.ts'
import { checksBeforeReplacing, fails, impliedChecks, isGraphql } from '../verdict.ts'
import type { RunContext } from './context.ts'
import { encodingNotes, excerptsOf } from './failure.ts'
import type { PassedRequest } from './passed.ts'
import { ResponseCollector } from './response-collector.ts'
import { applyDirectives } from './response-directives.ts'
import type { ResponseFile } from './response-file.ts'
import type { RequestResult } from './result.ts'

let scripts: typeof import('../scripts/script.ts') | undefined

/** Thrown when a request is not to be sent, through no fault of its own. */
export class Skip extends Error {}

export interface StepContext {
  runContext: RunContext
  drivers: StepDrivers
  /** For the requests that a script makes. */
  httpSteps: HttpSteps
  sources: VariableScope & { locals: VariableStore; globals: VariableStore }
  jar: CookieStore | undefined
  signal: AbortSignal | undefined
  /** Told of the request before the run's own `onPrepared`, and may refuse it by throwing. */
  guardPlan?(plan: Plan): void
  /** Told of the response before it is checked, since a check may name it. */
  onResponse(observed: ReceivedResponse, bodyBytes: number): void
  /** For a request from Postman, whose variables and scripts follow Postman's rules. */
  dialect?: { expand: Expand; runScript(script: Script, response?: ReceivedResponse): Promise<void> }
}

/** Another try cannot mend the file, the disk or a change of mind. */
const isFinal = ({ exitCode, code }: OnwireError): boolean =>
  exitCode === 2 || code === 'interrupted' || code === 'write-failed'

const readsBody = ({ subject }: { subject: Subject }): boolean => subject.kind === 'body'

const readsTime = ({ subject }: { subject: Subject }): boolean => subject.kind === 'timing'

const limitedSettings = new WeakMap<Settings, Settings>()

/** A body that a check reads is of no use past its limit, and may never end. */
function withBodyLimit(settings: Settings): Settings {
  let limited = limitedSettings.get(settings)
  if (limited) return limited
  limited = Object.assign({}, settings, { maxBytes: limits.checkedBodyBytes + 1 })
  limitedSettings.set(settings, limited)
  return limited
}

/** Fills in `result`. What stops the request is thrown: an OnwireError, or a Skip. */
export class StepRun {
  readonly #step: Step
  readonly #stage: StepContext
  readonly #result: RequestResult
  readonly #expand: Expand
  #latest: PassedRequest | undefined
  /** The body is to take the place of a file. */
  #replaces = false

  constructor(step: Step, stage: StepContext, result: RequestResult) {
    this.#step = step
    this.#stage = stage
    this.#result = result
    this.#expand = stage.dialect?.expand ?? expander(stage.sources)
  }

  /** Throws a Skip if an `@if` is false. A run line also waits here. */
  async admit(): Promise<void> {
    const { entry, conditions, waitMs } = this.#step
    const { sources, runContext } = this.#stage
    if (runContext.dryRun) return
    const context = { expand: this.#expand, lookUp: (name: string) => lookUp(name, sources) }
    for (const { condition, text } of conditions)
      if (!(await holds(condition, context))) throw new Skip(`@if ${text} is false`)
    if (entry.call) await this.#pause(waitMs)
  }

  async run(): Promise<void> {
    const { entry, conditions, waitMs, retry } = this.#step
    const { runContext } = this.#stage
    const result = this.#result
    this.#learnSecrets()
    try {
      if (conditions.length > 0) await this.admit()
      for (const script of entry.before) await this.#script(script)
      if (result.checks.some(fails)) return
      if (runContext.dryRun) return await this.#rehearse(runContext.dryRun)
      if (waitMs) await this.#pause(waitMs)
      await (retry ? this.#retry(retry) : this.#try(true))
      if (runContext.onPassed && this.#latest && !result.checks.some(fails))
        await runContext.onPassed(this.#latest)
    } finally {
      this.#learnSecrets()
    }
  }

  #learnSecrets(): void {
    learnScope(this.#stage.sources, this.#stage.runContext.engine.redactor)
  }

  async #rehearse(dryRun: NonNullable<RunContext['dryRun']>): Promise<void> {
    const { runContext } = this.#stage
    const result = this.#result
    const { plan, notes } = await this.#prepare()
    result.notes.push(...notes)
    await dryRun({ ...plan, listener: runContext.engine.redactor.listener }, result.name)
    await runContext.onPassed?.({ step: this.#step, plan, result })
  }

  async #retry(retry: NonNullable<Step['retry']>): Promise<void> {
    const result = this.#result
    const [checks, logs, notes] = [result.checks.length, result.logs.length, result.notes.length]
    for (;;) {
      const isLast = result.tries === retry.count
      try {
        await this.#try(isLast)
        if (isLast || !result.checks.some(fails)) return
      } catch (error) {
        if (isLast || !(error instanceof OnwireError) || isFinal(error)) throw error
      }
      await this.#pause(delayAfter(result.tries, retry))
      result.checks.length = checks
      result.logs.length = logs
      result.notes.length = notes
    }
  }

  #prepare(): Eventual<PreparedStep> {
    const { drivers, sources, jar, runContext, guardPlan } = this.#stage
    const entry = withoutShared(this.#step.entry, runContext.headers)
    const step = entry === this.#step.entry ? this.#step : { ...this.#step, entry }
    const input = { step, expand: this.#expand, sources, jar, lane: runContext.lane }
    return andThen(drivers.prepare(input), (prepared) => {
      guardPlan?.(prepared.plan)
      return runContext.onPrepared?.(prepared, step).then(() => prepared) ?? prepared
    })
  }

  async #pause(delayMs: number | undefined): Promise<void> {
    if (!delayMs) return
    await sleep(delayMs, undefined, { signal: this.#stage.signal }).catch(() => {
      throw interrupted('waiting')
    })
  }

  async #saving({ path: written, overwrite }: NonNullable<Entry['save']>): Promise<ResponseFile> {
    const { folder, files } = this.#step.collection
    const path = pathFrom(folder, await this.#expand(written, 'path'))
    return (await import('./response-file.ts')).saving(path, overwrite, files)
  }

  async #save(file: ResponseFile): Promise<Note> {
    const refusal = (await import('./response-file.ts')).whyNotSaved(file.path, this.#result)
    if (refusal) return refusal
    file.commit()
    return { level: 'notice', code: 'saved', message: `the body was saved as ${file.path}` }
  }

  #readsBody(): boolean {
    const { entry, expectations, captures } = this.#step
    const reads = expectations.some(readsBody) || captures.some(readsBody)
    const mayRead = (script: Script): boolean =>
      script.kind === 'file' || /body|json|text/i.test(script.source.text)
    return reads || (entry.after.some(mayRead) && !this.#wantsWholeBody())
  }

  #wantsWholeBody(): boolean {
    const { entry, expectations, captures } = this.#step
    const isTimed = expectations.some(readsTime) || captures.some(readsTime)
    return isTimed || entry.save !== undefined || this.#stage.runContext.writesBody === true
  }

  /** It sets the plan's limits on the body, and gives what is to hold it. */
  #collectorFor(plan: Plan): ResponseCollector {
    const step = this.#step
    const { entry, expectations, captures } = step
    const { runContext } = this.#stage
    const mayReplace = entry.save?.overwrite === true || runContext.replacesFile !== undefined
    const impliesChecks = plan.settings.fail === true || step.retry !== undefined || mayReplace
    const checked =
      runContext.onPassed !== undefined ||
      runContext.contract !== undefined ||
      (step.chainName ?? entry.name) !== undefined ||
      (impliesChecks && isGraphql(entry)) ||
      expectations.length + captures.length + entry.after.length > 0
    if (!plan.settings.maxBytes && this.#readsBody()) plan.settings = withBodyLimit(plan.settings)
    else if (checked && !entry.kind && !this.#wantsWholeBody())
      plan.maxUnsizedBytes = limits.checkedBodyBytes + 1
    return new ResponseCollector({
      reported: runContext.keepBodies && !step.switches.has('no-log'),
      keepsErrors: runContext.keepErrorBodies && !step.switches.has('no-log'),
      // An implied check that fails shows the start of the body.
      checked: checked || impliesChecks,
    })
  }

  async #try(isLast: boolean): Promise<void> {
    const step = this.#step
    const { entry, captures } = step
    const { runContext, signal } = this.#stage
    const result = this.#result
    result.tries++
    const preparing = this.#prepare()
    const { plan, notes, send } = preparing instanceof Promise ? await preparing : preparing
    const isUnlimited = !plan.settings.maxBytes
    const collector = this.#collectorFor(plan)
    let body = ''
    collector.onText = (text) => (body = text)
    result.exchanges = collector.records
    result.excerpts = undefined
    const showing = runContext.listenerFor?.(step)
    const shown = showing && (await showing)
    const saving = entry.save && (await this.#saving(entry.save))
    this.#replaces = Boolean(saving?.replaces || runContext.replacesFile?.(step))
    const listeners = [runContext.engine.redactor.listener, collector.listener, shown, saving?.listener]
    try {
      for (const check of await send(fanOut(listeners), signal)) result.checks.push(check)
      for (const request of plan.requests) {
        const response = collector.observed(request, plan.storedHeaders)
        this.#latest = { step, plan, result, response }
        const judging = this.#judge(response, plan.settings)
        if (judging) await judging
      }
      if (isUnlimited && collector.records.at(-1)?.truncated && !result.checks.some(fails)) {
        const message = `stopped after ${formatSize(limits.checkedBodyBytes)} of the body, which is all that checks can read`
        notes.push({ level: 'warning', code: 'truncated', message })
      }
      if (saving && (isLast || !result.checks.some(fails))) notes.push(await this.#save(saving))
    } finally {
      saving?.discard()
      // Only a script, a capture or a failed check can take a value out of the body to where it is shown.
      if (captures.length + entry.after.length > 0 || result.checks.some(({ passed }) => !passed))
        runContext.engine.redactor.learnBody(body)
      for (const note of notes) result.notes.push(note)
      for (const note of collector.notes) result.notes.push(note)
    }
  }

  #judge(observed: ReceivedResponse, settings: Settings): Eventual<void> {
    const { checks, exchanges } = this.#result
    const { sources, onResponse } = this.#stage
    const last = exchanges.at(-1)
    onResponse(observed, (last?.body.length ?? 0) + (last?.requestBody.length ?? 0))
    const reading = { step: this.#step, response: observed, expand: this.#expand, globals: sources.globals }
    return andThen(applyDirectives(reading, settings, checks), () => {
      const ran = mapInOrder(this.#step.entry.after, (script) => this.#script(script, observed))
      return andThen(ran, () => this.#conclude(observed, settings))
    })
  }

  /** Adds the checks that nobody wrote, and what explains a failure. */
  #conclude(response: ReceivedResponse, settings: Settings): Eventual<void> {
    const { entry, retry } = this.#step
    const { sources, runContext } = this.#stage
    const result = this.#result
    const { checks } = result
    if (this.#replaces) checks.push(...checksBeforeReplacing(this.#step, response, checks))
    if (settings.fail || retry) checks.push(...impliedChecks(entry, response, checks))
    const method = result.exchanges.at(-1)?.request?.method
    const contracted =
      method && !entry.kind && response.status !== 101
        ? runContext.contract?.check({ method, response, settings, place: entry.url.place })
        : undefined
    return andThen(contracted, (check) => {
      if (check) checks.push(check)
      if (!checks.some(fails)) return
      result.excerpts = excerptsOf(this.#step, result, response)
      result.notes.push(...encodingNotes(this.#step, response, sources.globals))
    })
  }

  async #script(script: Script, response?: ReceivedResponse): Promise<void> {
    // It may log a value and then drop it.
    this.#learnSecrets()
    if (this.#stage.dialect) return this.#stage.dialect.runScript(script, response)
    const { entry, collection } = this.#step
    const { locals, globals, environment } = this.#stage.sources
    scripts ??= await import('../scripts/script.ts')
    const { checks, logs } = await scripts.runScript(script, {
      folder: collection.folder,
      files: collection.files,
      request: {
        method: entry.method,
        url: entry.url.text,
        headers: entry.headers.map(({ name, value }) => [name, value.text]),
        body: entry.body
          .map((part) => (part.kind === 'line' ? part.line.text : `< ${part.path.text}`))
          .join('\n'),
      },
      response,
      locals,
      globals,
      environment: (name) => environment.values.get(name)?.text,
      expand: this.#expand,
    })
    this.#result.checks.push(...checks)
    this.#result.logs.push(...logs)
  }
}
