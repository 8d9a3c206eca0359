import type { Authenticator } from '../../auth/authenticator.ts'
import { basicAuth, loginOf } from '../../auth/basic.ts'
import { Secret } from '../../core/secret.ts'
import { assertOneLine } from '../../message/edit.ts'
import type { Endpoint } from '../../transport/endpoint.ts'
import type { Policy } from '../job.ts'

export interface PasswordAuth {
  /** `any` takes the strongest scheme that the server offers. */
  scheme: 'basic' | 'digest' | 'any'
  user: string
  password: string
}

export interface BearerAuth {
  scheme: 'bearer'
  token: string
}

export interface Sigv4Auth {
  scheme: 'sigv4'
  region: string
  service: string
  /** Without these, they are looked up in `env` and the shared AWS files. */
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string }
  profile?: string
}

export interface OAuth2Auth {
  scheme: 'oauth2'
  tokenUrl: string
  clientId: string
  clientSecret?: string
  scope?: string
  clientAuth?: 'basic' | 'body'
  /** By default, client credentials. */
  grant?:
    | { type: 'password'; user: string; password: string }
    | { type: 'device'; url: string }
    | { type: 'code'; url: string; redirectUrl?: string }
  /** Further parameters, such as audience. */
  params?: Record<string, string>
}

/** A scheme and its credentials, as plain data. */
export type Auth = PasswordAuth | BearerAuth | Sigv4Auth | OAuth2Auth

/** What some schemes need from their surroundings. */
export interface AuthServices {
  env: Readonly<Record<string, string | undefined>>
  /** How to connect to a token endpoint. */
  reach(endpoint: Endpoint): Promise<Policy>
  /** Shows a sign-in URL to the person. */
  tell(text: string): void
  tokenFolder?: string
  /** Nothing may be contacted. */
  offline?: boolean
}

const loginTimeoutMs = 300_000

async function sigv4(
  { region, service, credentials: keys, profile }: Sigv4Auth,
  source: string,
  { env }: AuthServices,
): Promise<Authenticator> {
  const [{ sigv4Auth }, { awsCredentials }] = await Promise.all([
    import('../../auth/sigv4.ts'),
    import('../../auth/aws-credentials.ts'),
  ])
  const given = keys && {
    AWS_ACCESS_KEY_ID: keys.accessKeyId,
    AWS_SECRET_ACCESS_KEY: keys.secretAccessKey,
    AWS_SESSION_TOKEN: keys.sessionToken,
  }
  return sigv4Auth(
    { region, service, credentials: await awsCredentials(given ? { env: given } : { env, profile }) },
    source,
  )
}

async function oauth2(auth: OAuth2Auth, source: string, services: AuthServices): Promise<Authenticator> {
  const [{ oauth2Auth }, { providerFetch }] = await Promise.all([
    import('../../auth/oauth2.ts'),
    import('../fetch.ts'),
  ])
  const { grant = { type: 'client_credentials' as const }, clientSecret } = auth
  return oauth2Auth(
    {
      tokenUrl: auth.tokenUrl,
      clientId: auth.clientId,
      clientSecret: clientSecret === undefined ? undefined : new Secret(clientSecret),
      clientAuth: auth.clientAuth ?? 'basic',
      grant:
        grant.type === 'password' ? { ...grant, password: async () => new Secret(grant.password) } : grant,
      scopes: auth.scope?.split(/\s+/).filter(Boolean) ?? [],
      params: Object.entries(auth.params ?? {}),
      loginTimeoutMs,
      cacheFolder: services.tokenFolder,
      offline: services.offline,
      fetch: providerFetch(services.reach),
      tell: services.tell,
    },
    source,
  )
}

/** `source` names it in messages. */
export async function authenticatorFor(
  auth: Auth,
  source: string,
  services: AuthServices,
): Promise<Authenticator> {
  if (auth.scheme === 'sigv4') return sigv4(auth, source, services)
  if (auth.scheme === 'oauth2') return oauth2(auth, source, services)
  if (auth.scheme === 'bearer') {
    assertOneLine(auth.token, `the credential from ${source}`)
    return (await import('../../auth/bearer.ts')).bearerAuth(new Secret(auth.token), source)
  }
  const login = loginOf(auth.user, auth.password, source)
  if (auth.scheme === 'basic') return basicAuth(login, source)
  const { anyAuth, digestAuth } = await import('../../auth/digest.ts')
  return (auth.scheme === 'digest' ? digestAuth : anyAuth)(login, source)
}
