// A login as plain data. Flags, `@auth`, the config and the library all come to this.
import { usageError } from '../../core/errors.ts'
import { splitUrl } from '../../wire/message/url.ts'
import { areTexts, entriesOf, isText, isWord, oneOf, type Rule, shape } from './validation.ts'
import { badValue } from './value-types.ts'

export interface PasswordAuth {
  /** `any` takes the strongest scheme that the server offers. */
  scheme: 'basic' | 'digest' | 'ntlm' | 'any'
  /** For NTLM, `DOMAIN\user` or `user@domain`. */
  user: string
  password: string
}

/** Kerberos, with the tickets of the user who runs the program. It needs the `kerberos` package. */
export interface NegotiateAuth {
  scheme: 'negotiate'
}

export interface BearerAuth {
  scheme: 'bearer'
  token: string
}

export interface Sigv4Auth {
  scheme: 'sigv4'
  region: string
  service: string
  /** Without these, they are looked up in the environment and the shared AWS files. */
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string }
  profile?: string
}

export interface OAuth2Auth {
  scheme: 'oauth2'
  /** Give this or `issuer`. */
  tokenUrl?: string
  /** The provider, whose metadata names the endpoints. */
  issuer?: string
  clientId: string
  clientSecret?: string
  scope?: string
  /** By default, what the issuer's metadata says, or else `basic`. */
  clientAuth?: 'basic' | 'body'
  /** By default, client credentials. A password that is left out is asked for. */
  grant?:
    | { type: 'password'; user: string; password?: string }
    | { type: 'device'; url?: string }
    | { type: 'code'; url?: string; redirectUrl?: string }
  /** Further parameters, such as audience. */
  params?: Record<string, string> | readonly (readonly [name: string, value: string])[]
}

export type Auth = PasswordAuth | NegotiateAuth | BearerAuth | Sigv4Auth | OAuth2Auth

export function parseAwsScope(text: string, name: string): { region: string; service: string } {
  const [, region, service] =
    /^([\w.-]+)\/([\w.-]+)$/.exec(text) ?? /^aws:amz:([\w.-]+):([\w.-]+)$/i.exec(text) ?? []
  const refuse = (hint: string): Error => badValue(name, text, 'REGION/SERVICE', hint)
  if (!region || !service) throw refuse('write it as us-east-1/s3, or as aws:amz:us-east-1:s3')
  if (/^[a-z]{2}(-[a-z]+)+-\d+$/.test(service)) throw refuse(`the region comes first: ${service}/${region}`)
  return { region, service }
}

/** The keys that mean something to one grant only. */
const grantOfKey = { user: 'password', 'device-url': 'device', 'auth-url': 'code', 'redirect-url': 'code' }

/** `values` has the keys of `@auth oauth2`. `spell` gives a key, with a value if need be, as the user writes it. */
export function oauth2Of(
  values: Readonly<Record<string, string | undefined>>,
  params: OAuth2Auth['params'],
  spell: (key: string, value?: string) => string,
): OAuth2Auth {
  const type = values.grant ?? 'client_credentials'
  const required = (key: string): string => {
    const value = values[key]
    if (value) return value
    const problem = value === '' ? `${spell(key)} is empty` : `the ${type} grant needs ${spell(key)}`
    throw usageError(problem, `give ${spell(key)} a value`)
  }
  // A URL is not quoted in an error, since it may hold a password.
  const url = (key: string): string => {
    const text = required(key)
    if (!/^https?:\/\/[^\s\\/][^\s\\]*$/i.test(text) || !URL.canParse(text))
      throw usageError(`${spell(key)} is not an http:// or https:// URL`, 'write it whole, with its scheme')
    if (splitUrl(text).userinfo === undefined) return text
    throw usageError(`${spell(key)} holds a login`, `use ${spell('client-id')} and ${spell('client-secret')}`)
  }
  const issuer = values.issuer === undefined ? undefined : url('issuer')
  if (issuer && values['token-url'] !== undefined)
    throw usageError(`${spell('issuer')} and ${spell('token-url')} contradict each other`, 'use one of them')
  const endpoint = (key: string): string | undefined =>
    issuer && values[key] === undefined ? undefined : url(key)
  const [tokenUrl, clientId] = [endpoint('token-url'), required('client-id')]
  const { scope, 'client-auth': clientAuth, 'client-secret': clientSecret } = values
  if (clientAuth !== undefined && clientAuth !== 'basic' && clientAuth !== 'body')
    throw usageError(`${spell('client-auth')} is neither basic nor body`, 'use one of them')
  for (const [key, grant] of Object.entries(grantOfKey)) {
    // With the grant left to its default, the token would silently be the client's and not the person's.
    if (values[key] !== undefined && values.grant === undefined)
      throw usageError(`${spell(key)} is for the ${grant} grant`, `add ${spell('grant', grant)}`)
  }
  let grant: OAuth2Auth['grant']
  if (type === 'password') grant = { type, user: required('user'), password: values.password }
  else if (type === 'device') grant = { type, url: endpoint('device-url') }
  else if (type === 'code') {
    const redirectUrl = values['redirect-url'] ? url('redirect-url') : undefined
    if (
      redirectUrl &&
      !/^http:\/\/(localhost|127(\.\d+){3}|\[::1\])(:\d+)?$/.test(new URL(redirectUrl).origin)
    )
      throw usageError(
        `${spell('redirect-url')} must be an http:// URL on loopback`,
        'write it as http://127.0.0.1:8400/callback',
      )
    grant = { type, url: endpoint('auth-url'), redirectUrl }
  } else if (type !== 'client_credentials')
    throw usageError('there is no such grant', 'use client_credentials, password, device or code')
  return {
    scheme: 'oauth2',
    ...(issuer ? { issuer } : { tokenUrl }),
    clientId,
    clientSecret,
    clientAuth,
    scope,
    grant,
    params,
  }
}

const isWebUrl: Rule = (value, name) => {
  if (typeof value !== 'string' || !/^https?:\/\//i.test(value) || !URL.canParse(value))
    throw usageError(`${name} is not an http:// or https:// URL`, 'write it whole, with its scheme')
}

/** The library's `auth` option. */
export const isAuth: Rule = (value, name) => {
  const login = { user: isText, password: isText }
  const byPassword = shape({}, { scheme: isWord, ...login })
  const keys = shape({ sessionToken: isWord }, { accessKeyId: isWord, secretAccessKey: isWord })
  const { scheme, issuer } = Object.fromEntries(entriesOf(value, name))
  const provider: Record<string, Rule> = issuer === undefined ? { tokenUrl: isWord } : { issuer: isWebUrl }
  const schemes: Record<string, Rule> = {
    basic: byPassword,
    digest: byPassword,
    ntlm: byPassword,
    any: byPassword,
    negotiate: shape({}, { scheme: isWord }),
    bearer: shape({}, { scheme: isWord, token: isWord }),
    sigv4: shape({ profile: isWord, credentials: keys }, { scheme: isWord, region: isWord, service: isWord }),
    oauth2: shape(
      {
        clientSecret: isText,
        scope: isText,
        clientAuth: oneOf('basic', 'body'),
        grant: shape({}, { type: oneOf('password'), ...login }),
        params: areTexts,
      },
      { scheme: isWord, ...provider, clientId: isWord },
    ),
  }
  oneOf(...Object.keys(schemes))(scheme, `${name}.scheme`)
  schemes[String(scheme)]?.(value, name)
}
