// What an expectation or a capture reads from a response.

import type { Timing } from '../../client/engine/recorder.ts'
import type { Location } from '../../core/errors.ts'
import { andThen, type Eventual } from '../../core/eventual.ts'
import { fieldValues } from '../../core/fields.ts'
import { closest } from '../../core/suggestion.ts'
import type { Json } from '../query/json-value.ts'
import type { ReceivedResponse } from '../query/response.ts'
import { child, jsonBodyOf, type Selection, select, splitAtQuery, wildcard } from '../query/select.ts'
import { cookieAttributes, type Subject } from '../syntax/assertions.ts'

export interface Present {
  value: Json
  /** Text with no type of its own, such as a header: "12" may be compared with 12. */
  untyped?: boolean
  /** Every match of a path that can have many. `value` is the only one, or this list. */
  matches?: Json[]
  /** It may be compared with a class, such as 2xx. */
  isStatus?: boolean
}

export interface Absent {
  /** Why there is nothing, as a clause. */
  absent: string
  /** It is not known whether the value is there, so not even !exists holds. */
  unreadable?: boolean
}

export type SubjectValue = Present | Absent

/** A subject that was written with {{variables}} goes through `withVariables` first. */
export function read(
  { kind, key }: Subject,
  response: ReceivedResponse,
  place: Location,
): Eventual<SubjectValue> {
  switch (kind) {
    case 'status':
      return { value: response.status, untyped: true, isStatus: true }
    case 'url':
      return { value: response.url, untyped: true }
    case 'redirects':
      return { value: response.redirects, untyped: true }
    case 'protocol':
      return { value: response.protocol, untyped: true }
    case 'header': {
      const values = fieldValues(response.headers, key.toLowerCase())
      return values.length > 0
        ? { value: values.join(', '), untyped: true }
        : { absent: `there is no ${key} header` }
    }
    case 'cookie':
      return readCookie(key, response)
    case 'timing':
      // A phase that did not happen, as on a reused connection, took no time.
      return { value: response.timing[key as keyof Timing] ?? 0, untyped: true }
    case 'tls':
      return readTls(key, response)
    case 'body':
      return key === '' ? { value: response.text(), untyped: true } : readPath(key, response, place)
  }
}

/** The cookie's own pair, then its attributes. A flag has no value. */
function cookieNamed(
  name: string,
  { headers }: ReceivedResponse,
): [string, string | undefined][] | undefined {
  const cookies = fieldValues(headers, 'set-cookie').map((line) =>
    line.split(';').map((part): [string, string | undefined] => {
      const [key = '', ...value] = part.split('=')
      return [key.trim(), value.length > 0 ? value.join('=').trim() : undefined]
    }),
  )
  return cookies.findLast(([own]) => own?.[0] === name && own[1] !== undefined)
}

/** A name may have dots, as connect.sid does, so the whole key is tried as one first. */
function readCookie(key: string, response: ReceivedResponse): SubjectValue {
  const value = cookieNamed(key, response)?.[0]?.[1]
  if (value !== undefined) return { value, untyped: true }
  const [, name = '', last = ''] = /^(.+)\.([^.]+)$/.exec(key) ?? []
  const isLast = (each: string): boolean => each.toLowerCase() === last.toLowerCase()
  const cookie = cookieNamed(name, response)
  if (!cookieAttributes.some(isLast)) {
    const likely = cookie && closest(last, cookieAttributes)
    return likely
      ? { absent: `a cookie has no attribute ${last}, but has ${likely}`, unreadable: true }
      : { absent: `the response sets no ${key} cookie` }
  }
  if (!cookie) return { absent: `the response sets no ${name} cookie`, unreadable: true }
  const found = cookie.slice(1).findLast(([each]) => isLast(each))
  return found ? { value: found[1] ?? true, untyped: true } : { absent: `the ${name} cookie has no ${last}` }
}

/** A member of a list, as in `users.password`, is missing whatever the list holds. */
function asksListForMember(path: string, response: ReceivedResponse): boolean {
  const { query, steps } = splitAtQuery(path)
  let values = [query ? undefined : jsonBodyOf(response)]
  for (const step of steps) {
    if (typeof step === 'string' && !/^(length|\d+)$/.test(step) && values.some(Array.isArray)) return true
    values = values.flatMap((value) =>
      step !== wildcard ? [child(value, step)] : Array.isArray(value) ? value : [],
    )
  }
  return false
}

async function readTls(key: string, { tls }: ReceivedResponse): Promise<SubjectValue> {
  if (!tls) return { absent: 'the connection did not use TLS' }
  if (key === 'version') return { value: tls.version, untyped: true }
  const daysLeft = (await import('../../wire/transport/tls/certificate.ts')).daysLeft(tls)
  return daysLeft === null
    ? { absent: "the certificate's expiry is not known" }
    : { value: daysLeft, untyped: true }
}

function readPath(path: string, response: ReceivedResponse, place: Location): Eventual<SubjectValue> {
  if (response.text().trim() === '') return { absent: 'the body is empty' }
  return andThen(select(response, path, place), (selection) => selectedValue(selection, path, response))
}

function selectedValue(
  selection: Selection | undefined,
  path: string,
  response: ReceivedResponse,
): SubjectValue {
  if (!selection) return { absent: 'the body is not JSON, nor XML read with XPath', unreadable: true }
  const { matches, kind } = selection
  const first = matches[0]
  if (first === undefined)
    return asksListForMember(path, response)
      ? { absent: `${path} asks a list for a member; put [0] or [*] after the list`, unreadable: true }
      : { absent: `the body has nothing at ${path}` }
  if (kind === 'plain') return { value: first }
  const untyped = kind === 'xml'
  if (matches.length > 1) return { value: matches, matches, untyped }
  return { value: first, untyped, matches: untyped ? undefined : matches }
}
