// The one place where a login becomes an authenticator. Each scheme is loaded only when it is used.

import { pass } from '../../../core/advice.ts'
import { OnwireError } from '../../../core/errors.ts'
import type { Host } from '../../../core/host.ts'
import { limits } from '../../../core/limits.ts'
import { Secret } from '../../../core/secret.ts'
import { assertOneLine } from '../../../wire/message/edit.ts'
import { splitUrl } from '../../../wire/message/url.ts'
import { type Endpoint, originOf } from '../../../wire/transport/endpoint.ts'
import type { Authenticator } from '../../auth/authenticator.ts'
import type { AwsCredentials } from '../../auth/aws/credentials.ts'
import { basicAuth, loginOf } from '../../auth/basic.ts'
import type { Grant } from '../../auth/oauth2/provider.ts'
import type { Auth, OAuth2Auth, PasswordAuth, Sigv4Auth } from '../../settings/auth.ts'
import type { ResolvedSettings } from '../../settings/layers.ts'
import { rows, type Settings, valueOrDefault } from '../../settings/table.ts'
import { endpointOfUrl } from '../destination.ts'
import type { Route } from '../job.ts'
import type { Resources } from '../resources.ts'
import { type ChosenAuth, chooseAuth } from './choice.ts'
import { readLogin } from './secrets.ts'

/** How to reach a token endpoint. `lendsCertificate` shows it the request's client certificate. */
type RouteTo = (endpoint: Endpoint, lendsCertificate: boolean) => Promise<Route>

async function sigv4(
  auth: Sigv4Auth,
  source: string,
  { host: { env, note }, dryRun }: Resources,
): Promise<Authenticator> {
  const [{ sigv4Auth }, { awsCredentials, renewing }] = await Promise.all([
    import('../../auth/aws/sigv4.ts'),
    import('../../auth/aws/credentials.ts'),
  ])
  const { region, service, credentials: keys, profile } = auth
  const given = keys && {
    AWS_ACCESS_KEY_ID: keys.accessKeyId,
    AWS_SECRET_ACCESS_KEY: keys.secretAccessKey,
    AWS_SESSION_TOKEN: keys.sessionToken,
  }
  const load = (): Promise<AwsCredentials> =>
    awsCredentials(given ? { env: given } : { env, profile, offline: dryRun, note })
  // Loaded now, so that missing keys are reported before anything connects.
  return sigv4Auth({ region, service, credentials: await renewing(load) }, source)
}

function grantOf({ grant }: OAuth2Auth, source: string, resources: Resources): Grant {
  if (grant?.type !== 'password') return grant ?? { type: 'client_credentials' }
  const { type, user, password: given } = grant
  const asker = source.replace(/token-url|issuer/, 'user')
  const password = async (): Promise<Secret> =>
    given === undefined ? (await readLogin(user, asker, resources)).password : new Secret(given)
  return { type, user, password }
}

/** The settings that send the token URL to another server than its name would. A token belongs to its server. */
function reroutings(tokenUrl: string, settings: Settings): string[] {
  const { hostname } = new URL(tokenUrl)
  return rows
    .flatMap(([key, { reroutes, type }]) => (reroutes && settings[key] ? type.format(settings[key]) : []))
    .filter((text) => [`${hostname}:`, '*:', ':'].some((start) => text.toLowerCase().startsWith(start)))
}

async function oauth2(
  auth: OAuth2Auth,
  source: string,
  settings: Settings,
  routeTo: RouteTo,
  resources: Resources,
  diversions: readonly string[],
): Promise<Authenticator> {
  const [{ oauth2Auth }, { fetchWhole }] = await Promise.all([
    import('../../auth/oauth2/authenticator.ts'),
    import('../fetch.ts'),
  ])
  const { tokenUrl, issuer, clientId, clientSecret, params = {} } = auth
  const url = tokenUrl ?? issuer ?? ''
  // RFC 8705 §2: a client that signs in as itself, and has no secret, has only its certificate to show.
  const lends = settings.oauth2SendCert ?? (clientSecret === undefined && !auth.grant)
  const toProvider = (endpoint: Endpoint): Promise<Route> => routeTo(endpoint, lends)
  const endpoint = endpointOfUrl(splitUrl(url), 'the URL')
  const certificate = endpoint.secure ? (await toProvider(endpoint)).connect.tls?.identity?.cert : undefined
  // RFC 8705 §3: a token may be bound to the certificate.
  const routes = [...reroutings(url, settings), ...diversions, ...(certificate ? [certificate] : [])]
  // A code or a refresh token is good once, so only a request that never arrived is repeated.
  const fixed = { retryUnsafe: false, trustRedirects: false, policy: undefined, maxTimeMs: undefined }
  return resources.once(['oauth2', source, auth, routes], () =>
    oauth2Auth(
      {
        tokenUrl,
        issuer,
        clientId,
        routes,
        clientSecret: clientSecret === undefined ? undefined : new Secret(clientSecret),
        clientAuth: auth.clientAuth,
        hasCertificate: certificate !== undefined,
        grant: grantOf(auth, source, resources),
        scopes: auth.scope?.split(/\s+/).filter(Boolean) ?? [],
        params: Array.isArray(params) ? params : Object.entries(params),
        loginTimeoutMs: valueOrDefault(settings, 'oauth2LoginTimeoutMs'),
        cacheFolder: resources.host.tokenFolder,
        clearCache: settings.oauth2ClearCache,
        offline: resources.dryRun,
        fetch: (request, { follow = false, ...options }) =>
          fetchWhole(
            request,
            { ...options, settings: { ...fixed, follow }, maxBytes: limits.tokenResponseBytes },
            toProvider,
          ).catch((error: unknown) => {
            const isWanted = error instanceof OnwireError && error.code === 'client-certificate'
            if (isWanted && settings.cert !== undefined && !certificate)
              error.advice = pass('oauth2-send-cert')
            throw error
          }),
        tell: resources.host.tell,
        ask: (question, signal) => resources.host.ask(question, { secret: false, signal }),
      },
      source,
    ),
  )
}

