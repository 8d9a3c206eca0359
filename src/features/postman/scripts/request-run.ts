// One request from Postman: it is sent like any other, with Postman's variables and scripts around it.

import { randomBytes } from 'node:crypto'
import querystring from 'node:querystring'
import url from 'node:url'
import type { ValidateFunction } from 'ajv'
import type { ReceivedResponse } from '../../../collection/query/response.ts'
import type { Check, RequestResult } from '../../../collection/runner/result.ts'
import { Skip, type StepContext, StepRun } from '../../../collection/runner/step-run.ts'
import type { Bindings } from '../../../collection/scripts/journal.ts'
import { moduleSource } from '../../../collection/scripts/modules.ts'
import { ScriptReport, sourceOf } from '../../../collection/scripts/report.ts'
import { type Step, titleOf } from '../../../collection/syntax/directives.ts'
import type { Script } from '../../../collection/syntax/document.ts'
import { syntaxError } from '../../../collection/syntax/lines.ts'
import { OnwireError, reasonOf } from '../../../core/errors.ts'
import { bareSchema, dialectOf, newValidator } from '../../../core/json-schema.ts'
import { excerpt } from '../../../core/printable.ts'
import { type Defer, execute } from './execution.ts'
import { Expansion, withoutAutoEncoding } from './expansion.ts'
import type { Execution, RequestModel, ScopeName } from './model.ts'
import { formatVersion, markOf } from './names.ts'
import { type Answer, cookiesFor, responseModel, sendRequest, useJar } from './network.ts'
import type { Realm } from './realm.ts'
import { applyModel, fieldsOf, toModel } from './request.ts'
import { dynamicValue, type Variables } from './variables.ts'

/** What the requests of one collection share. */
export interface Session {
  variables: Variables
  iteration: number
  iterationCount: number
  realm(): Promise<Realm>
  /** Null ends the iteration. Gives false if there is no such request. */
  setNext(name: string | null): boolean
}

// The calls of a Postman script that need nothing but their arguments.
type Schemas = [key: string | null, schema: object][]

/** A collection checks many responses against the same few schemas, and compiling one is slow. */
const validators = new Map<string, ValidateFunction>()
const keptValidators = 200

/** Unless it names another dialect, draft 7 with its formats, as in Postman's Ajv 6. */
function compile(schema: { $schema?: string }, others: Schemas): ValidateFunction {
  const ajv = newValidator(dialectOf(schema.$schema) ?? 'draft-07', { allErrors: true, unicodeRegExp: false })
  for (const [key, other] of others) ajv.addSchema(bareSchema(other), key ?? undefined)
  return ajv.compile(bareSchema(schema))
}

function validate(schema: object | null, data: unknown, others: Schemas): object[] {
  if (schema === null) throw new Error('the schema is undefined')
  const key = JSON.stringify([schema, others])
  const validator = validators.get(key) ?? compile(schema, others)
  if (validators.size < keptValidators) validators.set(key, validator)
  validator(data)
  return (validator.errors ?? []).map((error) => ({
    ...error,
    dataPath: error.instancePath.replaceAll('/', '.'),
  }))
}

const services: Bindings = {
  module: moduleSource,
  validate,
  recode: (text: string, from: BufferEncoding, to: BufferEncoding) => Buffer.from(text, from).toString(to),
  random: (size: number) => randomBytes(Math.min(size, 1024)).toString('hex'),
  'querystring.parse': querystring.parse,
  'querystring.stringify': querystring.stringify,
  'querystring.escape': querystring.escape,
  'querystring.unescape': querystring.unescape,
  'url.parse': url.parse,
  'url.format': url.format,
  'url.resolve': url.resolve,
}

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
  #model: RequestModel
  #isSkipped = false

  constructor(step: Step, stage: StepContext, result: RequestResult, session: Session) {
    this.#step = {
      ...step,
      entry: { ...step.entry, name: titleOf(step), directives: withoutAutoEncoding(step.entry) },
    }
    this.#stage = stage
    this.#result = result
    this.#session = session
    this.#expansion = new Expansion(session.variables, stage.sources, step)
    this.#model = toModel(step.entry)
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
    const runScript = async (script: Script, response?: ReceivedResponse): Promise<void> => {
      await this.#script(script, response)
      if (script === step.entry.before.at(-1)) this.#settleToken()
    }
    if (step.entry.before.length === 0) this.#settleToken()
    try {
      await new StepRun(step, { ...this.#stage, dialect: { expand, runScript } }, result).run()
    } finally {
      result.checks.unshift(...this.#earlyChecks)
      result.notes.push(...undefinedNames.values())
    }
  }

  /** A bearer token replaces a written Authorization, unless it is empty, as it is before the login. */
  #settleToken(): void {
    const { auth, entry } = this.#step
    const token = auth?.scheme === 'bearer' && auth.values.get('token')
    if (!token) return
    if (this.#session.variables.replace(token.text) === '') this.#step.auth = undefined
    else entry.headers = entry.headers.filter(({ name }) => !/^authorization$/i.test(name))
  }

  async #script(script: Script, response: ReceivedResponse | undefined): Promise<void> {
    const { collection } = this.#step
    const { signal, runContext } = this.#stage
    const result = this.#result
    const report = new ScriptReport(await sourceOf(script, { ...collection, expand: this.#expansion.expand }))
    const execution = await this.#execution(response)
    let model: RequestModel | undefined
    const bindings = (defer: Defer): Bindings => ({
      ...services,
      ...this.#bindings(defer, report),
      request(given: RequestModel): void {
        model = given
      },
    })
    const isDryRun = runContext.dryRun !== undefined
    await execute(await this.#session.realm(), {
      execution,
      source: report.source,
      report,
      bindings,
      isDryRun,
      signal,
    })
    if (!response && model) this.#change(model, report)
    result.logs.push(...report.logs)
    // A request that lacks what a script was to give it is not the one that Postman sends.
    ;(response || report.isIncomplete ? result.checks : this.#earlyChecks).push(...report.checks)
    if (this.#isSkipped) throw new Skip('its script called skipRequest()')
  }

  #change(model: RequestModel, report: ScriptReport): void {
    try {
      applyModel(this.#step, model, this.#model)
      this.#model = model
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
      id: markOf(entry)?.id ?? titleOf(this.#step),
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
    return { method: request.method, url: request.url, header, body }
  }

  /** One that a setting names replaces the file's own. */
  get #jar(): StepContext['jar'] {
    return this.#stage.httpSteps.namedJar ?? this.#stage.jar
  }

  #bindings(defer: Defer, report: ScriptReport): Bindings {
    const { variables } = this.#session
    const { notes, place } = this.#result
    const textOf = (id: number): string => this.#answers[id]?.response.text() ?? ''
    return {
      get(scope: ScopeName | null, key: string): unknown[] {
        const variable = variables.find(key, scope)
        return variable ? [variables.read(variable)] : []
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
      skip: (): void => {
        this.#isSkipped = true
      },
      next: (name: string | null): void => {
        if (this.#session.setNext(name)) return
        const message = `setNextRequest names ${name}, which is no request of this run, so the rest is not run`
        notes.push({
          level: 'warning',
          code: 'no-next-request',
          message,
          place,
          hint: 'pass null to stop on purpose',
        })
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
      const answer = await sendRequest(model, this.#step, expand, { ...this.#stage, signal })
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
