// Requests to an OAuth 2 provider, and the reading of its answers (RFC 6749).
import { OnwireError } from '../core/errors.ts'
import type { Note } from '../core/events.ts'
import { type Field, fieldValue } from '../core/fields.ts'
import { excerpt } from '../core/printable.ts'
import { isSecretKey, Secret } from '../core/secret.ts'
import { version } from '../core/version.ts'
import { isLoopback } from '../transport/endpoint.ts'

export type Grant =
  | { type: 'client_credentials' }
  | { type: 'password'; user: string; password(): Promise<Secret> }
  | { type: 'device'; url: string }
  | { type: 'code'; url: string; redirectUrl?: string }

export type Parameter = [name: string, value: string]

export interface OAuthClient {
  tokenUrl: string
  clientId: string
  clientSecret?: Secret
  /** Where the secret goes. By default in a Basic header. */
  clientAuth?: 'basic' | 'body'
  grant: Grant
  scopes: readonly string[]
  /** Added to every request to the provider. */
  params: readonly Parameter[]
  /** How long a person may take to sign in. 0 allows any time. */
  loginTimeoutMs: number
  /** It must not follow redirects, which would carry the form elsewhere. */
  fetch(
    request: { url: string; headers: Field[]; body: string },
    options: { signal: AbortSignal; note(note: Note): void },
  ): Promise<{ status: number; headers: Field[]; body: Buffer }>
  /** Shows a line that the person must act on. */
  tell(text: string): void
}

/** One effort to get a token. */
export interface TokenRequestContext {
  client: OAuthClient
  signal: AbortSignal
  note(note: Note): void
  secret(secret: Secret): void
}

export interface Token {
  access: Secret
  refresh?: Secret
  /** Milliseconds since the epoch. */
  obtainedAt: number
  expiresAt?: number
}

export interface Answer {
  /** Such as "the token endpoint". */
  from: string
  status: number
  location: string | undefined
  /** Undefined if the body is neither a JSON object nor a form. */
  members: Record<string, unknown> | undefined
}

const yearSeconds = 365 * 24 * 3600

const hints = new Map([
  ['invalid_client', 'check --oauth2-client-id and --oauth2-client-secret, or try --oauth2-client-auth body'],
  ['invalid_grant', 'check the login, or sign in again'],
  ['invalid_scope', 'check --oauth2-scope'],
  ['unauthorized_client', 'allow this grant for the client, or choose another with --oauth2-grant'],
  ['unsupported_grant_type', 'choose another grant with --oauth2-grant'],
  ['access_denied', 'run the command again, and approve the request'],
  ['expired_token', 'run the command again for a new code'],
])

export function unavailable(message: string, hint?: string): OnwireError {
  return new OnwireError('credentials-unavailable', message, { hint })
}

export function textIn({ members }: Pick<Answer, 'members'>, name: string): string | undefined {
  const value = members?.[name]
  return typeof value === 'string' && value !== '' ? value : undefined
}

/** Some providers write their numbers as strings. */
export function secondsIn(answer: Answer, name: string): number | undefined {
  const value = textIn(answer, name) ?? answer.members?.[name]
  const seconds = typeof value === 'string' || typeof value === 'number' ? Number(value) : Number.NaN
  return seconds > 0 ? Math.min(seconds, 100 * yearSeconds) : undefined
}

/** It goes into a header as it is. */
export function isSendable(token: unknown): token is string {
  return typeof token === 'string' && /^[\x20-\x7e]+$/.test(token)
}

export function membersOf(body: Buffer, contentType: string = ''): Answer['members'] {
  const text = body.toString().trim()
  try {
    const value: unknown = JSON.parse(text)
    return typeof value === 'object' && value !== null && !Array.isArray(value) ? { ...value } : undefined
  } catch {
    return /x-www-form-urlencoded/i.test(contentType)
      ? Object.fromEntries(new URLSearchParams(text))
      : undefined
  }
}

/** The provider's own words are not cut short: half of a secret that they repeat would escape the redactor. */
export function refusal(answer: Answer): OnwireError {
  const { from, status, location } = answer
  const error = textIn(answer, 'error')
  const evidence = ['error_description', 'error_uri', 'message'].flatMap((name) => textIn(answer, name) ?? [])
  if (location && !error) evidence.push(`it redirects to ${location}, and credentials do not follow`)
  const message = error ? `${from} refused: ${error}` : `${from} answered with status ${status}`
  const hint = hints.get(error ?? '') ?? "check the --oauth2 flags against the provider's documentation"
  return new OnwireError('credentials-unavailable', message, { evidence, hint })
}

