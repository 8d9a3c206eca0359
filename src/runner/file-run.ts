// The order of one file's requests: each runs once, and after whatever it needs.

import { type Location, OnwireError } from '../core/errors.ts'
import { now } from '../core/events.ts'
import { isSecretName } from '../core/secret.ts'
import { lazyJar } from '../engine/cookies/lazy-jar.ts'
import type { CookieStore } from '../engine/job.ts'
import type { ReceivedResponse } from '../httpfile/query/response.ts'
import { circularRequests, pathFrom, type Suite } from '../httpfile/suite.ts'
import { type Prompt, type Step, titleOf } from '../httpfile/syntax/directives.ts'
import type { Expand } from '../httpfile/syntax/document.ts'
import { syntaxError } from '../httpfile/syntax/lines.ts'
import { definitionOf, unknownRequest } from '../httpfile/variables/definitions.ts'
import { expander } from '../httpfile/variables/scope.ts'
import { VariableStore } from '../httpfile/variables/store.ts'
import type { RunContext } from './context.ts'
import type { RequestResult } from './result.ts'
import { Skip, type StepContext, StepRun } from './step-run.ts'
import type { HttpSteps } from './steps/http.ts'

/** Shared by the files of one run. */
export interface StopState {
  bail: boolean
  signal: AbortSignal | undefined
  failed: boolean
}

type Outcome = RequestResult['outcome']

const outcomeLabels = { failed: 'failed', error: 'got no response', skipped: 'was skipped' }

function questionOf({ name, description, choices, secret, default: fallback }: Prompt): string {
  const offer = choices ? ` (${choices.join(', ')})` : ''
  return `${description || name}${offer}${fallback && !secret ? ` [${fallback.text}]` : ''}: `
}

export class FileRun {
  readonly #suite: Suite
  readonly #runContext: RunContext
  readonly #httpSteps: HttpSteps
  readonly #stopState: StopState
  readonly #onResult: (result: RequestResult) => void
  readonly #jar: CookieStore | undefined
  readonly #globals = new VariableStore()
  readonly #outcomes = new Map<Step, Outcome>()
  readonly #responses = new Map<Step, ReceivedResponse>()
  /** Those that wait for another, outermost first. */
  readonly #running = new Set<Step>()
  #announced = false
  /** The time of all results so far, by which a request leaves out of its own those that it needed. */
  #spentMs = 0

  constructor(
    suite: Suite,
    runContext: RunContext,
    httpSteps: HttpSteps,
    stopState: StopState,
    onResult: (result: RequestResult) => void,
  ) {
    this.#suite = suite
    this.#runContext = runContext
    this.#httpSteps = httpSteps
    this.#stopState = stopState
    this.#onResult = onResult
    this.#jar = runContext.cookies === undefined ? lazyJar() : (runContext.cookies ?? undefined)
  }

