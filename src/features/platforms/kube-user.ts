// The credentials of a kubeconfig's user.

import { type Authenticator, withHeader } from '../../client/auth/authenticator.ts'
import { basicAuth, loginOf } from '../../client/auth/basic.ts'
import { bearerAuth } from '../../client/auth/bearer.ts'
import type { Resources } from '../../client/engine/resources.ts'
import { decodeText } from '../../core/encoding.ts'
import { OnwireError } from '../../core/errors.ts'
import { toByteString } from '../../core/fields.ts'
import type { Files } from '../../core/host.ts'
import { excerpt } from '../../core/printable.ts'
import { Secret } from '../../core/secret.ts'
import { appendHeader, headerLine } from '../../wire/message/edit.ts'
import { findHeader, type HeaderLine, type Request } from '../../wire/message/request.ts'
import { encodeComponent } from '../../wire/message/url.ts'
import { type Endpoint, originOf } from '../../wire/transport/endpoint.ts'
import { loadIdentity } from '../../wire/transport/tls/identity.ts'
import type { Identity, TlsOptions } from '../../wire/transport/tls/options.ts'
import { type PluginOptions, runPlugin } from './kube-plugin.ts'
import type { Entry } from './kubeconfig.ts'

interface Credentials {
  auth?: Authenticator
  identity?: Identity
  expiresAt?: number
}

interface UserOptions extends PluginOptions {
  endpoint: Endpoint
  mayExec: boolean
  /** Where its certificate, key and token are read. */
  files: Files
}

const source = 'kubeconfig'
/** A token file is rotated in place. kubectl reads it again this often. */
const tokenFileMs = 60_000

function impersonation(user: Entry): HeaderLine[] {
  const extra = user.child('as-user-extra')
  const fields = [
    ['User', user.text('as')],
    ['Uid', user.text('as-uid')],
    ...user.texts('as-groups').map((group) => ['Group', group]),
    ...extra.keys.flatMap((key) => extra.texts(key).map((value) => [`Extra-${encodeComponent(key)}`, value])),
  ]
  return fields.flatMap(([name, value]) =>
    value ? headerLine(`Impersonate-${name}`, toByteString(value), source) : [],
  )
}

/** Nothing is read until a request needs it. */
export class KubeUser {
  readonly #user: Entry
  readonly #options: UserOptions
  readonly #resources: Resources
  #loading: Promise<Credentials> | undefined

  constructor(user: Entry, options: UserOptions, resources: Resources) {
    this.#user = user
    this.#options = options
    this.#resources = resources
  }

  get hasCredentials(): boolean {
    return this.#user.keys.some((key) => !/^as($|-)/.test(key))
  }

