// What helps to understand a check that failed: the request as it was sent, and the start of the response.
import { looksBinary } from '../../core/binary.ts'
import { OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { fieldValue, fromByteString } from '../../core/fields.ts'
import { KiB } from '../../core/limits.ts'
import type { ReceivedResponse } from '../query/response.ts'
import type { Step } from '../syntax/directives.ts'
import { percentEncode } from '../variables/escaping.ts'
import type { VariableStore } from '../variables/store.ts'
import type { Excerpt, RequestResult } from './result.ts'

/** Far more than is shown: a credential must be whole to be masked. */
const keptCharacters = 16 * KiB

function startOf(read: () => string): string {
  try {
    // The trip through bytes lets go of the whole body, which a slice would hold.
    const bytes = Buffer.from(read().slice(0, keptCharacters))
    return looksBinary(bytes) ? '(a binary body)' : bytes.toString().trim()
  } catch (error) {
    if (error instanceof OnwireError) return ''
    throw error
  }
}

export function excerptsOf(
  { switches }: Step,
  { exchanges }: RequestResult,
  response: ReceivedResponse,
): { request: Excerpt; response: Excerpt } {
  const { request, status, headers, redirects, url } = response
  const bodyOf = (read: () => string): string => (switches.has('no-log') ? '' : startOf(read))
  const reason = fromByteString(exchanges.at(-1)?.response?.reason ?? '')
  // A login may have taken several rounds, of which the last holds the credentials.
  const sent = exchanges.findLast((each) => each.url === request.url && each.cause === 'auth')?.request
    ?.headers
  return {
    request: {
      line: `${request.method} ${request.url}`,
      headers: (
        sent?.map(([name, value]) => [name, fromByteString(value)] as const) ?? request.headers
      ).filter(([name]) => !name.startsWith(':')),
      body: bodyOf(() => request.body),
    },
    response: {
      line: `${status} ${reason}`.trim() + (redirects > 0 ? `, after a redirect to ${url}` : ''),
      headers: ['Content-Type', 'Location', 'WWW-Authenticate', 'Allow', 'Retry-After'].flatMap((name) => {
        const value = fieldValue(headers, name.toLowerCase())
        return value === undefined ? [] : [[name, value] as const]
      }),
      body: bodyOf(() => response.text()),
    },
  }
}

/** A captured `ada/notes` goes into a path as one segment, which is a common cause of a 404. */
export function encodingNotes(
  { entry }: Step,
  { request }: ReceivedResponse,
  captured: VariableStore,
): Note[] {
  const path = request.url.replace(/^[^/]*\/\/[^/]*|\?.*/gs, '')
  if (!path.includes('%')) return []
  return [...captured].flatMap(([name, value]): Note[] => {
    const encoded = captured.isData(name) && value.length <= path.length ? percentEncode(value) : value
    if (encoded === value || !path.includes(encoded)) return []
    const first = /[^\w.!~*'()-]/u.exec(value)?.[0] ?? ''
    return [
      {
        level: 'notice',
        code: 'value-encoded',
        message: `the captured {{${name}}} was percent-encoded in the path, so "${first}" was sent as ${percentEncode(first)}`,
        place: entry.url.place,
        hint: `to send it as it is, write {{${name} | raw}}`,
      },
    ]
  })
}
