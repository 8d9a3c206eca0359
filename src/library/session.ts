// What a client keeps between runs. It is loaded with the first one.

import { lazyJar } from '../client/engine/cookies/lazy-jar.ts'
import { interrupted } from '../client/engine/deadline.ts'
import type { Engine } from '../client/engine/engine.ts'
import type { CookieStore } from '../client/engine/job.ts'
import { Redactor } from '../client/engine/masking/redactor.ts'
import { assign } from '../client/settings/layers.ts'
import { filterRequests } from '../collection/filter.ts'
import type { RunContext } from '../collection/runner/context.ts'
import type { RequestResult as ReceivedResponse } from '../collection/runner/result.ts'
import { type LoadedFile, runnable } from '../collection/suite.ts'
import { runVerdict } from '../collection/verdict.ts'
import { OnwireError } from '../core/errors.ts'
import type { Note } from '../core/events.ts'
import { maskedActual } from '../report/findings.ts'
import { Workspace } from '../workspace/workspace.ts'
import { maskedError, maskedPlace, warningsOf } from './diagnostics.ts'
import { createEngine, loadOptions } from './engine.ts'
import { exchangesOf } from './exchange.ts'
import { fetchOn } from './fetch.ts'
import type { ClientOptions, RunOptions } from './options.ts'
import type { RequestResult, RunResult } from './results.ts'

/** The options whose values the client has made text. */
type SessionOptions = Omit<ClientOptions, 'resolvers'> & Pick<RunContext, 'resolvers'>
type SessionRun = Omit<RunOptions, 'variables'> & { variables?: Record<string, string> }
type Outcome = Omit<RunResult, 'response'>

export type RunInput = { paths: string[] } | { file: string; text: string }

async function resultOf(observed: ReceivedResponse, redactor: Redactor): Promise<RequestResult> {
  const { tags, outcome, tries, durationMs } = observed
  const masked = (text: string | undefined): string | undefined => text && redactor.body(text)
  const exchanges = await exchangesOf(observed.exchanges)
  return {
    name: redactor.text(observed.name),
    place: maskedPlace(observed.place, redactor),
    tags,
    outcome,
    skipReason: masked(observed.skipReason),
    error: maskedError(observed.error, redactor),
    checks: observed.checks.map(({ label, place, passed, advisory, subject, expected, actual, message }) => ({
      label: redactor.text(label),
      place: maskedPlace(place, redactor),
      passed,
      advisory,
      expected: masked(expected),
      actual: maskedActual({ label, place, passed, advisory, subject, actual }, redactor),
      message: masked(message),
    })),
    logs: observed.logs.map((line) => redactor.body(line)),
    warnings: warningsOf(observed.notes, redactor),
    response: exchanges.at(-1)?.response ?? null,
    exchanges,
    tries,
    durationMs,
  }
}

export class Session {
  readonly #options: SessionOptions
  readonly #redactor = new Redactor(true)
  readonly #workspace: Workspace
  /** The last text that ran under each name. */
  readonly #texts = new Map<string, string>()
  readonly #engine: Engine
  readonly #notes: Note[] = []
  readonly #jar: CookieStore | undefined
  #fetch: typeof fetch | undefined

  constructor(options: SessionOptions, overrides: Map<string, string>) {
    const { env = {}, environment, envFiles, fileRoots, cookieJar } = options
    const jarFile = typeof cookieJar === 'string' ? [assign('cookieJar', cookieJar, 'options.cookieJar')] : []
    this.#options = options
    this.#jar = cookieJar === true ? lazyJar() : undefined
    this.#engine = createEngine(options, this.#redactor, this.#notes, jarFile)
    this.#workspace = new Workspace({ env, environment, envFiles, fileRoots, overrides })
  }

  async run(source: RunInput, choice: SessionRun): Promise<Outcome> {
    try {
      return await this.#run(source, choice)
    } catch (error) {
      throw maskedError(error, this.#redactor)
    }
  }

  forget(name: string): void {
    this.#workspace.memory.forget(name)
  }

  get captured(): ReadonlyMap<string, string> {
    return new Map(this.#workspace.memory.values.map(({ name, value }) => [name, value]))
  }

  fetch(input: string | URL | Request, init: RequestInit): Promise<Response> {
    this.#fetch ??= fetchOn(this.#engine, this.#jar)
    return this.#fetch(input, init)
  }

  async close(): Promise<void> {
    this.#engine.close()
    if (this.#fetch) await this.#engine.save()
  }

  async #run(
    source: RunInput,
    { names, tags, bail, signal, variables, openapi }: SessionRun,
  ): Promise<Outcome> {
    const workspace = this.#workspace
    const { resolvers, allowExec = false, base, cookieJar } = this.#options
    const load = workspace.loader()
    const loaded: LoadedFile[] = []
    if ('text' in source) {
      if (this.#texts.get(source.file) !== source.text) workspace.memory.disown(source.file)
      this.#texts.set(source.file, source.text)
      loaded.push(await load(source.file, source.text.replace(/^\ufeff/, '')))
    } else
      for (const file of workspace.discover(source.paths, this.#engine.host.note))
        loaded.push(await load(file))
    for (const suite of loaded.map(runnable)) if (suite instanceof OnwireError) throw suite
    const chosen = filterRequests(loaded, { names, tags })
    for (const { entry } of chosen.flatMap(({ steps }) => steps)) if (entry.error) throw entry.error
    const contract =
      openapi === undefined ? undefined : await (await import('../workspace/contract.ts')).contractIn(openapi)
    await loadOptions(this.#engine)
    const overrides = variables && new Map([...workspace.overrides, ...Object.entries(variables)])
    const cookies = cookieJar === false ? null : this.#jar
    const context = { engine: this.#engine, resolvers, allowExec, base, cookies, contract, keepBodies: true }
    const { files, durationMs, error } = await workspace
      .run(chosen, context, { bail, signal, overrides })
      .finally(() => this.#engine.save())
    if (signal?.aborted)
      throw signal.reason instanceof OnwireError ? signal.reason : interrupted('running a collection')
    const undone = error ?? contract?.error
    if (undone) throw undone
    const results = await Promise.all(
      files.flatMap((file) => file.results).map((result) => resultOf(result, this.#redactor)),
    )
    return {
      ok: runVerdict({ files }).passed,
      results,
      warnings: warningsOf(this.#notes.splice(0), this.#redactor),
      durationMs,
    }
  }
}
