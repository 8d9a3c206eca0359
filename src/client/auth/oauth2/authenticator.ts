import { advice, setting } from '../../../core/advice.ts'
import type { Note } from '../../../core/events.ts'
import type { JsonObject } from '../../../core/json.ts'
import { limits } from '../../../core/limits.ts'
import type { Secret } from '../../../core/secret.ts'
import { formatDuration } from '../../../core/units.ts'
import type { Endpoint } from '../../../wire/transport/endpoint.ts'
import {
  type AuthContext,
  type Authenticator,
  unavailable,
  withAuthorization,
  withHeader,
} from '../authenticator.ts'
import { bearerAuth } from '../bearer.ts'
import { CacheEntry, cacheKey } from './cache.ts'
import { endpointIn, fetchMetadata } from './discovery.ts'
import { type GrantContext, type OAuthClient, requestToken, scopeOf, type Token } from './provider.ts'

export interface OAuth2Options extends OAuthClient {
  /** Unset: the token lasts only as long as the authenticator. */
  cacheFolder?: string
  /** What else decides whose token it is: a route such as --resolve, or a client certificate. */
  routes?: readonly string[]
  /** Start without the cached token. */
  clearCache?: boolean
  /** Contact nobody and change no file. */
  offline?: boolean
}

/** A token request under way, and the callers that wait for it. */
interface PendingToken {
  token: Promise<Token>
  callers: Set<AuthContext>
  controller: AbortController
}

/** The token of one send. */
interface SentToken {
  token: Token
  target: string
  /** It replaces one that this send had refused. */
  second: boolean
  refused?: boolean
}

const placeholder = 'OAUTH2-TOKEN-NOT-FETCHED'
/** A token is renewed this long before its end, or a tenth of its life if that is less. */
const marginMs = 30_000

const detail = (message: string): Note => ({
  level: 'detail',
  code: 'oauth2',
  message: `OAuth 2: ${message}`,
})

async function withLoginLimit(
  context: GrantContext,
  login: (context: GrantContext) => Promise<Token>,
): Promise<Token> {
  const { loginTimeoutMs } = context.client
  const controller = new AbortController()
  const stop = (): void => controller.abort()
  const timer = loginTimeoutMs > 0 ? setTimeout(stop, loginTimeoutMs) : undefined
  context.signal.addEventListener('abort', stop)
  try {
    context.signal.throwIfAborted()
    return await login({ ...context, signal: controller.signal })
  } catch (error) {
    if (!controller.signal.aborted || context.signal.aborted) throw error
    throw unavailable(
      `nobody signed in within ${formatDuration(loginTimeoutMs)}`,
      advice`allow longer with ${setting('oauth2-login-timeout')}`,
    )
  } finally {
    clearTimeout(timer)
  }
}

async function runGrant(context: GrantContext): Promise<Token> {
  const { grant } = context.client
  if (grant.type === 'device') {
    const { deviceGrant } = await import('./device.ts')
    const url = grant.url ?? (await context.discover('device_authorization_endpoint'))
    return withLoginLimit(context, (limited) => deviceGrant(url, limited))
  }
  if (grant.type === 'code') {
    const { codeGrant } = await import('./code.ts')
    const url = grant.url ?? (await context.discover('authorization_endpoint'))
    return withLoginLimit(context, (limited) => codeGrant(url, grant.redirectUrl, limited))
  }
  const login = grant.type === 'password' && {
    username: grant.user,
    password: (await grant.password()).reveal(),
  }
  const params = { grant_type: grant.type, ...scopeOf(context.client), ...login }
  return (await requestToken(params, context)).token(context)
}

/** Undefined if the provider no longer honours the refresh token. An outage is no reason to sign in again. */
async function refreshed(refresh: Secret, context: GrantContext): Promise<Token | undefined> {
  const answer = await requestToken({ grant_type: 'refresh_token', refresh_token: refresh.reveal() }, context)
  if (answer.status >= 500 || answer.status === 429) throw answer.refusal()
  if (answer.status >= 400 || answer.text('error')) {
    const message = `the refresh token did not work, so a new token is asked for (${answer.refusal().message})`
    context.note({ level: 'notice', code: 'oauth2-refresh', message })
    return undefined
  }
  const token = answer.token(context)
  return { ...token, refresh: token.refresh ?? refresh }
}

/** The current token: from memory, the cache, a refresh or the grant, in that order. */
class TokenSource {
  current: Token | undefined
  readonly #options: OAuth2Options
  readonly #entry: CacheEntry | undefined
  readonly #secrets = new Map<string, Secret>()
  #metadata: JsonObject | undefined
  #refused: Token | undefined
  #pending: PendingToken | undefined

  constructor(options: OAuth2Options) {
    const { cacheFolder, routes, clearCache, offline } = options
    this.#options = options
    if (cacheFolder === undefined || (clearCache && offline)) return
    this.#entry = new CacheEntry(cacheFolder, cacheKey(options, routes))
    if (clearCache) this.#entry.forget()
  }

  refuse(token: Token): void {
    if (token === this.current) this.#refused = token
  }

