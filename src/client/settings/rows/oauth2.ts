import { usageError } from '../../../core/errors.ts'
import type { Row, Rows } from '../row.ts'
import { isText } from '../validation.ts'
import { choice, duration, list, secretOrFile, text, toggle, type ValueType } from '../value-types.ts'
import { holdsPassword, isInline, rivalsOf } from './credentials.ts'

export interface OAuth2Settings {
  oauth2TokenUrl?: string
  oauth2Issuer?: string
  oauth2ClientId?: string
  oauth2ClientSecret?: string
  oauth2Scopes?: readonly string[]
  oauth2Grant?: 'client_credentials' | 'password' | 'device' | 'code'
  oauth2User?: string
  oauth2AuthUrl?: string
  oauth2DeviceUrl?: string
  oauth2RedirectUrl?: string
  oauth2ClientAuth?: 'basic' | 'body'
  oauth2Params?: readonly (readonly [name: string, value: string])[]
  oauth2SendCert?: boolean
  oauth2LoginTimeoutMs?: number
  oauth2ClearCache?: boolean
}

const ownParameter =
  /^(grant_type|response_type|client_(id|secret)|scope|state|redirect_uri|username|password|refresh_token|device_code|code(_verifier|_challenge(_method)?)?)$/

const parameter: ValueType<readonly [string, string]> = {
  placeholder: 'NAME=VALUE',
  parse(pair, flag) {
    const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(pair) ?? []
    if (!name) throw usageError(`${flag} takes NAME=VALUE`, 'write it as audience=https://api.example.com')
    if (ownParameter.test(name))
      throw usageError(`${flag} cannot set ${name}`, 'onwire sets it from the other --oauth2 flags')
    return [name, value]
  },
  format: (pair) => [pair.join('=')],
  check: isText,
}

const providerFlags = ['oauth2-token-url', 'oauth2-issuer']

function row<Value>(name: string, type: ValueType<Value>, help: string): Row<Value> {
  return { type, flag: `oauth2-${name}`, help, needs: providerFlags, login: true, crossOrigin: false }
}

const url = text('URL')

export const oauth2Rows: Rows<OAuth2Settings> = {
  oauth2TokenUrl: {
    ...row('token-url', url, 'get a Bearer token from this endpoint'),
    anchor: true,
    needs: ['oauth2-client-id'],
    conflicts: rivalsOf('oauth2-token-url'),
  },
  oauth2Issuer: {
    ...row('issuer', url, "find the endpoints in this provider's metadata"),
    anchor: true,
    needs: ['oauth2-client-id'],
    conflicts: rivalsOf('oauth2-issuer'),
  },
  oauth2ClientId: row('client-id', text('ID'), 'the client'),
  oauth2ClientSecret: {
    ...row('client-secret', secretOrFile('SECRET'), 'its secret, or @FILE'),
    secret: isInline,
  },
  oauth2Scopes: row('scope', list(text('SCOPE')), 'a scope to ask for'),
  oauth2Grant: {
    ...row(
      'grant',
      choice('GRANT', 'client_credentials', 'password', 'device', 'code'),
      'how to get the token',
    ),
    default: 'client_credentials',
  },
  oauth2User: {
    ...row('user', text('USER[:PASS]'), 'the resource owner, for the password grant'),
    secret: holdsPassword,
  },
  oauth2AuthUrl: row('auth-url', url, 'the authorization endpoint, for the code grant'),
  oauth2DeviceUrl: row('device-url', url, 'the device authorization endpoint, for the device grant'),
  oauth2RedirectUrl: row(
    'redirect-url',
    url,
    'the loopback URL that the provider redirects to; by default any free port',
  ),
  oauth2ClientAuth: row(
    'client-auth',
    choice('WHERE', 'basic', 'body'),
    'how the client secret is sent; by default as the issuer says, or else basic',
  ),
  oauth2Params: row('param', list(parameter), 'another parameter, such as audience'),
  // The rest are no part of a login, so they hold for `@auth oauth2` as well.
  oauth2SendCert: {
    type: toggle,
    flag: 'oauth2-send-cert',
    directive: 'oauth2-send-cert',
    option: true,
    help: 'show the client certificate to the provider too',
  },
  oauth2LoginTimeoutMs: {
    type: duration,
    flag: 'oauth2-login-timeout',
    default: '5m',
    needs: providerFlags,
    help: 'how long to wait for a sign-in in the browser',
  },
  oauth2ClearCache: {
    type: toggle,
    flag: 'oauth2-clear-cache',
    config: false,
    help: 'forget cached tokens first; alone, forget them all',
  },
}
