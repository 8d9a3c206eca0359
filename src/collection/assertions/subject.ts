// What an expectation or a capture reads from a response.

import type { Timing } from '../../client/engine/recorder.ts'
import type { Location } from '../../core/errors.ts'
import { fieldValues } from '../../core/fields.ts'
import type { Json } from '../query/json-value.ts'
import type { ReceivedResponse } from '../query/response.ts'
import { select } from '../query/select.ts'
import type { Subject } from '../syntax/assertions.ts'

export interface Present {
  value: Json
  /** Text with no type of its own, such as a header: "12" may be compared with 12. */
  untyped?: boolean
  /** Every match of a path that can have many. `value` is the only one, or this list. */
  matches?: Json[]
}

export interface Absent {
  /** Why there is nothing, as a clause. */
  absent: string
  /** It is not known whether the value is there, so not even !exists holds. */
  unreadable?: boolean
}

export type SubjectValue = Present | Absent

export async function read(
  { kind, key }: Subject,
  response: ReceivedResponse,
  place: Location,
): Promise<SubjectValue> {
  switch (kind) {
    case 'status':
      return { value: response.status, untyped: true }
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
      return key === '' ? { value: response.text(), untyped: true } : readPath(key, response.text(), place)
  }
}

function readCookie(name: string, { headers }: ReceivedResponse): SubjectValue {
  for (const line of fieldValues(headers, 'set-cookie').toReversed()) {
    const [key = '', ...value] = (line.split(';')[0] ?? '').split('=')
    if (value.length > 0 && key.trim() === name) return { value: value.join('=').trim(), untyped: true }
  }
  return { absent: `the response sets no ${name} cookie` }
}

async function readTls(key: string, { tls }: ReceivedResponse): Promise<SubjectValue> {
  if (!tls) return { absent: 'the connection did not use TLS' }
  if (key === 'version') return { value: tls.version, untyped: true }
  const daysLeft = (await import('../../wire/transport/tls/certificate.ts')).daysLeft(tls)
  return daysLeft === null
    ? { absent: "the certificate's expiry is not known" }
    : { value: daysLeft, untyped: true }
}

async function readPath(path: string, text: string, place: Location): Promise<SubjectValue> {
  if (text.trim() === '') return { absent: 'the body is empty' }
  const selection = await select(text, path, place)
  if (!selection) return { absent: 'the body is not JSON, nor XML read with XPath', unreadable: true }
  const { matches, kind } = selection
  const [first] = matches
  if (first === undefined) return { absent: `the body has nothing at ${path}` }
  if (kind === 'plain') return { value: first }
  const untyped = kind === 'xml'
  if (matches.length > 1) return { value: matches, matches, untyped }
  return { value: first, untyped, matches: untyped ? undefined : matches }
}