  /** Makes the next run renew it too. */
  expire(token: Token, note: GrantContext['note']): void {
    this.refuse(token)
    if (this.#entry?.read(note)?.obtainedAt === token.obtainedAt)
      this.#entry.write({ ...token, expiresAt: token.obtainedAt }, note)
  }

  /** Undefined only when offline. */
  async get(context: AuthContext): Promise<Token | undefined> {
    this.current ??= this.#cached(context.note)
    const { clientSecret, offline } = this.#options
    const { access, refresh } = this.current ?? {}
    for (const secret of [clientSecret, access, refresh, ...this.#secrets.values()])
      if (secret) context.secret(secret)
    if (this.current && this.#isUsable(this.current)) return this.current
    return offline ? undefined : this.#await(context)
  }

  #cached(note: GrantContext['note']): Token | undefined {
    const token = this.#entry?.read(note)
    if (token && this.#isUsable(token)) note(detail('using the cached token'))
    return token
  }

  #isUsable({ access, obtainedAt, expiresAt = Number.POSITIVE_INFINITY }: Token): boolean {
    const refused =
      this.#refused?.obtainedAt === obtainedAt && this.#refused.access.reveal() === access.reveal()
    return !refused && Date.now() < expiresAt - Math.min(marginMs, (expiresAt - obtainedAt) / 10)
  }

  /** The request is given up only when its last caller is. */
  #await(context: AuthContext): Promise<Token> {
    if (!this.#pending || this.#pending.controller.signal.aborted) this.#pending = this.#start()
    const { token, callers, controller } = this.#pending
    callers.add(context)
    return new Promise((resolve, reject) => {
      const withdraw = context.onAbort((error) => {
        callers.delete(context)
        if (callers.size === 0) controller.abort()
        reject(error)
      })
      token.then(resolve, reject).finally(withdraw)
    })
  }

  #start(): PendingToken {
    const callers = new Set<AuthContext>()
    const controller = new AbortController()
    const context: GrantContext = {
      client: this.#options,
      signal: controller.signal,
      note: (note) => [...callers][0]?.note(note),
      metadata: async () => {
        const { issuer } = this.#options
        this.#metadata ??= issuer === undefined ? {} : await fetchMetadata(issuer, context)
        return this.#metadata
      },
      discover: async (name) => endpointIn(await context.metadata(), name, this.#options.hasCertificate),
      secret: (secret) => {
        this.#secrets.set(secret.reveal(), secret)
        for (const caller of callers) caller.secret(secret)
      },
    }
    // It starts a tick later, by which time the first caller is there to hear of it.
    const token = Promise.resolve(context)
      .then(() => this.#renew(context))
      .finally(() => {
        if (this.#pending?.controller === controller) this.#pending = undefined
      })
    return { token, callers, controller }
  }

  async #renew(context: GrantContext): Promise<Token> {
    const keep = (token: Token): Token => {
      this.#entry?.write(token, context.note)
      this.current = token
      return token
    }
    const refresh = async (): Promise<Token | undefined> => {
      // Another run may have renewed it since it was read.
      const shared = this.#cached(context.note)
      if (shared && shared.obtainedAt > (this.current?.obtainedAt ?? 0)) {
        this.current = shared
        if (shared.refresh) context.secret(shared.refresh)
        if (this.#isUsable(shared)) return shared
      }
      const token = this.current?.refresh && (await refreshed(this.current.refresh, context))
      return token && keep(token)
    }
    const renewed = this.current && (await (this.#entry?.exclusively(context.signal, refresh) ?? refresh()))
    return renewed ?? keep(await runGrant(context))
  }
}

export function oauth2Auth(options: OAuth2Options, source: string): Authenticator {
  const tokens = new TokenSource(options)
  const sent = new WeakMap<Endpoint, SentToken>()
  /** The last time that a token was refused as soon as it was renewed. `everywhere` until a request succeeds. */
  let futile: { target: string; until: number; everywhere: boolean } | undefined
  return {
    source,
    async authorize(request, context) {
      const second = sent.get(context.endpoint)?.refused ?? false
      const token = await tokens.get(context)
      if (!token) {
        const message = `no token is cached and a dry run asks for none, so ${placeholder} stands in for it`
        context.note({ level: 'notice', code: 'oauth2-placeholder', message })
        return withHeader(request, 'Authorization', `Bearer ${placeholder}`, source, context)
      }
      sent.set(context.endpoint, { token, target: request.line.target, second })
      return withAuthorization(request, 'Bearer', token.access.reveal(), source, context)
    },
    async token(kind, context) {
      const token = await tokens.get(context)
      return token ? token[kind]?.reveal() : placeholder
    },
    challenged(_head, context) {
      const last = sent.get(context.endpoint)
      if (!last) return false
      last.refused = true
      if (last.second)
        futile = { target: last.target, until: Date.now() + limits.loginPauseMs, everywhere: true }
      const isFutile =
        futile && Date.now() < futile.until && (futile.everywhere || futile.target === last.target)
      if (last.second || (isFutile && last.token === tokens.current)) return false
      tokens.refuse(last.token)
      context.note(detail('the server answered 401, so the token is renewed once'))
      return true
    },
    answered({ status }, context) {
      const last = sent.get(context.endpoint)
      if (futile && status < 400) futile.everywhere = false
      // A pipeline is not sent again, so its 401 comes here without a challenge.
      if (status !== 401 || !last || last.refused) return
      last.refused = true
      tokens.expire(last.token, context.note)
      const message = 'the token was refused, and pipelined requests are not sent again with a new one'
      context.note({
        level: 'notice',
        code: 'oauth2-refused',
        message,
        hint: 'the next run gets a new token',
      })
    },
    explain: (...refusal) =>
      (tokens.current && bearerAuth(tokens.current.access, source).explain?.(...refusal)) ?? [],
  }
}
