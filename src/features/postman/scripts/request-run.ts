// One request from Postman: it is sent like any other, with Postman's variables and scripts around it.

import type { ReceivedResponse } from '../../../collection/query/response.ts'
import type { Check, RequestResult } from '../../../collection/runner/result.ts'
import { Skip, type StepContext, StepRun } from '../../../collection/runner/step-run.ts'
import type { Bindings } from '../../../collection/scripts/journal.ts'
import { ScriptReport, sourceOf } from '../../../collection/scripts/report.ts'
import { type Step, titleOf } from '../../../collection/syntax/directives.ts'
import type { Script } from '../../../collection/syntax/document.ts'
import { syntaxError } from '../../../collection/syntax/lines.ts'
import { OnwireError, reasonOf } from '../../../core/errors.ts'
import { excerpt } from '../../../core/printable.ts'
import { applyAuth, takeAuth } from './auth.ts'
import { cookiesFor, JarEdits, type ScriptJar, useJar } from './cookies.ts'
import { type Defer, execute } from './execution.ts'
import { Expansion, withoutAutoEncoding } from './expansion.ts'
import type { Execution, RequestModel, ScopeName } from './model.ts'
import { formatVersion, markOf, wordOf } from './names.ts'
import { type Answer, asPostman, responseModel, sendRequest } from './network.ts'
import type { Realm } from './realm.ts'
import { applyModel, fieldsOf, toModel } from './request.ts'
import { services } from './services.ts'
import { dynamicValue, type Variables } from './variables.ts'

/** What the requests of one collection share. */
export type NextRequest = 'chosen' | 'unselected' | 'unknown'

export interface Session {
  variables: Variables
  iteration: number
  iterationCount: number
  realm(): Promise<Realm>
  /** Null ends the iteration. So does a name that is not in the run. */
  setNext(name: string | null): NextRequest
}

/** The import has left such rows out, so there is nothing for the script to switch on. */
const switchesOn = /\.disabled\s*=(?!=|\s*true\b)/

export class RequestRun {
  /** A copy, which scripts may change. */
  readonly #step: Step
  readonly #stage: StepContext
  readonly #result: RequestResult
  readonly #session: Session
  readonly #expansion: Expansion
  readonly #answers: Answer[] = []
  /** Those of pre-request scripts. As in Postman, the request is sent even if one has failed. */
  readonly #earlyChecks: Check[] = []
  readonly #jarEdits = new JarEdits()
  readonly #written: RequestModel
  #model: RequestModel
  #isSkipped = false

