import { excerpt } from '../../../core/printable.ts'
import type { DraftAuth, Template } from '../draft.ts'
import { formEncoded, type Header, isToken, joined } from '../foreign-request.ts'
import type { JsonInput } from '../json-input.ts'
import type { Scope } from './variables.ts'

export interface Credentials {
  auth?: DraftAuth
  header?: Header
  parameter?: Template
}

/** Version 2.1 has a list of keys and values where 2.0 has an object. */
class Settings {
  readonly at: JsonInput
  readonly scope: Scope

  constructor(at: JsonInput, scope: Scope) {
    this.at = at
    this.scope = scope
  }

  text(key: string): string {
    if (this.at.type !== 'array') return this.at.get(key).written()
    const row = this.at.list().findLast((each) => each.get('key').text() === key)
    return row?.get('value').written() ?? ''
  }

  optional(key: string): Template | undefined {
    return this.scope.template(this.text(key), this.at) || undefined
  }

  /** What the export lacks becomes a variable, so that a run stops and asks for it. */
  needed(key: string, name: string): Template {
    const value = this.optional(key)
    if (value) return value
    this.lose(`the auth has no ${key}, so it uses {{${name}}}`, `give it with --var ${name}=VALUE`)
    return [{ variable: name }]
  }

  lose(message: string, hint?: string): void {
    this.scope.losses.add(message, this.at, hint)
  }
}

function apiKey(settings: Settings): Credentials {
  const [key, value] = [settings.text('key'), settings.needed('value', 'apiKey')]
  if (key && settings.text('in') === 'query')
    return { parameter: joined([formEncoded(settings.optional('key') ?? ''), '=', formEncoded(value)]) }
  if (isToken(key)) return { header: [key, value] }
  settings.lose(`an API key is left out: ${excerpt(key)} is not a valid header name`)
  return {}
}

function aws(settings: Settings): Credentials {
  if (settings.text('addAuthDataToQuery') === 'true')
    settings.lose('an AWS signature goes in headers, not in the query')
  // The defaults are Postman's. Without key= and secret=, a run would sign with the user's own AWS credentials.
  const scope = joined([
    settings.optional('region') ?? 'us-east-1',
    '/',
    settings.optional('service') ?? 'execute-api',
  ])
  const keyed = {
    key: settings.needed('accessKey', 'awsAccessKey'),
    secret: settings.needed('secretKey', 'awsSecretKey'),
    token: settings.optional('sessionToken'),
  }
  return { auth: { scheme: 'sigv4', words: [scope], keyed } }
}

function oauth2(settings: Settings): Credentials {
  const grant = settings.text('grant_type')
  const prefix = settings.text('headerPrefix').trim() || 'Bearer'
  const inQuery = settings.text('addTokenTo') === 'queryParams'
  const unattended = grant === 'client_credentials' || grant === 'password_credentials'
  const login =
    grant.startsWith('authorization_code') && settings.text('authUrl') && !settings.text('accessToken')
  if ((unattended || login) && !inQuery && prefix === 'Bearer' && settings.text('accessTokenUrl')) {
    if (
      ['tokenRequestParams', 'audience', 'resource'].some((key) =>
        /^[[{]\s*["{]\s*["\w]/.test(settings.text(key)),
      )
    )
      settings.lose(
        'further parameters of an OAuth 2 token request are left out',
        'see audience= and resource= of @auth',
      )
    const simple = (key: string): Template | undefined =>
      /^(\[|\{(?!\{))/.test(settings.text(key)) ? undefined : settings.optional(key)
    const redirect = settings.text('redirect_uri')
    const loopback = /^http:\/\/(localhost|127\.0\.0\.1)(:\d+)?(\/|$)/.test(redirect)
    if (login && !loopback)
      settings.lose(
        'the OAuth 2 callback URL is left out',
        'register one on loopback, and give it as redirect-url=',
      )
    const keyed = {
      'token-url': settings.optional('accessTokenUrl'),
      'client-id': settings.needed('clientId', 'clientId'),
      'client-secret': settings.optional('clientSecret'),
      'client-auth': settings.text('client_authentication') === 'body' ? 'body' : undefined,
      scope: settings.optional('scope'),
      audience: simple('audience'),
      resource: simple('resource'),
      ...(login && {
        grant: 'code',
        'auth-url': settings.optional('authUrl'),
        'redirect-url': loopback ? redirect : undefined,
      }),
      ...(grant === 'password_credentials' && {
        grant: 'password',
        user: settings.needed('username', 'username'),
        password: settings.needed('password', 'password'),
      }),
    }
    return { auth: { scheme: 'oauth2', keyed } }
  }
  if (settings.text('accessTokenUrl') || settings.text('authUrl'))
    settings.lose(
      'the way to get a new OAuth 2 token is left out',
      'for a browser login, write # @auth oauth2 grant=code …',
    )
  const token = settings.needed('accessToken', 'accessToken')
  if (inQuery) return { parameter: joined(['access_token=', formEncoded(token)]) }
  return { header: ['Authorization', joined([settings.scope.template(prefix, settings.at), ' ', token])] }
}

export const inherits = (auth: JsonInput): boolean => ['', 'inherit'].includes(auth.get('type').text())

export function credentialsOf(auth: JsonInput | undefined, scope: Scope): Credentials {
  const type = auth?.get('type').text()
  if (!auth || !type || type === 'noauth') return {}
  const settings = (): Settings => new Settings(auth.get(type), scope)
  switch (type) {
    case 'basic':
    case 'digest': {
      const words = ['username', 'password'].map((key) => settings().optional(key) ?? '')
      return { auth: { scheme: type, words } }
    }
    case 'bearer':
      return { auth: { scheme: 'bearer', words: [settings().needed('token', 'token')] } }
    case 'apikey':
      return apiKey(settings())
    case 'awsv4':
      return aws(settings())
    case 'oauth2':
      return oauth2(settings())
    default:
      scope.losses.add(`${excerpt(type)} auth is not supported, so its requests have no credentials`, auth)
      return {}
  }
}
