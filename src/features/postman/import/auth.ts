import { joinTemplates } from '../../../core/placeholder.ts'
import { excerpt } from '../../../core/printable.ts'
import type { DraftAuth, JsonInput, Template } from '../../convert/index.ts'
import type { Scope } from './variables.ts'

export interface Credentials {
  auth?: DraftAuth
  /** A header or a query parameter. A run replaces any other of that name with it. */
  row?: { type: 'apikey' | 'oauth2'; where: 'header' | 'query'; name: Template; value: Template }
}

/** Version 2.1 has a list of keys and values where 2.0 has an object. */
class AuthAttributes {
  readonly at: JsonInput
  readonly scope: Scope

  constructor(at: JsonInput, scope: Scope) {
    this.at = at
    this.scope = scope
  }

  get(key: string): JsonInput {
    if (this.at.type !== 'array') return this.at.get(key)
    const row = this.at.list().findLast((each) => each.get('key').text() === key)
    return row?.get('value') ?? this.at.absent()
  }

  text(key: string): string {
    return this.get(key).written()
  }

  optional(key: string): Template | undefined {
    return this.scope.template(this.text(key), this.at) || undefined
  }

  /** What the export lacks becomes a variable, so that a run stops and asks for it. */
  needed(key: string, name: string): Template {
    const value = this.optional(key)
    if (value) return value
    this.warn(`the auth has no ${key}, so it uses {{${name}}}`, `give it with --var ${name}=VALUE`)
    return [{ variable: name }]
  }

  warn(message: string, hint?: string): void {
    this.scope.losses.add(message, this.at, hint)
  }
}

function apiKey(attributes: AuthAttributes): Credentials {
  const where = attributes.text('in') === 'query' ? 'query' : 'header'
  const name = attributes.optional('key')
  if (name) return { row: { type: 'apikey', where, name, value: attributes.needed('value', 'apiKey') } }
  attributes.warn('an API key is left out: it has no name')
  return {}
}

function aws(attributes: AuthAttributes): Credentials {
  if (attributes.text('addAuthDataToQuery') === 'true')
    attributes.warn('an AWS signature goes in headers, not in the query')
  // The defaults are Postman's. Without key= and secret=, a run would sign with the user's own AWS credentials.
  const scope = joinTemplates([
    attributes.optional('region') ?? 'us-east-1',
    '/',
    attributes.optional('service') ?? 'execute-api',
  ])
  const keyed = {
    key: attributes.needed('accessKey', 'awsAccessKey'),
    secret: attributes.needed('secretKey', 'awsSecretKey'),
    token: attributes.optional('sessionToken'),
  }
  return { auth: { scheme: 'sigv4', words: [scope], keyed } }
}

function oauth2(attributes: AuthAttributes): Credentials {
  const grant = attributes.text('grant_type')
  const prefix = attributes.get('headerPrefix').present ? attributes.text('headerPrefix').trim() : 'Bearer'
  const inQuery = attributes.text('addTokenTo') === 'queryParams'
  const unattended = grant === 'client_credentials' || grant === 'password_credentials'
  const login = grant.startsWith('authorization_code') && attributes.text('authUrl')
  // Postman sends the current token, which may be another user's than the one that the grant logs in.
  const hasToken = attributes.text('accessToken') !== ''
  if (
    !hasToken &&
    (unattended || login) &&
    !inQuery &&
    prefix === 'Bearer' &&
    attributes.text('accessTokenUrl')
  ) {
    if (
      ['tokenRequestParams', 'audience', 'resource'].some((key) =>
        /^[[{]\s*["{]\s*["\w]/.test(attributes.text(key)),
      )
    )
      attributes.warn(
        'further parameters of an OAuth 2 token request are left out',
        'see audience= and resource= of @auth',
      )
    const simple = (key: string): Template | undefined =>
      /^(\[|\{(?!\{))/.test(attributes.text(key)) ? undefined : attributes.optional(key)
    const redirect = attributes.text('redirect_uri')
    const loopback = /^http:\/\/(localhost|127\.0\.0\.1)(:\d+)?(\/|$)/.test(redirect)
    if (login && !loopback)
      attributes.warn(
        'the OAuth 2 callback URL is left out',
        'register one on loopback, and give it as redirect-url=',
      )
    const keyed = {
      'token-url': attributes.optional('accessTokenUrl'),
      'client-id': attributes.needed('clientId', 'clientId'),
      'client-secret': attributes.optional('clientSecret'),
      'client-auth': attributes.text('client_authentication') === 'body' ? 'body' : undefined,
      scope: attributes.optional('scope'),
      audience: simple('audience'),
      resource: simple('resource'),
      ...(login && {
        grant: 'code',
        'auth-url': attributes.optional('authUrl'),
        'redirect-url': loopback ? redirect : undefined,
      }),
      ...(grant === 'password_credentials' && {
        grant: 'password',
        user: attributes.needed('username', 'username'),
        password: attributes.needed('password', 'password'),
      }),
    }
    return { auth: { scheme: 'oauth2', keyed } }
  }
  if (attributes.text('accessTokenUrl') || attributes.text('authUrl'))
    attributes.scope.losses.add(
      'the way to get a new OAuth 2 token is left out',
      attributes.at,
      'to log in on each run, write # @auth oauth2 …',
      hasToken ? 'unused' : undefined,
    )
  // Postman signs nothing with such a token.
  if (attributes.text('tokenType').toLowerCase() === 'mac') return {}
  const token = attributes.needed('accessToken', 'accessToken')
  if (inQuery) return { row: { type: 'oauth2', where: 'query', name: 'access_token', value: token } }
  const value = joinTemplates([attributes.scope.template(prefix && `${prefix} `, attributes.at), token])
  return { row: { type: 'oauth2', where: 'header', name: 'Authorization', value } }
}

export const inherits = (auth: JsonInput): boolean => ['', 'inherit'].includes(auth.get('type').text())

export function credentialsOf(auth: JsonInput | undefined, scope: Scope): Credentials {
  const type = auth?.get('type').text()
  if (!auth || !type || type === 'noauth') return {}
  const attributes = (): AuthAttributes => new AuthAttributes(auth.get(type), scope)
  switch (type) {
    case 'basic':
    case 'digest': {
      const words = ['username', 'password'].map((key) => attributes().optional(key) ?? '')
      return { auth: { scheme: type, words } }
    }
    case 'ntlm': {
      const [domain, user = '', password = ''] = ['domain', 'username', 'password'].map((key) =>
        attributes().optional(key),
      )
      return {
        auth: { scheme: type, words: [domain ? joinTemplates([domain, '\\', user]) : user, password] },
      }
    }
    case 'bearer': {
      const token = attributes().optional('token')
      return token ? { auth: { scheme: 'bearer', words: [token] } } : {}
    }
    case 'apikey':
      return apiKey(attributes())
    case 'awsv4':
      return aws(attributes())
    case 'oauth2':
      return oauth2(attributes())
    default:
      scope.losses.add(`${excerpt(type)} auth is not supported, so its requests have no credentials`, auth)
      return {}
  }
}
