// From the settings that say how to log in to the one login that they mean.
import { advice, joined, setting } from '../../../core/advice.ts'
import { usageError } from '../../../core/errors.ts'
import { type Auth, type OAuth2Auth, oauth2Of } from '../../settings/auth.ts'
import { nameOf, type ResolvedSettings } from '../../settings/layers.ts'
import { isInline } from '../../settings/rows/credentials.ts'
import type { Settings } from '../../settings/table.ts'
import type { Resources } from '../resources.ts'
import { findLogin } from './passwords.ts'
import { readSecret, warnOfUnusedLogin, watchSecret } from './secrets.ts'

export interface ChosenAuth {
  auth: Auth
  /** Names it in messages, such as `--user` or `@auth`. */
  source: string
  perHost?: boolean
  /** Gives the token as it is now, if it comes from a file. */
  currentToken?(): string
}

function oauth2In(settings: Settings): OAuth2Auth {
  const { oauth2ClientSecret: secret, oauth2User } = settings
  const [user, ...password] = oauth2User?.split(':') ?? []
  const values = {
    'token-url': settings.oauth2TokenUrl,
    issuer: settings.oauth2Issuer,
    'client-id': settings.oauth2ClientId,
    'client-secret': secret === undefined ? undefined : readSecret(secret, '--oauth2-client-secret'),
    'client-auth': settings.oauth2ClientAuth,
    'auth-url': settings.oauth2AuthUrl,
    'device-url': settings.oauth2DeviceUrl,
    'redirect-url': settings.oauth2RedirectUrl,
    scope: settings.oauth2Scopes?.join(' '),
    grant: settings.oauth2Grant,
    user,
    password: password.length > 0 ? password.join(':') : undefined,
  }
  return oauth2Of(values, settings.oauth2Params, (key, value) => `--oauth2-${key}${value ? ` ${value}` : ''}`)
}

export async function chooseAuth(
  host: string,
  resolved: ResolvedSettings,
  resources: Resources,
): Promise<ChosenAuth | undefined> {
  const { values } = resolved
  const { auth, bearer, awsScope, passwordScheme } = values
  if (auth) return auth === 'none' ? undefined : { auth, source: nameOf(resolved, 'auth') }
  if (bearer !== undefined) {
    const source = nameOf(resolved, 'bearer')
    if (isInline(bearer)) return { auth: { scheme: 'bearer', token: readSecret(bearer, source) }, source }
    const currentToken = await resources.once(['bearer', bearer], () => watchSecret(bearer, source))
    return { auth: { scheme: 'bearer', token: currentToken() }, source, currentToken }
  }
  if (awsScope)
    return {
      auth: { scheme: 'sigv4', ...awsScope, profile: values.awsProfile },
      source: nameOf(resolved, 'awsScope'),
    }
  const provider = values.oauth2Issuer === undefined ? 'oauth2TokenUrl' : 'oauth2Issuer'
  if (values[provider] !== undefined) return { auth: oauth2In(values), source: nameOf(resolved, provider) }
  const schemeName = nameOf(resolved, 'passwordScheme')
  if (passwordScheme === 'negotiate') {
    warnOfUnusedLogin(values.user ?? values.userinfo, schemeName, resources.host)
    return { auth: { scheme: passwordScheme }, source: schemeName }
  }
  const found = await findLogin(host, resolved, resources)
  if (!found) {
    if (!passwordScheme || values.netrc || values.netrcFile !== undefined) return undefined
    throw usageError(
      `${schemeName} needs a login`,
      advice`add ${joined(' or ', setting('user', 'USER:PASS'), setting('netrc'))}`,
    )
  }
  const { user, password } = found.login
  return {
    auth: { scheme: passwordScheme ?? 'basic', user, password: password.reveal() },
    source: passwordScheme ? schemeName : found.source,
    perHost: found.perHost,
  }
}