async function byPassword(
  { scheme, user, password }: PasswordAuth,
  source: string,
  host: Host,
): Promise<Authenticator> {
  const login = loginOf(user, password, source)
  if (scheme === 'digest')
    return (await import('../../auth/challenge-response.ts')).challengeAuth(login, source)
  if (scheme === 'ntlm') return (await import('../../auth/ntlm.ts')).ntlmAuth(login, source)
  if (scheme === 'any') return (await import('../../auth/any.ts')).anyAuth(login, source)
  if (user.includes(':')) {
    const message = `the user name from ${source} has a colon, where the server will take the password to start`
    host.note({ level: 'warning', code: 'colon-in-user', message, rfc: 'RFC 7617 §2' })
  }
  return basicAuth(login, source)
}

function passwordAuthenticator(
  endpoint: Endpoint,
  chosen: ChosenAuth & { auth: PasswordAuth },
  resources: Resources,
): Promise<Authenticator> {
  const { auth, source, perHost } = chosen
  return resources.once(['password', source, auth, originOf(endpoint)], async () =>
    Object.assign(await byPassword(auth, source, resources.host), { perHost }),
  )
}

/** Those that a login is given. What it makes of them later, it tells through its context. */
function secretsOf(auth: Auth): (string | undefined)[] {
  if (auth.scheme === 'negotiate') return []
  if (auth.scheme === 'bearer') return [auth.token]
  if (auth.scheme === 'sigv4') return [auth.credentials?.secretAccessKey, auth.credentials?.sessionToken]
  if (auth.scheme !== 'oauth2') return [auth.password]
  return [auth.clientSecret, auth.grant?.type === 'password' ? auth.grant.password : undefined]
}

/** A token or a key serves every origin that it is sent to. A Digest nonce belongs to one.
 * A route that a collection chose, as `diversions` tell, has tokens of its own. */
export async function authenticatorFor(
  endpoint: Endpoint,
  resolved: ResolvedSettings,
  routeTo: RouteTo,
  resources: Resources,
  diversions: readonly string[],
): Promise<Authenticator | undefined> {
  const chosen = await chooseAuth(endpoint.host, resolved, resources)
  if (!chosen) return undefined
  const { auth, source, perHost, currentToken } = chosen
  for (const secret of secretsOf(auth)) resources.redactor.add(secret ?? '')
  switch (auth.scheme) {
    case 'oauth2':
      return oauth2(auth, source, resolved.values, routeTo, resources, diversions)
    case 'sigv4':
      return resources.once(['sigv4', source, auth], () => sigv4(auth, source, resources))
    case 'negotiate':
      return resources.once(['negotiate', source], async () =>
        (await import('../../auth/negotiate.ts')).negotiateAuth(source, resources.dryRun),
      )
    case 'bearer':
      if (currentToken) return (await import('../../auth/bearer.ts')).rotatingBearerAuth(currentToken, source)
      assertOneLine(auth.token, `the credential from ${source}`)
      return (await import('../../auth/bearer.ts')).bearerAuth(new Secret(auth.token), source)
    default:
      return passwordAuthenticator(endpoint, { auth, source, perHost }, resources)
  }
}

/** `resolved` holds no login but netrc. */
export async function netrcAuthenticator(
  endpoint: Endpoint,
  resolved: ResolvedSettings,
  resources: Resources,
): Promise<Authenticator | undefined> {
  const chosen = resolved.values.auth ? undefined : await chooseAuth(endpoint.host, resolved, resources)
  if (!chosen?.perHost || !('password' in chosen.auth)) return undefined
  return passwordAuthenticator(endpoint, { ...chosen, auth: chosen.auth }, resources)
}
