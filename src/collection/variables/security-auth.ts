// JetBrains' `{{$auth.token("id")}}`, whose login is under Security.Auth in the environment.

import { type OAuth2Auth, oauth2Of } from '../../client/settings/auth.ts'
import { advice, joined, pass } from '../../core/advice.ts'
import type { Location } from '../../core/errors.ts'
import { excerpt } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'
import type { SourceText } from '../syntax/document.ts'
import { syntaxError } from '../syntax/lines.ts'
import { atPlace } from '../syntax/setting-directives.ts'
import type { Environment } from './environment.ts'

export type TokenKind = 'access' | 'id'

export interface AuthConfiguration {
  id: string
  place: Location
  /** By their paths within it, such as `Token URL`. The public and the private file are merged. */
  members: Map<string, SourceText>
}

const root = 'Security.Auth.'
const custom = 'Custom Request Parameters.'
/** Our keys, and JetBrains' names for them. */
const names = new Map([
  ['grant', 'Grant Type'],
  ['token-url', 'Token URL'],
  ['client-id', 'Client ID'],
  ['client-secret', 'Client Secret'],
  ['client-auth', 'Client Credentials'],
  ['scope', 'Scope'],
  ['user', 'Username'],
  ['password', 'Password'],
  ['device-url', 'Device Auth URL'],
  ['auth-url', 'Auth URL'],
  ['redirect-url', 'Redirect URL'],
])
const grants = new Map([
  ['client credentials', 'client_credentials'],
  ['password', 'password'],
  ['authorization code', 'code'],
  ['device authorization', 'device'],
])

/** `rest` is what follows `$auth.token`. */
export function authConfiguration(
  rest: string,
  environment: Environment,
  place: Location,
): AuthConfiguration {
  const id = /^\(\s*(["']?)(.+?)\1\s*\)$/.exec(rest)?.[2]
  if (id === undefined)
    throw syntaxError('$auth needs the id of a login', place, 'write {{$auth.token("id")}}')
  const { values, elsewhere } = environment
  const own = values.get(root + id)
  if (!own) {
    const ids = [...values.keys()].flatMap((key) => /^Security\.Auth\.([^.]+)$/.exec(key)?.[1] ?? [])
    const [other, likely] = [elsewhere.get(root + id), closest(id, ids)]
    const hint = likely
      ? `did you mean ${likely}?`
      : advice`define it in http-client.env.json, and ${pass('environment', 'NAME')}`
    throw syntaxError(
      `the environment has no ${excerpt(id)} under Security.Auth`,
      place,
      other ? joined(': ', `the environment ${other} has it`, pass('environment', other)) : hint,
    )
  }
  const prefix = `${root}${id}.`
  const members = [...values].flatMap(([key, value]) =>
    key.startsWith(prefix) && !value.isCompound ? [[key.slice(prefix.length), value] as const] : [],
  )
  return { id, place: own.place, members: new Map(members) }
}

function parametersOf(texts: ReadonlyMap<string, string>, hasAuthRequest: boolean): [string, string][] {
  return [...texts].flatMap(([key, text]): [string, string][] => {
    if (!key.startsWith(custom) || key.endsWith('.Use')) return []
    const use = texts.get(`${key.replace(/\.Value(\[\d+\])?$/, '')}.Use`)
    if (use === 'In Auth Request' && !hasAuthRequest) return []
    return [[key.slice(custom.length).replace(/(\[\d+\])?(\.Value)?(\[\d+\])?$/, ''), text]]
  })
}

/** A login to make, or the token itself for the type Mock. */
export async function loginOf(
  { id, place, members }: AuthConfiguration,
  wanted: TokenKind,
  expand: (value: SourceText) => Promise<string>,
): Promise<{ auth: OAuth2Auth; kind: TokenKind } | string> {
  const texts = new Map<string, string>()
  for (const [key, value] of members) texts.set(key, await expand(value))
  const refuse = (what: string, hint: string): Error =>
    syntaxError(`the login ${excerpt(id)} ${what}`, place, hint)
  const kind = texts.get('Use ID Token') === 'true' ? 'id' : wanted
  const type = texts.get('Type')?.toLowerCase()
  if (type === 'mock') {
    const member = kind === 'id' ? 'ID Token' : 'Token'
    const token = texts.get(member)
    if (token === undefined) throw refuse(`has no "${member}"`, 'add it')
    return token
  }
  if (type !== 'oauth2') throw refuse('has no "Type" that onwire knows', 'use OAuth2 or Mock')
  const grant = grants.get(texts.get('Grant Type')?.toLowerCase() ?? '')
  if (!grant)
    throw refuse(
      'has no "Grant Type" that onwire supports',
      'use Client Credentials, Password, Authorization Code or Device Authorization',
    )
  if ([...texts.keys()].some((key) => key.startsWith('Custom Request Headers')))
    throw refuse('has "Custom Request Headers", which are not supported', 'fetch the token with a request')
  const credentials = texts.get('Client Credentials')?.toLowerCase() ?? 'basic'
  if (!['basic', 'in body', 'none'].includes(credentials))
    throw refuse('has "Client Credentials" that onwire does not support', 'use basic, in body or none')
  const values = {
    ...Object.fromEntries([...names].map(([key, name]) => [key, texts.get(name)])),
    ...(credentials === 'none' && { 'client-secret': undefined }),
    'client-auth': credentials === 'basic' ? 'basic' : 'body',
    grant,
  }
  const params = parametersOf(texts, grant === 'code' || grant === 'device')
  return { kind, auth: atPlace(place, () => oauth2Of(values, params, (key) => `"${names.get(key)}"`)) }
}
