// A request that onwire makes for its own needs, such as a token or a document. No report sees it.
import { OnwireError } from '../../core/errors.ts'
import type { Note, WireEvent } from '../../core/events.ts'
import { type Field, toByteString } from '../../core/fields.ts'
import { formatSize } from '../../core/units.ts'
import { buildRequest } from '../../wire/message/build.ts'
import { headerLine } from '../../wire/message/edit.ts'
import { splitUrl } from '../../wire/message/url.ts'
import { type Endpoint, originOf } from '../../wire/transport/endpoint.ts'
import type { Settings } from '../settings/table.ts'
import { Pool } from './connection/pool.ts'
import { endpointOfUrl } from './destination.ts'
import type { Route } from './job.ts'
import { send } from './send.ts'

export interface FetchRequest {
  url: string
  /** By default GET, or POST with a body. */
  method?: string
  headers?: readonly Field[]
  body?: string | Buffer
}

export interface FetchOptions {
  /** A longer body is an error. */
  maxBytes: number
  /** These beat the user's own. */
  settings?: Settings
  signal?: AbortSignal
  note?(note: Note): void
}

export interface Fetched {
  status: number
  headers: Field[]
  body: Buffer
}

export async function fetchWhole(
  { url, method, headers = [], body }: FetchRequest,
  { maxBytes, settings: fixed, signal, note }: FetchOptions,
  routeTo: (endpoint: Endpoint) => Promise<Route>,
): Promise<Fetched> {
  const parts = splitUrl(url)
  const endpoint = endpointOfUrl(parts, 'the URL')
  const request = buildRequest({
    url: parts,
    method,
    headers: headers.map(([name, value]) => headerLine(name, toByteString(value))),
    body: body === undefined ? undefined : [Buffer.from(body)],
  })
  const chunks: Buffer[] = []
  let isAnswer = false
  let tooLong = false
  const listener = (event: WireEvent): void => {
    if (event.type === 'head') isAnswer = !event.superseded
    else if (event.type === 'body' && isAnswer) chunks.push(Buffer.from(event.bytes))
    else if (event.type === 'end' && isAnswer) tooLong = event.truncated
    else if (event.type === 'note') note?.(event.note)
  }
  const route = await routeTo(endpoint)
  // One byte more is read, so that a body of exactly the limit is whole however it is framed.
  const settings = { ...route.settings, ...fixed, maxBytes: maxBytes + 1 }
  // Its own pool, so that the request that waits for it shows the cost of its own connection.
  const pool = new Pool()
  const job = { ...route, settings, requests: [request], listener, signal }
  const [head] = await send(job, pool).finally(() => pool.close())
  const whole = Buffer.concat(chunks)
  const origin = originOf(endpoint)
  if (!head) throw new OnwireError('empty-reply', `${origin} gave no response`)
  if (tooLong || whole.length > maxBytes) {
    throw new OnwireError('limit-exceeded', `the response from ${origin} is over ${formatSize(maxBytes)}`, {
      hint: 'check the URL',
    })
  }
  return { status: head.status, headers: head.headers, body: whole }
}