  impersonating(request: Request): Request {
    return findHeader(request, 'impersonate-user')
      ? request
      : impersonation(this.#user).reduce(appendHeader, request)
  }

  /** It keeps the client certificate in `tls` current. Unless it `isNeeded`, no plugin runs yet. */
  async authenticator(tls: TlsOptions, isNeeded: boolean): Promise<Authenticator> {
    // Loaded now, so that a broken entry is reported before anything connects.
    impersonation(this.#user)
    let credentials = isNeeded ? await this.#current() : {}
    tls.identity = credentials.identity
    const sent = new WeakMap<Endpoint, Credentials>()
    return {
      source,
      authorize: async (written, context) => {
        // Not even a redirect that the user trusts takes them elsewhere.
        if (originOf(context.endpoint) !== originOf(this.#options.endpoint)) {
          const message = `not sent to ${originOf(context.endpoint)}, which is not the cluster's server: the credentials from ${source}`
          context.note({ level: 'notice', code: 'credentials-dropped', message })
          return written
        }
        credentials = await this.#current()
        sent.set(context.endpoint, credentials)
        // The server checks a connection's certificate again for each request.
        if (tls.identity?.cert !== credentials.identity?.cert) this.#resources.closeIdle()
        tls.identity = credentials.identity
        const request = this.impersonating(written)
        return credentials.auth?.authorize(request, context) ?? request
      },
      answered: ({ status }, { endpoint }) => {
        // As in kubectl, this request fails and the next one gets new credentials.
        const refused = status === 401 && sent.get(endpoint)
        if (refused) refused.expiresAt = 0
      },
      explain: (...refusal) => credentials.auth?.explain?.(...refusal) ?? [],
    }
  }

  async #current(): Promise<Credentials> {
    const earlier = this.#loading
    const kept = await earlier?.catch(() => undefined)
    if (kept && (kept.expiresAt ?? Infinity) > Date.now()) return kept
    // Requests that run side by side share one run of the plugin.
    if (!this.#loading || this.#loading === earlier) this.#loading = this.#load()
    return this.#loading
  }

  async #load(): Promise<Credentials> {
    const user = this.#user
    const { files } = this.#options
    const identity = await this.#identity(
      user.bytes('client-certificate', files),
      user.bytes('client-key', files),
    )
    const saved = user.file('tokenFile', files)
    const token = saved ? decodeText(saved, user.text('tokenFile') ?? '').trim() : user.text('token')
    const name = user.text('username')
    if (token === '') throw user.error('has a tokenFile that is empty')
    if (token && name) throw user.error('has both a token and a username', 'keep one')
    if (token) return { identity, auth: this.#bearer(token), expiresAt: saved && Date.now() + tokenFileMs }
    if (name) return { identity, auth: basicAuth(loginOf(name, user.text('password') ?? '', source), source) }
    if (user.value('auth-provider')) return { identity, auth: this.#bearer(this.#providerToken()) }
    return identity || !user.value('exec') ? { identity } : this.#fromPlugin()
  }

  #providerToken(): string {
    const provider = this.#user.child('auth-provider')
    const name = provider.text('name') ?? ''
    const token = name === 'oidc' && provider.child('config').text('id-token')
    if (token) return token
    throw this.#user.error(`needs the auth-provider ${excerpt(name)} to get a token`, 'use an exec plugin')
  }

  async #fromPlugin(): Promise<Credentials> {
    const { host, dryRun } = this.#resources
    if (!this.#options.mayExec)
      throw this.#user.error(
        'has an exec plugin, which does not run from a kubeconfig that a collection names',
        'if you trust the file, remove @kubeconfig and name the file in KUBECONFIG',
      )
    if (dryRun) {
      const message = `a dry run does not start the exec plugin of ${this.#user.label}, so TOKEN stands for its answer`
      host.note({ level: 'notice', code: 'token-placeholder', message })
      const authorize: Authenticator['authorize'] = (request, context) =>
        withHeader(request, 'Authorization', 'Bearer TOKEN', source, context)
      return { auth: { source, authorize } }
    }
    const { token, cert, key, expiresAt } = await runPlugin(this.#user, this.#options, host)
    return {
      auth: token ? this.#bearer(token) : undefined,
      identity: await this.#identity(cert, key),
      expiresAt,
    }
  }

  #bearer(token: string): Authenticator {
    if (/[\0\r\n]/.test(token)) throw this.#user.error('has a token with a line break in it')
    return bearerAuth(new Secret(token), source)
  }

  async #identity(cert: Buffer | undefined, key: Buffer | undefined): Promise<Identity | undefined> {
    if (!cert) return undefined
    if (!key) throw this.#user.error('has a client certificate but no key')
    const read = (name: string): Buffer => (name === 'client-key' ? key : cert)
    return loadIdentity({ cert: 'client-certificate', key: 'client-key', read }).catch((error: unknown) => {
      if (!(error instanceof OnwireError)) throw error
      const { message, place } = this.#user.error(`is broken: ${error.message}`)
      const hint = "get new credentials from the cluster's owner or tool"
      throw new OnwireError('client-certificate', message, { place, hint, evidence: error.evidence })
    })
  }
}
