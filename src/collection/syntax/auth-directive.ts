// `# @auth SCHEME …`

import { type Auth, oauth2Of, parseAwsScope } from '../../client/settings/auth.ts'
import type { Location } from '../../core/errors.ts'
import type { Directive, Expand, SourceText } from './document.ts'
import { syntaxError } from './lines.ts'
import { atPlace } from './setting-directives.ts'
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
  ['ntlm', password('ntlm')],
  ['negotiate', { usage: 'negotiate', words: [] }],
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
      usage:
        'oauth2 token-url=URL|issuer=URL client-id=ID [client-secret=SECRET] [scope="A B"] [grant=TYPE …]',
      words: [],
      keys: [
        ...['token-url', 'client-id', 'client-secret', 'client-auth', 'scope', 'audience', 'resource'],
        ...['issuer', 'grant', 'user', 'password', 'device-url', 'auth-url', 'redirect-url'],
      ],
      required: ['token-url', 'client-id'],
    },
  ],
])
const aliases: Record<string, string> = { aws: 'sigv4', 'aws-sigv4': 'sigv4', anyauth: 'any' }

export const authForms: ReadonlyMap<string, Pick<Form, 'usage' | 'keys'>> = forms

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
  const absent = form.required?.find(
    (key) => !values.has(key) && !(key === 'token-url' && values.has('issuer')),
  )
  if (absent) throw syntaxError(`@auth ${scheme} needs ${absent}=`, place, hint)
  return { scheme, values, place }
}

type Values = Record<string, string | undefined>

function oauth2From(values: Values, place: Location): Auth {
  const { audience, resource } = values
  const params = { ...(audience && { audience }), ...(resource && { resource }) }
  if (values.grant === 'password' && !values.password)
    throw syntaxError('the password grant needs password=', place, 'give password= a value')
  return atPlace(place, () => oauth2Of(values, params, (key, value = '') => `${key}=${value}`))
}

function sigv4From({ scope = '', profile, key, secret, token }: Values, place: Location): Auth {
  const { region, service } = atPlace(place, () => parseAwsScope(scope, '@auth sigv4'))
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
): Promise<Auth | undefined> {
  const values: Values = {}
  for (const [key, value] of written) values[key] = await expand(value, 'header')
  const { user = '', password = '', token = '' } = values
  if (scheme === 'negotiate') return { scheme }
  if (scheme === 'basic' || scheme === 'digest' || scheme === 'ntlm' || scheme === 'any')
    return { scheme, user, password }
  if (scheme === 'bearer' && token === '')
    throw syntaxError('the bearer token is empty', place, 'check its variable')
  if (scheme === 'bearer') return { scheme, token }
  if (scheme === 'sigv4') return sigv4From(values, place)
  return scheme === 'oauth2' ? oauth2From(values, place) : undefined
}