  /** `carried` gives the values of earlier files, and takes this one's. */
  async run(steps: readonly Step[], carried: VariableStore): Promise<void> {
    const suite = this.#suite
    const {
      engine: { redactor },
      overrides,
    } = this.#runContext
    for (const secret of suite.environment.secrets) redactor.add(secret)
    for (const name of carried.keys()) {
      // What a file says for itself is not changed by the files that happen to run before it.
      const isOwn =
        overrides.has(name) || suite.supplies(name) || definitionOf(name, suite.collections, undefined)
      if (!isOwn) this.#globals.copy(name, carried)
    }
    const inherited = [...this.#globals.keys()]
    for (const step of steps) await this.#ensure(step, step.entry.url.place)
    for (const name of inherited) carried.delete(name)
    for (const name of this.#globals.keys()) carried.copy(name, this.#globals)
  }

  async #ensure(step: Step, place: Location): Promise<Outcome> {
    const known = this.#outcomes.get(step)
    if (known) return known
    if (this.#running.has(step)) {
      const trail = [...this.#running]
      throw circularRequests([...trail.slice(trail.indexOf(step)), step], place)
    }
    this.#running.add(step)
    // A long chain of needs must not grow the stack.
    await undefined
    const outcomes = await this.#perform(step)
    const outcome =
      (['error', 'failed', 'passed'] as const).find((each) => outcomes.includes(each)) ?? 'skipped'
    if (outcome === 'error') for (const { name } of step.captures) this.#globals.delete(name)
    this.#running.delete(step)
    this.#outcomes.set(step, outcome)
    return outcome
  }

  async #perform(step: Step): Promise<Outcome[]> {
    const answers = new VariableStore()
    let rows: Map<string, string>[] = []
    const first = await this.#record(step, titleOf(step), async (result) => {
      for (const { text, place } of step.needs) {
        const needed = this.#suite.named(text, step)
        if (!needed) throw unknownRequest(text, place, this.#suite.collections)
        this.#require(needed, await this.#ensure(needed, place))
      }
      const stage = this.#stage(step, answers)
      const expand = expander(stage.sources)
      for (const prompt of step.prompts) answers.setData(prompt.name, await this.#answer(prompt, expand))
      if (!step.data) return new StepRun(step, stage, result).run()
      const path = pathFrom(step.collection.folder, await expand(step.data, 'path'))
      rows = await (await import('../httpfile/variables/data.ts')).readRows(
        path,
        step.data.place,
        step.collection.files,
        this.#runContext.engine.host.note,
      )
      return 'untold'
    })
    const outcomes = rows.length === 0 ? [first] : []
    for (const [index, row] of rows.entries()) {
      for (const [name, value] of row) if (isSecretName(name)) this.#runContext.engine.redactor.add(value)
      const stage = this.#stage(step, VariableStore.ofData([...answers, ...row]))
      const name = `${titleOf(step)} [row ${index + 1}]`
      outcomes.push(await this.#record(step, name, (result) => new StepRun(step, stage, result).run()))
    }
    return outcomes
  }

  async #record(
    step: Step,
    name: string,
    work: (result: RequestResult) => Promise<unknown>,
  ): Promise<Outcome> {
    const { place } = step.entry.url
    const result: RequestResult = {
      name,
      place,
      tags: step.tags,
      outcome: 'passed',
      checks: [],
      logs: [],
      notes: [...step.notes],
      exchanges: [],
      tries: 0,
      durationMs: 0,
    }
    const start = now() - this.#spentMs
    try {
      this.#proceed()
      if ((await work(result)) === 'untold') return result.outcome
    } catch (error) {
      if (error instanceof Skip) Object.assign(result, { outcome: 'skipped', skipReason: error.message })
      else if (error instanceof OnwireError) {
        error.place ??= place
        Object.assign(result, { outcome: 'error', error })
      } else throw error
    }
    result.durationMs = now() - this.#spentMs - start
    this.#spentMs += result.durationMs
    if (result.outcome === 'failed' || result.outcome === 'error') this.#stopState.failed = true
    if (!this.#announced) {
      const { collections, environment } = this.#suite
      result.notes.unshift(...environment.notes, ...collections.flatMap(({ notes }) => notes))
      this.#announced = true
    }
    this.#onResult(result)
    return result.outcome
  }

  #proceed(): void {
    const { signal, bail, failed } = this.#stopState
    if (signal?.aborted) throw new Skip('the run was interrupted')
    if (bail && failed) throw new Skip('the run stopped at the first failure')
  }

  #require(needed: Step, outcome: Outcome): void {
    if (outcome !== 'passed') throw new Skip(`it needs ${titleOf(needed)}, which ${outcomeLabels[outcome]}`)
  }

  async #answer(prompt: Prompt, expand: Expand): Promise<string> {
    const {
      overrides,
      engine: { host, redactor },
    } = this.#runContext
    const { name, choices, place } = prompt
    const fallback = async (): Promise<string | undefined> => prompt.default && expand(prompt.default, 'text')
    const typed = overrides.has(name) ? undefined : await host.ask(questionOf(prompt), prompt)
    const answer = overrides.get(name) ?? (typed || ((await fallback()) ?? typed))
    if (answer === undefined)
      throw syntaxError(
        `there is no terminal to ask for ${name}`,
        place,
        `pass --var ${name}=VALUE, or give it a default`,
      )
    if (prompt.secret) redactor.add(answer)
    if (choices && !choices.includes(answer))
      throw syntaxError(`the answer for ${name} is not among its choices`, place, `use ${choices.join(', ')}`)
    return answer
  }

  #stage(step: Step, locals: VariableStore): StepContext {
    const suite = this.#suite
    const runContext = this.#runContext
    const { overrides, resolvers, allowExec, engine, dryRun } = runContext
    const response = async (name: string, place: Location): Promise<ReceivedResponse | undefined> => {
      const needed = suite.named(name, step)
      if (!needed || this.#responses.has(needed)) return needed && this.#responses.get(needed)
      const outcome = await this.#ensure(needed, place)
      if (!this.#responses.has(needed)) this.#require(needed, outcome)
      this.#proceed()
      return this.#responses.get(needed)
    }
    const produce = async (name: string, place: Location): Promise<void> => {
      const supplier = suite.supplierOf(name, step)
      if (!supplier) return
      const outcome = await this.#ensure(supplier, place)
      if (!this.#globals.has(name)) this.#require(supplier, outcome)
      if (dryRun && !this.#globals.has(name)) this.#globals.setData(name, `<${name}>`)
      this.#proceed()
    }
    return {
      runContext,
      httpSteps: this.#httpSteps,
      jar: this.#jar,
      signal: this.#stopState.signal,
      onResponse: (observed) => step.entry.name !== undefined && this.#responses.set(step, observed),
      sources: {
        entry: step.entry,
        locals,
        globals: this.#globals,
        overrides,
        processEnv: engine.host.env,
        resolvers,
        allowExec,
        signal: this.#stopState.signal,
        collections: suite.scopeOf(step),
        environment: suite.environment,
        response,
        produce,
        placeholders: dryRun !== undefined,
        onSecret: (secret) => engine.redactor.add(secret),
      },
    }
  }
}
