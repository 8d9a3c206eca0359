// What a client keeps between runs. It is loaded with the first one.

import { OnwireError } from '../core/errors.ts'
import { CookieJar } from '../engine/cookies/jar.ts'
import { endpointOf } from '../engine/destination.ts'
import type { Policy } from '../engine/job.ts'
import { Redactor } from '../engine/redactor.ts'
import { interrupted } from '../engine/send.ts'
import { discover } from '../httpfile/discovery.ts'
import { filterRequests } from '../httpfile/filter.ts'
import { SuiteLoader } from '../httpfile/suite.ts'
import type { Route, Wishes } from '../runner/context.ts'
import type { RequestResult as ReceivedResponse } from '../runner/result.ts'
import { Runner } from '../runner/runner.ts'
import { maskedError, maskedPlace, warningsOf } from './diagnostics.ts'
import { exchangesOf } from './exchange.ts'
import type { ClientOptions, RunOptions } from './options.ts'
import { authOf, authServices, policyOf } from './policy.ts'
import type { RequestResult, RunResult } from './results.ts'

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
    checks: observed.checks.map(({ label, place, passed, advisory, expected, actual, message }) => ({
      label: redactor.text(label),
      place: maskedPlace(place, redactor),
      passed,
      advisory,
      expected: masked(expected),
      actual: masked(actual),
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
  readonly #options: ClientOptions
  readonly #redactor = new Redactor(true)
  readonly #runner: Runner
  #jar: CookieJar | undefined
  #auth: Policy['auth']
  #ready: Promise<void> | undefined

  constructor(options: ClientOptions, variables: ReadonlyMap<string, string>) {
    const { env = {}, resolvers, allowExec = false, base, cookieJar } = options
    this.#options = options
    this.#runner = new Runner({
      overrides: variables,
      processEnv: env,
      resolvers,
      allowExec,
      base,
      cookies: cookieJar === false ? null : undefined,
      keepBodies: true,
      redactor: this.#redactor,
      auth: authServices(options, this.#redactor),
      route: (origin, wishes) => this.#route(origin, wishes),
    })
  }

  async run(source: RunInput, choice: RunOptions): Promise<RunResult> {
    try {
      return await this.#run(source, choice)
    } catch (error) {
      throw maskedError(error, this.#redactor)
    }
  }

  forget(name: string): void {
    this.#runner.carried.delete(name)
  }

  close(): void {
    this.#runner.close()
  }

  /** An option that cannot be used rejects the run, where it would otherwise fail each request. */
  async #prepare(): Promise<void> {
    const { cookieJar } = this.#options
    await policyOf(this.#options, this.#redactor)
    this.#auth = await authOf(this.#options, this.#redactor)
    if (cookieJar) this.#jar = await CookieJar.open(cookieJar === true ? undefined : cookieJar)
  }

  async #run(source: RunInput, { names, tags, bail, signal }: RunOptions): Promise<RunResult> {
    const { environment: name, envFiles = [] } = this.#options
    const loader = new SuiteLoader({ name, envFiles })
    const loaded =
      'text' in source
        ? [await loader.load(source.file, source.text.replace(/^\ufeff/, ''))]
        : await loader.loadAll(discover(source.paths))
    for (const { suite } of loaded) if (suite instanceof OnwireError) throw suite
    const chosen = filterRequests(loaded, { names, tags })
    this.#ready ??= this.#prepare().catch((error: unknown) => {
      this.#ready = undefined
      throw error
    })
    await this.#ready
    const { files, durationMs } = await this.#runner
      .run(chosen, { bail, signal })
      .finally(() => this.#jar?.save())
    if (signal?.aborted)
      throw signal.reason instanceof OnwireError ? signal.reason : interrupted('running a collection')
    const results = await Promise.all(
      files.flatMap((file) => file.results).map((result) => resultOf(result, this.#redactor)),
    )
    return {
      ok: results.every(({ outcome }) => outcome === 'passed' || outcome === 'skipped'),
      results,
      warnings: warningsOf(this.#jar?.notes.splice(0) ?? [], this.#redactor),
      durationMs,
    }
  }

  async #route(origin: string, wishes: Wishes): Promise<Route> {
    const options = this.#options
    const { cert, key, passphrase } = wishes
    const unixSocket = wishes.unixSocket ?? options.unixSocket
    const protocol = wishes.protocol ?? options.protocol ?? wishes.statedProtocol
    const tls = {
      ...options.tls,
      ...(wishes.insecure && { verify: false }),
      ...(wishes.caCerts?.length && { ca: wishes.caCerts }),
      ...(cert !== undefined && { cert, key, passphrase }),
    }
    return {
      endpoint: endpointOf(undefined, {
        target: origin,
        unixSocket,
        secure: protocol === 'HTTP/3' || undefined,
      }),
      policy: {
        ...(await policyOf({ ...options, unixSocket, tls }, this.#redactor)),
        protocol,
        auth: wishes.ownAuth ? undefined : this.#auth,
        cookies: this.#jar,
      },
    }
  }
}
