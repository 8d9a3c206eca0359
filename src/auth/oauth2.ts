import type { Note } from '../core/events.ts'
import type { Secret } from '../core/secret.ts'
import { formatDuration } from '../core/units.ts'
import type { Endpoint } from '../transport/endpoint.ts'
import { type AuthContext, type Authenticator, withAuthorization, withHeader } from './authenticator.ts'
import { bearerAuth } from './bearer.ts'
import { CacheEntry, cacheKey } from './oauth2-cache.ts'
import {
  askForToken,
  type OAuthClient,
  type Parameter,
  refusal,
  scopeOf,
  type Token,
  type TokenRequestContext,
  textIn,
  tokenIn,
  unavailable,
} from './oauth2-provider.ts'

export interface OAuth2Options extends OAuthClient {
  /** Unset: the token lasts only as long as the authenticator. */
  cacheFolder?: string
  /** Whatever sends the token URL to another server than its name would, such as --resolve. */
  routes?: readonly string[]
  /** Start without the cached token. */
  clearCache?: boolean
  /** Contact nobody and change no file. */
  offline?: boolean
}

/** A token request under way, and the callers that wait for it. */
interface Pending {
  token: Promise<Token>
  callers: Set<AuthContext>
  controller: AbortController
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
  errand: TokenRequestContext,
  login: (errand: TokenRequestContext) => Promise<Token>,
): Promise<Token> {
  const { loginTimeoutMs } = errand.client
  const controller = new AbortController()
  const stop = (): void => controller.abort()
  const timer = loginTimeoutMs > 0 ? setTimeout(stop, loginTimeoutMs) : undefined
  errand.signal.addEventListener('abort', stop)
  try {
    errand.signal.throwIfAborted()
    return await login({ ...errand, signal: controller.signal })
  } catch (error) {
    if (!controller.signal.aborted || errand.signal.aborted) throw error
    throw unavailable(
      `nobody signed in within ${formatDuration(loginTimeoutMs)}`,
      'allow longer with --oauth2-login-timeout',
    )
  } finally {
    clearTimeout(timer)
  }
}

async function runGrant(errand: TokenRequestContext): Promise<Token> {
  const { grant } = errand.client
  if (grant.type === 'device') {
    const { deviceGrant } = await import('./oauth2-device.ts')
    return withLoginLimit(errand, (limited) => deviceGrant(grant.url, limited))
  }
  if (grant.type === 'code') {
    const { codeGrant } = await import('./oauth2-code.ts')
    return withLoginLimit(errand, (limited) => codeGrant(grant.url, grant.redirectUrl, limited))
  }
  const params: Parameter[] = [['grant_type', grant.type], ...scopeOf(errand.client)]
  if (grant.type === 'password')
    params.push(['username', grant.user], ['password', (await grant.password()).reveal()])
  return tokenIn(await askForToken(params, errand))
}

/** Undefined if the provider no longer honours the refresh token. An outage is no reason to sign in again. */
async function refreshed(refresh: Secret, errand: TokenRequestContext): Promise<Token | undefined> {
  const answer = await askForToken(
    [
      ['grant_type', 'refresh_token'],
      ['refresh_token', refresh.reveal()],
    ],
    errand,
  )
  if (answer.status >= 500 || answer.status === 429) throw refusal(answer)
  if (answer.status >= 400 || textIn(answer, 'error')) {
    const message = `the refresh token did not work, so a new token is asked for (${refusal(answer).message})`
    errand.note({ level: 'notice', code: 'oauth2-refresh', message })
    return undefined
  }
  const token = tokenIn(answer)
  return { ...token, refresh: token.refresh ?? refresh }
}

/** The current token: from memory, the cache, a refresh or the grant, in that order. */
class TokenSource {
  current: Token | undefined
  readonly #options: OAuth2Options
  readonly #entry: CacheEntry | undefined
  readonly #secrets = new Map<string, Secret>()
  #refused: Token | undefined
  #pending: Pending | undefined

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

  /** Undefined only when offline. */
  async get(context: AuthContext): Promise<Token | undefined> {
    this.current ??= this.#cached(context.note)
    const { clientSecret, offline } = this.#options
    for (const secret of [
      clientSecret,
      this.current?.access,
      this.current?.refresh,
      ...this.#secrets.values(),
    ])
      if (secret) context.secret(secret)
    if (this.current && this.#isUsable(this.current)) return this.current
    return offline ? undefined : this.#await(context)
  }

  #cached(note: TokenRequestContext['note']): Token | undefined {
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

  #start(): Pending {
    const callers = new Set<AuthContext>()
    const controller = new AbortController()
    const errand: TokenRequestContext = {
      client: this.#options,
      signal: controller.signal,
      note: (note) => [...callers][0]?.note(note),
      secret: (secret) => {
        this.#secrets.set(secret.reveal(), secret)
        for (const caller of callers) caller.secret(secret)
      },
    }
    // It starts a tick later, by which time the first caller is there to hear of it.
    const token = Promise.resolve(errand)
      .then(() => this.#renew(errand))
      .finally(() => {
        if (this.#pending?.controller === controller) this.#pending = undefined
      })
    return { token, callers, controller }
  }

  async #renew(errand: TokenRequestContext): Promise<Token> {
    const keep = (token: Token): Token => {
      this.#entry?.write(token, errand.note)
      this.current = token
      return token
    }
    const refresh = async (): Promise<Token | undefined> => {
      // Another run may have renewed it since it was read.
      const shared = this.#cached(errand.note)
      if (shared && shared.obtainedAt > (this.current?.obtainedAt ?? 0)) {
        this.current = shared
        if (shared.refresh) errand.secret(shared.refresh)
        if (this.#isUsable(shared)) return shared
      }
      const token = this.current?.refresh && (await refreshed(this.current.refresh, errand))
      return token && keep(token)
    }
    const renewed = this.current && (await (this.#entry?.exclusively(errand.signal, refresh) ?? refresh()))
    return renewed ?? keep(await runGrant(errand))
  }
}

export function oauth2Auth(options: OAuth2Options, source: string): Authenticator {
  const tokens = new TokenSource(options)
  /** By a job's endpoint, which stays the same object through its attempts. */
  const sent = new WeakMap<Endpoint, { token: Token; second: boolean; refused?: boolean }>()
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
      sent.set(context.endpoint, { token, second })
      return withAuthorization(request, 'Bearer', token.access.reveal(), source, context)
    },
    challenged(_head, context) {
      const last = sent.get(context.endpoint)
      if (!last || last.second) return false
      last.refused = true
      tokens.refuse(last.token)
      context.note(detail('the server answered 401, so the token is renewed once'))
      return true
    },
    explain: (head, body) =>
      (tokens.current && bearerAuth(tokens.current.access, source).explain?.(head, body)) ?? [],
  }
}