/** Some providers send an error with status 200. */
export function assertGranted(answer: Answer): void {
  if (answer.status >= 300 || textIn(answer, 'error')) throw refusal(answer)
  if (!answer.members) throw unavailable(`${answer.from} did not answer with a JSON object`, 'check its URL')
}

export function scopeOf({ scopes }: OAuthClient): Parameter[] {
  return scopes.length > 0 ? [['scope', scopes.join(' ')]] : []
}

export function warnOfClearText(url: string, what: string, errand: TokenRequestContext): void {
  const { protocol, hostname } = new URL(url)
  if (protocol !== 'http:' || isLoopback(hostname.replace(/^\[|\]$/g, ''))) return
  const message = `${what} at ${hostname} is reached in clear text, credentials and tokens included`
  errand.note({ level: 'warning', code: 'clear-text-credentials', message, hint: 'use an https:// URL' })
}

const formEncode = (text: string): string => new URLSearchParams([['', text]]).toString().slice(1)

export async function post(
  url: string,
  from: string,
  params: Parameter[],
  errand: TokenRequestContext,
): Promise<Answer> {
  const { client, signal, note } = errand
  const form = new URLSearchParams([...params, ...client.params])
  const headers: Field[] = [
    ['User-Agent', `onwire/${version}`],
    ['Accept', 'application/json'],
    ['Content-Type', 'application/x-www-form-urlencoded'],
  ]
  const secret = client.clientSecret?.reveal()
  if (secret !== undefined && client.clientAuth !== 'body') {
    // RFC 6749 §2.3.1: unlike plain Basic, both halves are form-encoded first.
    const pair = Buffer.from(`${formEncode(client.clientId)}:${formEncode(secret)}`).toString('base64')
    errand.secret(new Secret(pair))
    headers.push(['Authorization', `Basic ${pair}`])
  } else {
    form.set('client_id', client.clientId)
    if (secret !== undefined) form.set('client_secret', secret)
  }
  const declare = (name: string, value: unknown): void => {
    if (
      typeof value !== 'string' ||
      !(isSecretKey(name) || /(^|_)(code|verifier|assertion|token)$/.test(name))
    )
      return
    if (name === 'user_code') return
    for (const spelling of [value, formEncode(value)]) errand.secret(new Secret(spelling))
  }
  declare('client_secret', secret)
  for (const [name, value] of form) declare(name, value)
  warnOfClearText(url, from, errand)

  const detail = (message: string): void => note({ level: 'detail', code: 'oauth2', message })
  detail(`OAuth 2: POST ${url} (${form.get('grant_type') ?? 'device authorization'})`)
  const relay = (other: Note): void => (other.code === 'clear-text-credentials' ? undefined : note(other))
  const response = await client
    .fetch({ url, headers, body: form.toString() }, { signal, note: relay })
    .catch((error: unknown) => {
      if (signal.aborted || !(error instanceof OnwireError) || error.code === 'usage') throw error
      const { message, evidence, hint } = error
      throw new OnwireError('credentials-unavailable', `the request to ${from} failed: ${message}`, {
        evidence,
        hint,
        cause: error,
      })
    })
  const members = membersOf(response.body, fieldValue(response.headers, 'content-type'))
  for (const [name, value] of Object.entries(members ?? {})) if (name !== 'code') declare(name, value)
  detail(`OAuth 2: ${from} answered ${response.status}`)
  return { from, status: response.status, location: fieldValue(response.headers, 'location'), members }
}

export function askForToken(params: Parameter[], errand: TokenRequestContext): Promise<Answer> {
  return post(errand.client.tokenUrl, 'the token endpoint', params, errand)
}

export function tokenIn(answer: Answer): Token {
  assertGranted(answer)
  const access = textIn(answer, 'access_token')
  if (!access) throw unavailable(`${answer.from} sent no access_token`, 'check --oauth2-token-url')
  if (!isSendable(access))
    throw unavailable(`${answer.from} sent an access_token with a line break or another unusable character`)
  const type = textIn(answer, 'token_type') ?? 'bearer'
  if (type.toLowerCase() !== 'bearer') {
    const message = `${answer.from} sent a token of type ${excerpt(type)}, which onwire cannot use`
    throw unavailable(message, 'set the client up for Bearer tokens')
  }
  const [refresh, seconds] = [textIn(answer, 'refresh_token'), secondsIn(answer, 'expires_in')]
  const obtainedAt = Date.now()
  return {
    access: new Secret(access),
    refresh: refresh === undefined ? undefined : new Secret(refresh),
    obtainedAt,
    expiresAt: seconds && obtainedAt + Math.round(seconds * 1000),
  }
}
