// From a step and its variables to a job, and the sending of it.
import type { Authenticator } from '../../auth/authenticator.ts'
import type { Note } from '../../core/events.ts'
import { type Auth, authenticatorFor } from '../../engine/credentials/authenticators.ts'
import type { CookieStore, Job } from '../../engine/job.ts'
import type { Pool } from '../../engine/pool.ts'
import { send } from '../../engine/send.ts'
import { type CompiledEntry, compileEntry } from '../../httpfile/request/compile.ts'
import { pathFrom } from '../../httpfile/suite.ts'
import { authOf } from '../../httpfile/syntax/auth-directive.ts'
import type { Step } from '../../httpfile/syntax/directives.ts'
import type { Expand, SourceText } from '../../httpfile/syntax/document.ts'
import type { Route, RunContext, Wishes } from '../context.ts'
import { webSocketHandler } from './websocket.ts'

export interface Prepared {
  job: Omit<Job, 'listener'>
  notes: Note[]
}

/** A failure is kept too, so that a wrong passphrase is not asked for again by every request. */
function cached<T>(cache: Map<string, T>, key: string, make: () => T): T {
  const value = cache.get(key) ?? make()
  cache.set(key, value)
  return value
}

export class HttpSteps {
  readonly #runContext: RunContext
  readonly #pool: Pool
  readonly #routes = new Map<string, Promise<Route>>()
  readonly #logins = new Map<string, Promise<Authenticator>>()

  constructor(runContext: RunContext, pool: Pool) {
    this.#runContext = runContext
    this.#pool = pool
  }

  /** `jar` serves when the route has none. */
  async prepare(step: Step, expand: Expand, jar: CookieStore | undefined): Promise<Prepared> {
    const { base, redactor } = this.#runContext
    const { entry, collection, switches, timeoutMs } = step
    const userAgent = !switches.has('no-user-agent')
    const compiled = await compileEntry(entry, { folder: collection.folder, expand, base, userAgent })
    for (const secret of compiled.secrets) redactor.add(secret)
    const auth = step.auth ? await authOf(step.auth, expand, (secret) => redactor.add(secret)) : compiled.auth
    const origin = /^[^/]*\/\/[^/?#]*/.exec(compiled.url)?.[0] ?? compiled.url
    const wishes = await this.#wishes(step, compiled, expand)
    const { endpoint, policy, edit } = await cached(this.#routes, origin + JSON.stringify(wishes), () =>
      this.#runContext.route(origin, wishes),
    )
    const job: Prepared['job'] = {
      requests: [edit?.(compiled.request) ?? compiled.request],
      ...policy,
      ...(timeoutMs !== undefined && { timeoutMs, timeEventStreams: true }),
      // Digest and OAuth 2 tell one send from another by this object.
      endpoint: { ...endpoint },
      auth: auth ? await this.#login(auth, origin, step.auth ? '@auth' : 'Authorization') : policy.auth,
      cookies: switches.has('no-cookie-jar') ? undefined : (policy.cookies ?? jar),
      maxRedirects: switches.has('no-redirect') ? undefined : policy.maxRedirects,
      websocket: compiled.messages && webSocketHandler(compiled),
    }
    return { job, notes: compiled.notes }
  }

  async send(job: Job): Promise<void> {
    await send(job, this.#pool)
  }

  async #wishes(step: Step, compiled: CompiledEntry, expand: Expand): Promise<Wishes> {
    const path = async (written: SourceText): Promise<string> =>
      pathFrom(step.collection.folder, await expand(written, 'path'))
    const caCerts: string[] = []
    for (const written of step.caCerts) caCerts.push(await path(written))
    const passphrase = step.passphrase && (await expand(step.passphrase, 'text'))
    if (passphrase) this.#runContext.redactor.add(passphrase)
    return {
      protocol: compiled.messages ? 'HTTP/1.1' : step.protocol,
      statedProtocol: compiled.protocol,
      unixSocket: step.unixSocket && (await path(step.unixSocket)),
      insecure: step.switches.has('insecure') || undefined,
      caCerts: caCerts.length > 0 ? caCerts : undefined,
      cert: step.cert && (await path(step.cert)),
      key: step.key && (await path(step.key)),
      passphrase,
      ownAuth: step.auth !== undefined || compiled.auth !== undefined,
    }
  }

  /** A token serves every origin that the file sends it to. A Digest nonce belongs to one. */
  #login(auth: Auth, origin: string, source: string): Promise<Authenticator> {
    const key = JSON.stringify([auth.scheme === 'oauth2' ? '' : origin, source, auth])
    return cached(this.#logins, key, () => authenticatorFor(auth, source, this.#runContext.auth))
  }
}
