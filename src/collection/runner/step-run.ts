// One request, for one data row: its scripts, its tries, its checks and its captures.

import { setTimeout as sleep } from 'node:timers/promises'
import { interrupted } from '../../client/engine/deadline.ts'
import type { CookieStore } from '../../client/engine/job.ts'
import type { Settings } from '../../client/settings/table.ts'
import { OnwireError } from '../../core/errors.ts'
import { fanOut, type Note } from '../../core/events.ts'
import { limits } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'
import { capture } from '../assertions/capture.ts'
import { holds } from '../assertions/condition.ts'
import { evaluate } from '../assertions/expectation.ts'
import { withVariables } from '../assertions/subject-variables.ts'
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
import { fails, impliedChecks, isGraphql } from '../verdict.ts'
import type { RunContext } from './context.ts'
import { encodingNotes, excerptsOf } from './failure.ts'
import type { PassedRequest } from './passed.ts'
import { ResponseCollector } from './response-collector.ts'
import type { ResponseFile } from './response-file.ts'
import type { Check, RequestResult } from './result.ts'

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
  /** Told of the response before it is checked, since a check may name it. */
  onResponse(observed: ReceivedResponse, bodyBytes: number): void
  /** For a request from Postman, whose variables and scripts follow Postman's rules. */
  dialect?: { expand: Expand; runScript(script: Script, response?: ReceivedResponse): Promise<void> }
}

/** Another try cannot mend the file, the disk or a change of mind. */
const isFinal = ({ exitCode, code }: OnwireError): boolean =>
  exitCode === 2 || code === 'interrupted' || code === 'write-failed'

const readsBody = ({ subject }: { subject: Subject }): boolean => subject.kind === 'body'

const limitedSettings = new WeakMap<Settings, Settings>()

