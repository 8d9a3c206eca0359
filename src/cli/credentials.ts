import type { Authenticator } from '../auth/authenticator.ts'
import type { Policy } from '../engine/job.ts'
import type { Endpoint } from '../transport/endpoint.ts'
import type { Context } from './context.ts'

/** How to reach a host other than the request's own, such as a token endpoint. */
export type Reach = (endpoint: Endpoint) => Promise<Policy>

/** The one scheme that the flags, or the URL's userinfo, ask for. Each is loaded only when it is used. */
export async function authFrom(
  endpoint: Endpoint,
  userinfo: string | undefined,
  context: Context,
  reach: Reach,
): Promise<Authenticator | undefined> {
  const { flags } = context
  const bearer = flags.text('bearer')
  if (bearer !== undefined) {
    const [{ bearerAuth }, { secretFrom }] = await Promise.all([
      import('../auth/bearer.ts'),
      import('./io/prompt.ts'),
    ])
    return bearerAuth(secretFrom(bearer, '--bearer'), '--bearer')
  }
  if (flags.has('aws-sigv4')) return (await import('./aws-settings.ts')).sigv4From(context)
  if (flags.has('oauth2-token-url')) return (await import('./oauth-settings.ts')).oauthFrom(context, reach)
  const byPassword =
    userinfo !== undefined ||
    ['user', 'netrc', 'netrc-file', 'digest', 'anyauth'].some((name) => flags.has(name))
  return byPassword
    ? (await import('./password-settings.ts')).passwordAuthFrom(endpoint, userinfo, context)
    : undefined
}
