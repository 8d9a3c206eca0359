// From the --oauth2 flags to an authenticator.
import type { Authenticator } from '../auth/authenticator.ts'
import { oauth2Auth } from '../auth/oauth2.ts'
import { clearTokens } from '../auth/oauth2-cache.ts'
import type { Grant, Parameter } from '../auth/oauth2-provider.ts'
import { usageError } from '../core/errors.ts'
import { printableLine } from '../core/printable.ts'
import type { Secret } from '../core/secret.ts'
import { providerFetch } from '../engine/fetch.ts'
import type { Policy } from '../engine/job.ts'
import { splitUrl } from '../message/url.ts'
import type { Endpoint } from '../transport/endpoint.ts'
import { tokenFolder } from './cache-folder.ts'
import type { Context } from './context.ts'
import type { FlagValues } from './flags/values.ts'
import { loginFrom, secretFrom } from './io/prompt.ts'

/** The flags that mean something to one grant only. */
const grantOf = { user: 'password', 'device-url': 'device', 'auth-url': 'code', 'redirect-url': 'code' }
const ownParameter =
  /^(grant_type|response_type|client_(id|secret)|scope|state|redirect_uri|username|password|refresh_token|device_code|code(_verifier|_challenge(_method)?)?)$/

function required(name: string, flags: FlagValues): string {
  const value = flags.text(`oauth2-${name}`)
  if (value) return value
  const grant = flags.text('oauth2-grant')
  throw usageError(`the ${grant} grant needs --oauth2-${name}`, `give --oauth2-${name} a value`)
}

/** The URL is not quoted in an error, since it may hold a password. */
function urlFrom(name: string, flags: FlagValues): string {
  const url = required(name, flags)
  if (!/^https?:\/\/[^\s\\/][^\s\\]*$/i.test(url) || !URL.canParse(url))
    throw usageError(`--oauth2-${name} is not an http:// or https:// URL`, 'write it whole, with its scheme')
  if (splitUrl(url).userinfo !== undefined)
    throw usageError(`--oauth2-${name} holds a login`, 'use --oauth2-client-id and --oauth2-client-secret')
  return url
}

function redirectUrlFrom(flags: FlagValues): string | undefined {
  if (!flags.has('oauth2-redirect-url')) return undefined
  const url = urlFrom('redirect-url', flags)
  if (/^http:\/\/(localhost|127(\.\d+){3}|\[::1\])(:\d+)?$/.test(new URL(url).origin)) return url
  throw usageError(
    '--oauth2-redirect-url must be an http:// URL on loopback',
    'write it as http://127.0.0.1:8400/callback',
  )
}

function grantFrom(context: Context): Grant {
  const { flags } = context
  const type = flags.text('oauth2-grant')
  for (const [name, grant] of Object.entries(grantOf)) {
    // With the grant left to its default, the token would silently be the client's and not the person's.
    if (flags.has(`oauth2-${name}`) && !flags.has('oauth2-grant'))
      throw usageError(`--oauth2-${name} is for the ${grant} grant`, `add --oauth2-grant ${grant}`)
  }
  if (type === 'device') return { type, url: urlFrom('device-url', flags) }
  if (type === 'code') return { type, url: urlFrom('auth-url', flags), redirectUrl: redirectUrlFrom(flags) }
  if (type !== 'password') return { type: 'client_credentials' }
  const pair = required('user', flags)
  let asked: Promise<Secret> | undefined
  const password = (): Promise<Secret> => {
    asked ??= loginFrom(pair, '--oauth2-user', context).then((login) => login.password)
    return asked
  }
  const [user = '', ...rest] = pair.split(':')
  context.diagnostics.redactor.add(rest.join(':'))
  return { type, user, password }
}

function parameterFrom(text: string): Parameter {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? []
  if (!name)
    throw usageError('--oauth2-param takes NAME=VALUE', 'write it as audience=https://api.example.com')
  if (ownParameter.test(name))
    throw usageError(`--oauth2-param cannot set ${name}`, 'onwire sets it from the other --oauth2 flags')
  return [name, value]
}

/** `reach` says how to connect to the provider. */
export async function oauthFrom(
  context: Context,
  reach: (endpoint: Endpoint) => Promise<Policy>,
): Promise<Authenticator> {
  const { flags, stderr } = context
  const tokenUrl = urlFrom('token-url', flags)
  const tokenHost = new URL(tokenUrl).hostname
  const secret = flags.text('oauth2-client-secret')
  return oauth2Auth(
    {
      tokenUrl,
      clientId: required('client-id', flags),
      clientSecret: secret === undefined ? undefined : secretFrom(secret, '--oauth2-client-secret'),
      clientAuth: flags.text('oauth2-client-auth') === 'body' ? 'body' : 'basic',
      grant: grantFrom(context),
      scopes: flags.list('oauth2-scope').flatMap((scopes) => scopes.split(/\s+/).filter(Boolean)),
      params: flags.list('oauth2-param').map(parameterFrom),
      loginTimeoutMs: flags.duration('oauth2-login-timeout') ?? 0,
      cacheFolder: tokenFolder(context.env),
      routes: flags.list('resolve').filter((route) => route.toLowerCase().startsWith(`${tokenHost}:`)),
      clearCache: flags.has('oauth2-clear-cache'),
      offline: flags.has('dry-run'),
      fetch: providerFetch(reach),
      // Even with -q: without it the command would seem to hang.
      tell: (text) => void stderr.write(`${printableLine(text)}\n`),
    },
    '--oauth2-token-url',
  )
}

/** Forgets every cached token, and gives their count. */
export function clearTokenCache(context: Context): number {
  return clearTokens(tokenFolder(context.env))
}