/** A body that a check reads is of no use past its limit, and may never end. */
function withBodyLimit(settings: Settings): Settings {
  let limited = limitedSettings.get(settings)
  if (limited) return limited
  limited = { ...settings, maxBytes: limits.checkedBodyBytes + 1 }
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
    this.#learnSecrets()
    try {
      await this.#run()
    } finally {
      this.#learnSecrets()
    }
  }

  #learnSecrets(): void {
    learnScope(this.#stage.sources, this.#stage.runContext.engine.redactor)
  }

  async #run(): Promise<void> {
    const { entry, conditions, waitMs, retry } = this.#step
    const { runContext } = this.#stage
    const result = this.#result
    if (conditions.length > 0) await this.admit()
    for (const script of entry.before) await this.#script(script)
    if (result.checks.some(fails)) return
    if (runContext.dryRun) {
      const { plan, notes } = await this.#prepare()
      result.notes.push(...notes)
      await runContext.dryRun({ ...plan, listener: runContext.engine.redactor.listener }, result.name)
      return runContext.onPassed?.({ step: this.#step, plan, result })
    }
    if (waitMs) await this.#pause(waitMs)
    const [checks, logs, notes] = [result.checks.length, result.logs.length, result.notes.length]
    for (;;) {
      const isLast = result.tries++ === (retry?.count ?? 0)
      try {
        await this.#try(isLast)
        if (isLast || !result.checks.some(fails)) break
      } catch (error) {
        if (isLast || !(error instanceof OnwireError) || isFinal(error)) throw error
      }
      await this.#pause(retry && delayAfter(result.tries, retry))
      result.checks.length = checks
      result.logs.length = logs
      result.notes.length = notes
    }
    if (runContext.onPassed && this.#latest && !result.checks.some(fails))
      await runContext.onPassed(this.#latest)
  }

  async #prepare(): Promise<PreparedStep> {
    const { drivers, sources, jar, runContext } = this.#stage
    const entry = withoutShared(this.#step.entry, runContext.headers)
    const step = entry === this.#step.entry ? this.#step : { ...this.#step, entry }
    const prepared = await drivers.prepare({
      step,
      expand: this.#expand,
      sources,
      jar,
      lane: runContext.lane,
    })
    if (runContext.onPrepared) await runContext.onPrepared(prepared, step)
    return prepared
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
    const isTimed = [...expectations, ...captures].some(({ subject }) => subject.kind === 'timing')
    return isTimed || entry.save !== undefined || this.#stage.runContext.writesBody === true
  }

  async #try(isLast: boolean): Promise<void> {
    const step = this.#step
    const { entry, expectations, captures } = step
    const { runContext, signal } = this.#stage
    const result = this.#result
    const { plan, notes, send } = await this.#prepare()
    const impliesChecks = plan.settings.fail === true || step.retry !== undefined
    const checked =
      runContext.onPassed !== undefined ||
      runContext.contract !== undefined ||
      (step.chainName ?? entry.name) !== undefined ||
      (impliesChecks && isGraphql(entry)) ||
      expectations.length + captures.length + entry.after.length > 0
    const isUnlimited = !plan.settings.maxBytes
    if (isUnlimited && this.#readsBody()) plan.settings = withBodyLimit(plan.settings)
    else if (checked && !entry.kind && !this.#wantsWholeBody())
      plan.maxUnsizedBytes = limits.checkedBodyBytes + 1
    const collector = new ResponseCollector({
      reported: runContext.keepBodies && !step.switches.has('no-log'),
      keepsErrors: runContext.keepErrorBodies && !step.switches.has('no-log'),
      // An implied check that fails shows the start of the body.
      checked: checked || impliesChecks,
    })
    let body = ''
    collector.onText = (text) => (body = text)
    result.exchanges = collector.records
    result.excerpts = undefined
    const outer = runContext.listenerFor && (await runContext.listenerFor(step))
    const saving = entry.save && (await this.#saving(entry.save))
    const listeners = [runContext.engine.redactor.listener, collector.listener, outer, saving?.listener]
    try {
      result.checks.push(...(await send(fanOut(listeners.filter((each) => each !== undefined)), signal)))
      for (const request of plan.requests) {
        const response = collector.observed(request, plan.storedHeaders)
        this.#latest = { step, plan, result, response }
        await this.#judge(response, plan.settings)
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
      result.notes.push(...notes, ...collector.notes)
    }
  }

  async #judge(observed: ReceivedResponse, settings: Settings): Promise<void> {
    const { entry, collection, expectations, captures } = this.#step
    const { sources, onResponse, runContext } = this.#stage
    const { checks } = this.#result
    const last = this.#result.exchanges.at(-1)
    onResponse(observed, (last?.body.length ?? 0) + (last?.requestBody.length ?? 0))
    const missed: Check[] = []
    for (const each of captures) {
      try {
        const subject = await withVariables(each.subject, each.place, this.#expand)
        const { text, type } = await capture({ ...each, subject }, observed)
        sources.globals.setData(each.name, text, type)
      } catch (error) {
        if (!(error instanceof OnwireError) || error.code !== 'check-failed') throw error
        // A value left from an earlier request could aim a later DELETE at the wrong thing.
        sources.globals.delete(each.name)
        const place = error.place ?? entry.url.place
        missed.push({
          label: `capture ${each.name}`,
          place,
          passed: false,
          advisory: false,
          message: error.message,
        })
      }
    }
    for (const expectation of expectations)
      checks.push(
        await evaluate(expectation, observed, {
          expand: this.#expand,
          folder: collection.folder,
          files: collection.files,
          extensions: collection.extensions,
          formats: settings.schemaFormats,
          nulls: settings.schemaNulls,
        }),
      )
    checks.push(...missed)
    for (const script of entry.after) await this.#script(script, observed)
    if (settings.fail || this.#step.retry) checks.push(...impliedChecks(entry, observed, checks))
    const method = this.#result.exchanges.at(-1)?.request?.method
    if (runContext.contract && method && !entry.kind && observed.status !== 101)
      checks.push(
        await runContext.contract.check({ method, response: observed, settings, place: entry.url.place }),
      )
    if (!checks.some(fails)) return
    this.#result.excerpts = excerptsOf(this.#step, this.#result, observed)
    this.#result.notes.push(...encodingNotes(this.#step, observed, sources.globals))
  }

  async #script(script: Script, response?: ReceivedResponse): Promise<void> {
    // It may log a value and then drop it.
    this.#learnSecrets()
    if (this.#stage.dialect) return this.#stage.dialect.runScript(script, response)
    const { entry, collection } = this.#step
    const { locals, globals, environment } = this.#stage.sources
    const { runScript } = await import('../scripts/script.ts')
    const { checks, logs } = await runScript(script, {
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
