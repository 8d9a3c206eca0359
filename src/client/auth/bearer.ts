import type { Note } from '../../core/events.ts'
import { tryParseObject } from '../../core/json.ts'
import { Secret } from '../../core/secret.ts'
import { assertOneLine } from '../../wire/message/edit.ts'
import type { Endpoint } from '../../wire/transport/endpoint.ts'
import { type Authenticator, withAuthorization } from './authenticator.ts'
import { explainChallenge } from './challenge.ts'

/** A time claim of a JWT (RFC 7519 §4.1). The signature is not checked: this only explains a refusal. */
function timeClaim(token: string, name: 'exp' | 'nbf'): Date | undefined {
  const parts = token.split('.')
  if (parts.length !== 3) return undefined
  const seconds = tryParseObject(Buffer.from(parts[1] ?? '', 'base64url').toString())?.[name]
  const date = new Date(typeof seconds === 'number' ? seconds * 1000 : Number.NaN)
  return Number.isNaN(date.getTime()) ? undefined : date
}

function explainToken(token: string): Note[] {
  const warn = (code: string, message: string, hint: string): Note[] => [
    { level: 'warning', code, message, hint },
  ]
  const stamp = (date: Date): string => date.toISOString().replace(/\.\d+Z$/, 'Z')
  if (/^bearer /i.test(token))
    return warn('token-prefixed', 'the token itself starts with "Bearer"', 'give the token without that word')
  const [expiry, start] = [timeClaim(token, 'exp'), timeClaim(token, 'nbf')]
  if (expiry && expiry.getTime() <= Date.now())
    return warn('token-expired', `the token is a JWT that expired at ${stamp(expiry)}`, 'get a new token')
  if (start && start.getTime() > Date.now())
    return warn(
      'token-early',
      `the token is a JWT that is not valid until ${stamp(start)}`,
      'check the clocks',
    )
  return []
}

/** RFC 6750 §2.1. */
export function bearerAuth(token: Secret, source: string): Authenticator {
  assertOneLine(token.reveal(), `the credential from ${source}`)
  return {
    source,
    isConstant: true,
    authorize: (request, context) => withAuthorization(request, 'Bearer', token.reveal(), source, context),
    explain: (head) => [
      ...explainChallenge(head, 'bearer'),
      ...(head.status === 401 ? explainToken(token.reveal()) : []),
    ],
  }
}

/** A token that another program rotates. A request that crossed the change is sent again, with the new one. */
export function rotatingBearerAuth(current: () => string, source: string): Authenticator {
  const sent = new WeakMap<Endpoint, string>()
  const using = (token: string): Authenticator => bearerAuth(new Secret(token), source)
  return {
    source,
    authorize(request, context) {
      const token = current()
      sent.set(context.endpoint, token)
      return using(token).authorize(request, context)
    },
    challenged: (_head, { endpoint }) => sent.get(endpoint) !== current(),
    explain: (...refusal) => using(current()).explain?.(...refusal) ?? [],
  }
}
