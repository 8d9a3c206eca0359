// Requests to an OAuth 2 provider, and the reading of its answers (RFC 6749).
import { advice, either, type Hint, joined, setting } from '../../../core/advice.ts'
import { OnwireError } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { type Field, fieldValue } from '../../../core/fields.ts'
import { type JsonObject, tryParseJson, tryParseObject } from '../../../core/json.ts'
import { excerpt } from '../../../core/printable.ts'
import { isSecretKey, Secret } from '../../../core/secret.ts'
import { version } from '../../../core/version.ts'
import { isLoopback } from '../../../wire/transport/endpoint.ts'
import { unavailable } from '../authenticator.ts'

export type EndpointName = 'token_endpoint' | 'authorization_endpoint' | 'device_authorization_endpoint'

export type Grant =
  | { type: 'client_credentials' }
  | { type: 'password'; user: string; password(): Promise<Secret> }
  | { type: 'device'; url?: string }
  | { type: 'code'; url?: string; redirectUrl?: string }

export type Parameter = [name: string, value: string]
type Form = Record<string, string>

export interface OAuthClient {
  tokenUrl?: string
  /** Its metadata gives the URLs that are not set. */
  issuer?: string
  clientId: string
  clientSecret?: Secret
  /** Where the secret goes. By default where the issuer's metadata says, or else in a Basic header. */
  clientAuth?: 'basic' | 'body'
  /** The provider is shown a client certificate (RFC 8705). */
  hasCertificate?: boolean
  grant: Grant
  scopes: readonly string[]
  /** Added to every request to the provider. */
  params: readonly Parameter[]
  /** How long a person may take to sign in. 0 allows any time. */
  loginTimeoutMs: number
  /** It follows redirects only if told to: they would carry a form elsewhere. */
  fetch(
    request: { url: string; headers: Field[]; body?: string },
    options: { signal: AbortSignal; follow?: boolean; note(note: Note): void },
  ): Promise<{ status: number; headers: Field[]; body: Buffer }>
  /** Shows a line that the person must act on. */
  tell(text: string, url: string): void
  /** Gives undefined when there is nobody to ask, or the signal ends the question. */
  ask?(question: string, signal: AbortSignal): Promise<string | undefined>
}

/** One effort to get a token. */
export interface GrantContext {
  client: OAuthClient
  signal: AbortSignal
  note(note: Note): void
  secret(secret: Secret): void
  /** The issuer's. Empty if there is no issuer. */
  metadata(): Promise<JsonObject>
  /** Looks a URL up in the issuer's metadata. */
  discover(name: EndpointName): Promise<string>
}

export interface Token {
  access: Secret
  refresh?: Secret
  /** OpenID Connect's ID token. */
  id?: Secret
  /** Milliseconds since the epoch. */
  obtainedAt: number
  expiresAt?: number
}

const yearSeconds = 365 * 24 * 3600

/** These need a proof with each request, or are no access token (RFC 8693's N_A). Providers call a bearer token many things. */
const otherTokenTypes = /(^|[^a-z])(d?pop|mac|hmac|hawk|hotk|n_a|holder.of.key)($|[^a-z])/i

const hints = new Map<string, Hint>([
  [
    'invalid_client',
    either(
      advice`check ${joined(' and ', setting('oauth2-client-id'), setting('oauth2-client-secret'))}`,
      advice`try ${setting('oauth2-client-auth', 'body')}`,
    ),
  ],
  ['invalid_grant', 'check the login, or sign in again'],
  ['invalid_scope', advice`check ${setting('oauth2-scope')}`],
  [
    'unauthorized_client',
    either('allow this grant for the client', advice`choose another with ${setting('oauth2-grant')}`),
  ],
  ['unsupported_grant_type', advice`choose another grant with ${setting('oauth2-grant')}`],
  ['access_denied', 'run the command again, and approve the request'],
  ['expired_token', 'run the command again for a new code'],
])

/** It goes into a header as it is. */
export function isSendable(token: unknown): token is string {
  return typeof token === 'string' && /^[\x20-\x7e]+$/.test(token)
}

function membersOf(body: Buffer, contentType: string = ''): JsonObject | undefined {
  const text = body.toString().trim()
  const isForm = /x-www-form-urlencoded/i.test(contentType) && tryParseJson(text) === undefined
  return isForm ? Object.fromEntries(new URLSearchParams(text)) : tryParseObject(text)
}

export class ProviderResponse {
  readonly status: number
  /** Such as "the token endpoint". */
  readonly #from: string
  /** Undefined if the body is neither a JSON object nor a form. */
  readonly #members: JsonObject | undefined
  readonly #location: string | undefined

  constructor(from: string, status: number, members: JsonObject | undefined, location?: string) {
    this.status = status
    this.#from = from
    this.#members = members
    this.#location = location
  }

  text(name: string): string | undefined {
    const value = this.#members?.[name]
    return typeof value === 'string' && value !== '' ? value : undefined
  }

  /** Some providers write their numbers as strings. */
  seconds(name: string): number | undefined {
    const value = this.#members?.[name]
    const seconds = typeof value === 'string' || typeof value === 'number' ? Number(value) : Number.NaN
    return seconds > 0 ? Math.min(seconds, 100 * yearSeconds) : undefined
  }

