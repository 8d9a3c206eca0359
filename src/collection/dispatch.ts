// From a step and its variables to a job, and the sending of it.
import type { Authenticator } from '../auth/authenticator.ts'
import { type Auth, authenticatorFor } from '../client/auth-spec.ts'
import type { CookieStore, Job } from '../client/job.ts'
import type { Pool } from '../client/pool.ts'
import { send } from '../client/send.ts'
import type { Note } from '../core/events.ts'
import { authOf } from './auth-directive.ts'
import { type CompiledEntry, compileEntry } from './compile.ts'
import { dialogue } from './dialogue.ts'
import type { Step } from './directives.ts'
import type { Expand, Written } from './model.ts'
import { pathFrom } from './suite.ts'
import type { Route, Surroundings, Wishes } from './surroundings.ts'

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

export class Dispatcher {
  readonly #surroundings: Surroundings
  readonly #pool: Pool
  readonly #routes = new Map<string, Promise<Route>>()
  readonly #logins = new Map<string, Promise<Authenticator>>()

  constructor(surroundings: Surroundings, pool: Pool) {
    this.#surroundings = surroundings
    this.#pool = pool
  }

  /** `jar` serves when the route has none. */
  async prepare(step: Step, expand: Expand, jar: CookieStore | undefined): Promise<Prepared> {
    const { base, masker } = this.#surroundings
    const { entry, collection, switches, timeoutMs } = step
    const userAgent = !switches.has('no-user-agent')
    const compiled = await compileEntry(entry, { folder: collection.folder, expand, base, userAgent })
    for (const secret of compiled.secrets) masker.add(secret)
    const auth = step.auth ? await authOf(step.auth, expand, (secret) => masker.add(secret)) : compiled.auth
    const origin = /^[^/]*\/\/[^/?#]*/.exec(compiled.url)?.[0] ?? compiled.url
    const wishes = await this.#wishes(step, compiled, expand)
    const { endpoint, policy, edit } = await cached(this.#routes, origin + JSON.stringify(wishes), () =>
      this.#surroundings.route(origin, wishes),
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
      websocket: compiled.messages && dialogue(compiled),
    }
    return { job, notes: compiled.notes }
  }

  async send(job: Job): Promise<void> {
    await send(job, this.#pool)
  }

  async #wishes(step: Step, compiled: CompiledEntry, expand: Expand): Promise<Wishes> {
    const path = async (written: Written): Promise<string> =>
      pathFrom(step.collection.folder, await expand(written, 'path'))
    const caCerts: string[] = []
    for (const written of step.caCerts) caCerts.push(await path(written))
    const passphrase = step.passphrase && (await expand(step.passphrase, 'text'))
    if (passphrase) this.#surroundings.masker.add(passphrase)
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
    return cached(this.#logins, key, () => authenticatorFor(auth, source, this.#surroundings.auth))
  }
}