  constructor(step: Step, stage: StepContext, result: RequestResult, session: Session) {
    this.#step = {
      ...step,
      entry: { ...step.entry, name: titleOf(step), directives: withoutAutoEncoding(step.entry) },
      adapt: asPostman(step.entry, step.entry.url.place.file, this.#jarEdits),
    }
    this.#stage = stage
    this.#result = result
    this.#session = session
    this.#expansion = new Expansion(session.variables, stage.sources, step)
    const auth = takeAuth(this.#step)
    this.#written = { ...toModel(this.#step.entry), auth }
    this.#model = this.#written
  }

  async run(): Promise<void> {
    const [result, step] = [this.#result, this.#step]
    if (markOf(step.entry)?.version !== formatVersion)
      throw syntaxError(
        `this onwire reads only @postman ${formatVersion}`,
        result.place,
        'install a newer one',
      )
    const { expand, undefinedNames } = this.#expansion
    const runScript = (script: Script, response?: ReceivedResponse): Promise<void> =>
      this.#script(script, response)
    try {
      if (step.entry.before.length === 0) await this.#authorize()
      await new StepRun(step, { ...this.#stage, dialect: { expand, runScript } }, result).run()
    } finally {
      result.checks.unshift(...this.#earlyChecks)
      result.notes.push(...undefinedNames.values())
    }
  }

  #authorize(): Promise<void> {
    const { auth } = this.#model
    const isChanged = JSON.stringify(auth) !== JSON.stringify(this.#written.auth)
    return applyAuth(this.#step, auth, isChanged, this.#session.variables, this.#expansion.expand)
  }

  async #script(script: Script, response: ReceivedResponse | undefined): Promise<void> {
    const { collection, entry } = this.#step
    const { signal, runContext } = this.#stage
    const result = this.#result
    const report = new ScriptReport(await sourceOf(script, { ...collection, expand: this.#expansion.expand }))
    const execution = await this.#execution(response)
    const bindings = (defer: Defer): Bindings[] => [this.#bindings(defer, report), services]
    const isDryRun = runContext.dryRun !== undefined
    await execute(await this.#session.realm(), {
      execution,
      source: report.source,
      report,
      bindings,
      isDryRun,
      signal,
    })
    if (!response && wordOf(entry, 'disabled-rows') !== undefined && switchesOn.test(report.source))
      report.refuse('switching on a disabled header, parameter or body is not supported in scripts')
    if (script === entry.before.at(-1) && !this.#isSkipped) await this.#change(report)
    result.logs.push(...report.logs)
    // A request that lacks what a script was to give it is not the one that Postman sends.
    ;(response || report.isIncomplete ? result.checks : this.#earlyChecks).push(...report.checks)
    if (this.#isSkipped) throw new Skip('its script called skipRequest()')
  }

  async #change(report: ScriptReport): Promise<void> {
    try {
      applyModel(this.#step.entry, this.#model, this.#written)
      await this.#authorize()
    } catch (error) {
      report.refuse(
        error instanceof OnwireError
          ? error.message
          : 'the script left pm.request in a shape that cannot be sent',
      )
    }
  }

  async #execution(response: ReceivedResponse | undefined): Promise<Execution> {
    const { entry, tags } = this.#step
    const { iteration, iterationCount, variables } = this.#session
    const name = entry.title ?? titleOf(this.#step)
    const record = this.#result.exchanges.at(-1)
    const model =
      response && responseModel(this.#answers.push({ response, record }) - 1, { response, record })
    const request = response ? this.#sent(response) : this.#model
    return {
      event: response ? 'test' : 'prerequest',
      name,
      id: wordOf(entry, 'id') ?? titleOf(this.#step),
      description: entry.comments.join('\n'),
      location: [...tags, name],
      iteration,
      iterationCount,
      request,
      response: model,
      cookies: await cookiesFor(record?.url ?? variables.replace(request.url), this.#jar, model),
    }
  }

  /** The request with its variables replaced, as a test script sees it. */
  #sent({ request }: ReceivedResponse): RequestModel {
    const replaced = (_: string, value: unknown): unknown =>
      typeof value === 'string' ? this.#session.variables.replace(value) : value
    let { body } = this.#model
    if (body?.mode === 'raw') body = { ...body, raw: request.body }
    else if (body?.mode === 'urlencoded') body = { ...body, urlencoded: fieldsOf(request.body) }
    else body &&= JSON.parse(JSON.stringify(body), replaced)
    const header = request.headers.map(([key, value]) => ({ key, value }))
    return { method: request.method, url: request.url, header, body, auth: this.#model.auth }
  }

  /** One that a setting names replaces the file's own. */
  get #jar(): ScriptJar {
    const { httpSteps, jar, runContext } = this.#stage
    const isShared = Boolean(httpSteps.namedJar ?? runContext.cookies)
    return {
      jar: httpSteps.namedJar ?? jar,
      file: this.#step.entry.url.place.file,
      isShared,
      edits: this.#jarEdits,
    }
  }

  #bindings(defer: Defer, report: ScriptReport): Bindings {
    const { variables } = this.#session
    const { notes, place } = this.#result
    const textOf = (id: number): string => this.#answers[id]?.response.text() ?? ''
    return {
      get(scope: ScopeName | null, key: string): { value: unknown } | null {
        const variable = variables.find(key, scope)
        return variable ? { value: variables.read(variable) } : null
      },
      set: (scope: ScopeName, key: string, value: unknown) => variables.set(scope, key, value),
      unset: (scope: ScopeName, key: string) => variables.unset(scope, key),
      clear: (scope: ScopeName) => variables.clear(scope),
      variables: (scope: ScopeName | null) => variables.toObject(scope),
      replace: (text: string, scope: ScopeName | null) => variables.replace(text, scope),
      environmentName: () => this.#stage.sources.environment.name,
      text: textOf,
      bytes(id: number): string {
        if (textOf(id).includes('\uFFFD'))
          report.refuse('pm.response.stream is not supported for a body that is not text')
        return Buffer.from(textOf(id)).toString('hex')
      },
      returnedFalse(name: string): void {
        const message = `the test ${excerpt(name)} returned false, which passes in Postman too`
        notes.push({ level: 'warning', code: 'cannot-fail', message, place, hint: 'use pm.expect in it' })
      },
      request: (given: RequestModel): void => {
        this.#model = given
      },
      skip: (): void => {
        this.#isSkipped = true
      },
      next: (name: string | null): void => {
        const next = this.#session.setNext(name)
        if (next === 'chosen') return
        const named = `setNextRequest names ${excerpt(name ?? '')}`
        if (next === 'unknown')
          report.fail(`${named}, which is no request of this run; correct the name, or pass null to stop`)
        else {
          const message = `${named}, which was not selected, so the rest is not run`
          notes.push({ level: 'warning', code: 'no-next-request', message, place })
        }
      },
      jar: (action: string, url: string, what?: string, value?: unknown) =>
        defer(() => useJar(this.#jar, action, variables.replace(url), what, value)),
      send: (model: RequestModel): number => {
        if (!this.#stage.runContext.dryRun) return defer((signal) => this.#send(model, signal, report))
        notes.push({
          level: 'warning',
          code: 'not-sent',
          message: 'a dry run does not send pm.sendRequest',
          place,
        })
        return 0
      },
    }
  }

  async #send(model: RequestModel, signal: AbortSignal, report: ScriptReport): Promise<unknown> {
    // Postman leaves a script to replace its own variables, but for the dynamic ones.
    const expand = async ({ text }: { text: string }): Promise<string> =>
      text.replace(/\{\{%?([^{}]*)\}\}/g, (_, name: string) => dynamicValue(name) ?? `{{${name}}}`)
    try {
      const stage = { ...this.#stage, signal }
      const answer = await sendRequest(
        model,
        this.#step,
        this.#session.variables,
        expand,
        stage,
        this.#jarEdits,
      )
      this.#result.notes.push(...answer.notes)
      report.logs.push(
        `pm.sendRequest: ${model.method} ${answer.response.request.url} gave ${answer.response.status}`,
      )
      return responseModel(this.#answers.push(answer) - 1, answer)
    } catch (error) {
      if (!signal.aborted) report.fail(`pm.sendRequest failed: ${reasonOf(error)}`)
      throw error
    }
  }
}