  /** The provider's own words are not cut short: half of a secret that they repeat would escape the redactor. */
  refusal(): OnwireError {
    const error = this.text('error')
    const evidence = ['error_description', 'error_uri', 'message'].flatMap((name) => this.text(name) ?? [])
    if (this.#location && !error)
      evidence.push(`it redirects to ${this.#location}, and credentials do not follow`)
    const problem = error ? `refused: ${error}` : `answered with status ${this.status}`
    const hint = hints.get(error ?? '') ?? "check the OAuth 2 settings against the provider's documentation"
    return unavailable(`${this.#from} ${problem}`, hint, { evidence })
  }

  /** Some providers send an error with status 200. */
  assertGranted(): void {
    if (this.status >= 300 || this.text('error')) throw this.refusal()
    if (!this.#members) throw unavailable(`${this.#from} did not answer with a JSON object`, 'check its URL')
  }

  token({ note }: GrantContext): Token {
    this.assertGranted()
    const access = this.text('access_token')
    if (!access)
      throw unavailable(`${this.#from} sent no access_token`, advice`check ${setting('oauth2-token-url')}`)
    if (!isSendable(access))
      throw unavailable(`${this.#from} sent an access_token with a line break or another unusable character`)
    const type = this.text('token_type') ?? 'bearer'
    if (otherTokenTypes.test(type.trim())) {
      const message = `${this.#from} sent a token of type ${excerpt(type)}, which onwire cannot use`
      throw unavailable(message, 'set the client up for Bearer tokens')
    }
    if (type.toLowerCase() !== 'bearer') {
      const message = `${this.#from} calls its token ${excerpt(type)}; it is sent as a Bearer token`
      note({ level: 'notice', code: 'oauth2-token-type', message })
    }
    const [refresh, seconds] = [this.text('refresh_token'), this.seconds('expires_in')]
    const [id, obtainedAt] = [this.text('id_token'), Date.now()]
    return {
      access: new Secret(access),
      ...(id && { id: new Secret(id) }),
      refresh: refresh === undefined ? undefined : new Secret(refresh),
      obtainedAt,
      expiresAt: seconds && obtainedAt + Math.round(seconds * 1000),
    }
  }
}

export function scopeOf({ scopes }: OAuthClient): Form {
  return scopes.length > 0 ? { scope: scopes.join(' ') } : {}
}

export function warnOfClearText(url: string, what: string, context: GrantContext): void {
  const { protocol, hostname } = new URL(url)
  if (protocol !== 'http:' || isLoopback(hostname.replace(/^\[|\]$/g, ''))) return
  const message = `${what} at ${hostname} is reached in clear text, credentials and tokens included`
  context.note({ level: 'warning', code: 'clear-text-credentials', message, hint: 'use an https:// URL' })
}

const formEncode = (text: string): string => new URLSearchParams([['', text]]).toString().slice(1)

/** RFC 8414 §2: a provider that lists no methods takes Basic. */
async function placeOfSecret({ client, metadata, note }: GrantContext): Promise<'basic' | 'body'> {
  if (client.clientAuth) return client.clientAuth
  const methods = (await metadata()).token_endpoint_auth_methods_supported
  if (!Array.isArray(methods) || methods.length === 0 || methods.includes('client_secret_basic'))
    return 'basic'
  if (methods.includes('client_secret_post')) return 'body'
  const message = `the issuer lists no way to send a client secret, only ${excerpt(methods.join(', '), 200)}`
  note({
    level: 'warning',
    code: 'oauth2-client-auth',
    message,
    hint: 'leave out the secret if the client has none',
  })
  return 'basic'
}

export async function post(
  url: string,
  from: string,
  params: Form,
  context: GrantContext,
): Promise<ProviderResponse> {
  const { client, signal, note } = context
  const form = new URLSearchParams([...Object.entries(params), ...client.params])
  const headers: Field[] = [
    ['User-Agent', `onwire/${version}`],
    ['Accept', 'application/json'],
    ['Content-Type', 'application/x-www-form-urlencoded'],
  ]
  const secret = client.clientSecret?.reveal()
  if (secret !== undefined && (await placeOfSecret(context)) === 'basic') {
    // RFC 6749 §2.3.1: unlike plain Basic, both halves are form-encoded first.
    const pair = Buffer.from(`${formEncode(client.clientId)}:${formEncode(secret)}`).toString('base64')
    context.secret(new Secret(pair))
    headers.push(['Authorization', `Basic ${pair}`])
  } else {
    form.set('client_id', client.clientId)
    if (secret !== undefined) form.set('client_secret', secret)
  }
  const declare = (name: string, value: unknown): void => {
    const isCredential = isSecretKey(name) || /(^|_)(code|verifier|assertion|token)$/.test(name)
    if (typeof value !== 'string' || !isCredential || name === 'user_code') return
    for (const spelling of [value, formEncode(value)]) context.secret(new Secret(spelling))
  }
  declare('client_secret', secret)
  for (const [name, value] of form) declare(name, value)
  warnOfClearText(url, from, context)

  const detail = (message: string): void => note({ level: 'detail', code: 'oauth2', message })
  detail(`OAuth 2: POST ${url} (${form.get('grant_type') ?? 'device authorization'})`)
  const relay = (other: Note): void => (other.code === 'clear-text-credentials' ? undefined : note(other))
  const response = await client
    .fetch({ url, headers, body: form.toString() }, { signal, note: relay })
    .catch((error: unknown) => {
      if (signal.aborted || !(error instanceof OnwireError) || error.code === 'usage') throw error
      const { message, evidence, advice: hint } = error
      throw unavailable(`the request to ${from} failed: ${message}`, hint, { evidence, cause: error })
    })
  const members = membersOf(response.body, fieldValue(response.headers, 'content-type'))
  for (const [name, value] of Object.entries(members ?? {})) if (name !== 'code') declare(name, value)
  detail(`OAuth 2: ${from} answered ${response.status}`)
  return new ProviderResponse(from, response.status, members, fieldValue(response.headers, 'location'))
}

export async function requestToken(params: Form, context: GrantContext): Promise<ProviderResponse> {
  const url = context.client.tokenUrl ?? (await context.discover('token_endpoint'))
  return post(url, 'the token endpoint', params, context)
}
