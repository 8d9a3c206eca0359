// `# @auth SCHEME …`

import type { Location } from '../../core/errors.ts'
import type { Auth, OAuth2Auth } from '../../engine/credentials/authenticators.ts'
import { splitUrl } from '../../message/url.ts'
import type { Directive, Expand, SourceText } from './document.ts'
import { syntaxError } from './lines.ts'
import { type Word, wordsOf } from './words.ts'

interface Form {
  usage: string
  /** The names of its bare words, all of which are required. */
  words: readonly string[]
  keys?: readonly string[]
  required?: readonly string[]
}

const password = (scheme: string): Form => ({ usage: `${scheme} USER PASSWORD`, words: ['user', 'password'] })
const forms = new Map<string, Form>([
  ['none', { usage: 'none', words: [] }],
  ['basic', password('basic')],
  ['digest', password('digest')],
  ['any', password('any')],
  ['bearer', { usage: 'bearer TOKEN', words: ['token'] }],
  [
    'sigv4',
    {
      usage: 'sigv4 REGION/SERVICE [profile=NAME | key=ID secret=KEY [token=TOKEN]]',
      words: ['scope'],
      keys: ['profile', 'key', 'secret', 'token'],
    },
  ],
  [
    'oauth2',
    {
      usage: 'oauth2 token-url=URL client-id=ID [client-secret=SECRET] [scope="A B"] [grant=TYPE …]',
      words: [],
      keys: [
        ...['token-url', 'client-id', 'client-secret', 'client-auth', 'scope', 'audience', 'resource'],
        ...['grant', 'user', 'password', 'device-url', 'auth-url', 'redirect-url'],
      ],
      required: ['token-url', 'client-id'],
    },
  ],
])
const aliases: Record<string, string> = { aws: 'sigv4', 'aws-sigv4': 'sigv4', anyauth: 'any' }

export interface AuthDirective {
  scheme: string
  values: ReadonlyMap<string, SourceText>
  place: Location
}

/** `basic user:password` is the same as two words. */
function splitLogin(words: Word[]): Word[] {
  const [only] = words
  const colon = words.length === 1 && only ? only.text.search(/:(?![^{}]*\}\})/) : -1
  if (!only || colon < 0) return words
  return [only.text.slice(0, colon), only.text.slice(colon + 1)].map((text) => ({ text, place: only.place }))
}

export function parseAuth(directive: Directive): AuthDirective {
  const { place } = directive
  const written = /^\S*/.exec(directive.value)?.[0].toLowerCase() ?? ''
  const scheme = (Object.hasOwn(aliases, written) && aliases[written]) || written
  const form = forms.get(scheme)
  if (!form) throw syntaxError('@auth names no known scheme', place, `use ${[...forms.keys()].join(', ')}`)
  const all = wordsOf(directive, form.keys).slice(1)
  const unkeyed = all.filter(({ key }) => key === undefined)
  const bare = form.words.includes('password') ? splitLogin(unkeyed) : unkeyed
  const hint = `write # @auth ${form.usage}, with quotes around a value that has spaces`
  // The words stay out of the message: they may be secrets.
  if (bare.length !== form.words.length)
    throw syntaxError(
      `@auth ${scheme} has too ${bare.length < form.words.length ? 'few' : 'many'} words`,
      place,
      hint,
    )
  const values = new Map<string, SourceText>(bare.map((word, index) => [form.words[index] ?? '', word]))
  for (const word of all) if (word.key) values.set(word.key, word)
  const absent = form.required?.find((key) => !values.has(key))
  if (absent) throw syntaxError(`@auth ${scheme} needs ${absent}=`, place, hint)
  return { scheme, values, place }
}

type Values = Record<string, string | undefined>

function oauth2From(values: Values, place: Location): OAuth2Auth {
  const type = values.grant ?? 'client_credentials'
  const need = (key: string): string => {
    const value = values[key]
    if (value === '') throw syntaxError(`${key}= is empty`, place, 'give its variable a value')
    if (!value) throw syntaxError(`the ${type} grant needs ${key}=`, place, `add ${key}=… to @auth`)
    return value
  }
  const url = (key: string): string => {
    const text = need(key)
    if (
      /^https?:\/\/[^\s\\/][^\s\\]*$/i.test(text) &&
      URL.canParse(text) &&
      splitUrl(text).userinfo === undefined
    )
      return text
    throw syntaxError(`${key} is not an http:// or https:// URL without a login`, place, 'write it whole')
  }
  const redirectUrl = values['redirect-url'] && url('redirect-url')
  if (redirectUrl && !/^http:\/\/(localhost|127(\.\d+){3}|\[::1\])(:\d+)?$/.test(new URL(redirectUrl).origin))
    throw syntaxError('redirect-url must be on loopback', place, 'write it as http://127.0.0.1:8400/callback')
  const clientAuth = values['client-auth'] ?? 'basic'
  if (clientAuth !== 'basic' && clientAuth !== 'body')
    throw syntaxError('client-auth is neither basic nor body', place, 'use one of them')
  const stray = ['user', 'device-url', 'auth-url'].find((key) => values[key] !== undefined)
  if (stray && values.grant === undefined)
    throw syntaxError(`${stray}= needs a grant`, place, 'add grant=password, grant=device or grant=code')
  let grant: OAuth2Auth['grant']
  if (type === 'password') grant = { type, user: need('user'), password: need('password') }
  else if (type === 'device') grant = { type, url: url('device-url') }
  else if (type === 'code') grant = { type, url: url('auth-url'), redirectUrl }
  else if (type !== 'client_credentials')
    throw syntaxError('there is no such grant', place, 'use client_credentials, password, device or code')
  const { scope, audience, resource } = values
  return {
    scheme: 'oauth2',
    tokenUrl: url('token-url'),
    clientId: need('client-id'),
    clientAuth,
    scope,
    grant,
    clientSecret: values['client-secret'],
    params: { ...(audience && { audience }), ...(resource && { resource }) },
  }
}

function sigv4From({ scope = '', profile, key, secret, token }: Values, place: Location): Auth {
  const [, region, service] = /^([\w.-]+)\/([\w.-]+)$/.exec(scope) ?? []
  if (!region || !service)
    throw syntaxError('@auth sigv4 takes REGION/SERVICE', place, 'write it as us-east-1/s3')
  // Keys that turn out empty must not let the request fall back on this machine's own.
  if ((key ?? secret) !== undefined && !(key && secret))
    throw syntaxError('key= and secret= must both have a value', place, 'give both, or neither')
  const credentials =
    key && secret ? { accessKeyId: key, secretAccessKey: secret, sessionToken: token } : undefined
  return { scheme: 'sigv4', region, service, profile, credentials }
}

/** Undefined for `@auth none`. */
export async function authOf(
  { scheme, values: written, place }: AuthDirective,
  expand: Expand,
  onSecret: (value: string) => void,
): Promise<Auth | undefined> {
  const values: Values = {}
  for (const [key, value] of written) {
    const text = await expand(value, 'header')
    values[key] = text
    if (/^(password|token|secret|client-secret)$/.test(key)) onSecret(text)
  }
  const { user = '', password = '', token = '' } = values
  if (scheme === 'basic' || scheme === 'digest' || scheme === 'any') return { scheme, user, password }
  if (scheme === 'bearer' && token === '')
    throw syntaxError('the bearer token is empty', place, 'check its variable')
  if (scheme === 'bearer') return { scheme, token }
  if (scheme === 'sigv4') return sigv4From(values, place)
  return scheme === 'oauth2' ? oauth2From(values, place) : undefined
}
