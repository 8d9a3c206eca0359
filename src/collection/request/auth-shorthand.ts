// Authorization headers that hold a login, from which the real header is made.

import type { Auth } from '../../client/settings/auth.ts'
import type { Location } from '../../core/errors.ts'
import { andThen, type Eventual, mapInOrder } from '../../core/eventual.ts'
import { assertOneLine } from '../../wire/message/edit.ts'
import type { Expand, SourceText } from '../syntax/document.ts'
import { maskVariables, slice, syntaxError } from '../syntax/lines.ts'

export type Authorization = { value: string } | { auth: Auth }

/** `login` is user:password. */
export function basic(login: Buffer): { value: string } {
  return { value: `Basic ${login.toString('base64')}` }
}

/** The first word, and the rest. */
function cut(written: SourceText): [SourceText, SourceText] {
  const space = maskVariables(written.text).search(/\s|$/)
  return [slice(written, 0, space), slice(written, space)]
}

async function aws(accessKeyId: string, rest: string, host: string, place: Location): Promise<Authorization> {
  const [secretAccessKey = '', ...words] = rest.split(/\s+/)
  if (accessKeyId === '' || secretAccessKey === '' || /^(token|region|service):/.test(secretAccessKey))
    throw syntaxError(
      'the AWS login lacks a key',
      place,
      'write AWS KEY-ID SECRET, and check their variables',
    )
  const given: { token?: string; region?: string; service?: string } = {}
  for (const word of words) {
    const [, name, value] = /^(token|region|service):(.*)$/.exec(word) ?? []
    if (!name)
      throw syntaxError(
        'the AWS login has an unknown part',
        place,
        'follow the keys with token:, region: or service:',
      )
    Object.assign(given, { [name]: value })
  }
  const { awsScopeOf } = await import('../../client/auth/aws/scope.ts')
  const { region, service, token } = { ...awsScopeOf(host), ...given }
  if (!region || !service) {
    const missing = Object.entries({ region, service }).flatMap(([name, value]) => (value ? [] : name))
    const hint = `add ${missing.map((name) => `${name}:NAME`).join(' ')}`
    throw syntaxError(`the host does not tell the AWS ${missing.join(' and ')}`, place, hint)
  }
  const credentials = { accessKeyId, secretAccessKey, ...(token && { sessionToken: token }) }
  return { auth: { scheme: 'sigv4', region, service, credentials } }
}

/** Expands the value of an Authorization header. What is no shorthand stays as it is. */
export function authorization(written: SourceText, host: string, expand: Expand): Eventual<Authorization> {
  // The source line may hold a password, so errors do not show it.
  const place = { file: written.place.file, line: written.place.line }
  // Words are told apart before they are expanded, so that a user name may hold a space.
  if (/^(basic|digest|ntlm|aws)\s/i.test(written.text)) {
    const [first, others] = cut(written)
    const [second, third] = cut(others)
    if (third.text !== '')
      return andThen(
        mapInOrder([first, second, third], (word) => expand(word, 'header')),
        (words) => shorthand(words.join(' '), words, host, place),
      )
  }
  return andThen(expand(written, 'header'), (text) => {
    const value = text.trim()
    return shorthand(value, /^(\S+)\s+(\S+)(?:\s+(.*))?$/s.exec(value)?.slice(1) ?? [], host, place)
  })
}

function shorthand(
  value: string,
  words: readonly string[],
  host: string,
  place: Location,
): Eventual<Authorization> {
  assertOneLine(value, 'the Authorization header')
  const [word = '', user = '', password]: readonly (string | undefined)[] = words
  const scheme = word.toLowerCase()
  if (scheme === 'basic' && user.includes(':')) return basic(Buffer.from(value.slice(word.length).trim()))
  if (password === undefined) return { value }
  if (scheme === 'basic') return basic(Buffer.from(`${user}:${password}`))
  if (scheme === 'digest' && !/^(username\*?|realm|nonce|uri|response|algorithm|qop|opaque)=/i.test(user))
    return { auth: { scheme, user, password } }
  if (scheme === 'ntlm') return { auth: { scheme, user, password } }
  if (scheme === 'negotiate')
    throw syntaxError(
      'Negotiate takes no password',
      place,
      'run kinit and write # @auth negotiate, or use NTLM',
    )
  if (scheme === 'aws') return aws(user, password, host, place)
  if (scheme === 'cognito')
    throw syntaxError(`the ${word} login is not supported`, place, 'get a token another way, and send that')
  return { value }
}
