// An exchange of a JSON report, as a record again.
import { Capture, type ExchangeRecord, type Timing } from '../../client/engine/recorder.ts'
import { type Cause, type ConnectionFacts, phases } from '../../core/events.ts'
import { type Field, fieldValue } from '../../core/fields.ts'
import { SavedBody } from '../../report/formats/embedded.ts'
import { errorFrom, type SavedError } from '../../report/formats/saved.ts'
import { amount, count, fields, flag, oneOf, orNull, record, savedError, text } from './schema.ts'

export interface SavedExchange {
  url: string
  protocol: string
  cause: Cause
  connection: ConnectionFacts | null
  tls: { version: string; verified: boolean } | null
  request: { method: string; target: string; headers: Field[]; bytes: number } | null
  response: {
    status: number
    reason: string
    headers: Field[]
    trailers: Field[]
    body: string
    bodyEncoding: 'utf8' | 'base64'
    bodyBytes: number
    truncated: boolean
  } | null
  error?: SavedError | null
  timing: Timing
}

export const savedExchange: Record<string, unknown> = record(
  {
    url: text,
    protocol: text,
    cause: text,
    connection: orNull(record({ remote: text, local: orNull(text), reused: flag })),
    tls: orNull(record({ version: text, verified: flag })),
    request: orNull(record({ method: text, target: text, headers: fields, bytes: count })),
    response: orNull(
      record({
        status: count,
        reason: text,
        headers: fields,
        trailers: fields,
        body: text,
        bodyEncoding: oneOf(['utf8', 'base64']),
        bodyBytes: count,
        truncated: flag,
      }),
    ),
    timing: record({ total: amount, ...Object.fromEntries(phases.map((phase) => [phase, orNull(amount)])) }),
  },
  { error: savedError },
)

/** A record holds a head's text as one character for each byte. */
const asBytes = (text: string): string =>
  /[^\0-\x7f]/.test(text) ? Buffer.from(text).toString('latin1') : text

const fieldsFrom = (saved: readonly Field[]): Field[] =>
  saved.map((field) => [asBytes(field[0]), asBytes(field[1])])

/** `startedAt` is in milliseconds since 1970. JSON has the size of a request's body, and not its content. */
export function exchangeFrom(saved: SavedExchange, startedAt: number): ExchangeRecord {
  const { url, protocol, cause, connection, tls, request, response, timing } = saved
  const marks: ExchangeRecord['marks'] = []
  // Counted from 1970, a time would lose its microseconds.
  let time = startedAt % 1e9
  for (const phase of phases) {
    if (timing[phase] !== null) marks.push({ phase, time })
    time += timing[phase] ?? 0
  }
  const requestBody = new Capture(0)
  requestBody.length = Math.min(
    Number(fieldValue(request?.headers ?? [], 'content-length')) || 0,
    request?.bytes ?? 0,
  )
  const unknown = { cipher: null, keyExchange: null, alpn: null, sni: null, problems: [], chain: [] }
  return {
    url,
    protocol,
    cause,
    startedAt,
    connection,
    tls: tls && { ...unknown, version: tls.version, verified: tls.verified },
    request: request && {
      method: asBytes(request.method),
      target: asBytes(request.target),
      headers: fieldsFrom(request.headers),
    },
    requestHeadBytes: (request?.bytes ?? 0) - requestBody.length,
    requestBody,
    interim: [],
    response: response && {
      version: protocol,
      status: response.status,
      reason: asBytes(response.reason),
      headers: fieldsFrom(response.headers),
      bytes: Buffer.alloc(0),
    },
    superseded: false,
    body: new SavedBody(Buffer.from(response?.body ?? '', response?.bodyEncoding), response?.bodyBytes ?? 0),
    trailers: fieldsFrom(response?.trailers ?? []),
    truncated: response?.truncated ?? false,
    marks,
    endTime: time,
    error: errorFrom(saved.error) ?? null,
  }
}
