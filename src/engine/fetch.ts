// A request that onwire makes for its own needs, such as a token or a document. No report sees it.
import { OnwireError } from '../core/errors.ts'
import type { Note, WireEvent } from '../core/events.ts'
import { type Field, toByteString } from '../core/fields.ts'
import { limits } from '../core/limits.ts'
import { formatSize } from '../core/units.ts'
import { buildRequest } from '../message/build.ts'
import { headerLine } from '../message/edit.ts'
import { splitUrl } from '../message/url.ts'
import { type Endpoint, originOf } from '../transport/endpoint.ts'
import { endpointOfUrl } from './destination.ts'
import type { Policy } from './job.ts'
import { Pool } from './pool.ts'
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
  /** Asked for the URL's endpoint, and for any other that a redirect leads to. */
  policy?(endpoint: Endpoint): Policy | Promise<Policy>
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
  { maxBytes, policy = () => ({}), signal, note }: FetchOptions,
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
  const elsewhere = async (next: Endpoint): Promise<Policy> => {
    const { connect, auth } = await policy(next)
    return { connect, auth }
  }
  const job = { elsewhere, ...(await policy(endpoint)), requests: [request], endpoint, listener, signal }
  const pool = new Pool()
  // One byte more is read, so that a body of exactly the limit is whole however it is framed.
  const [head] = await send({ ...job, maxBytes: maxBytes + 1 }, pool).finally(() => pool.close())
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

/** How an OAuth 2 provider is asked. `reach` says how to connect to it. */
export function providerFetch(
  reach: (endpoint: Endpoint) => Promise<Policy>,
): (request: FetchRequest, options: Pick<FetchOptions, 'signal' | 'note'>) => Promise<Fetched> {
  const policy = async (endpoint: Endpoint): Promise<Policy> => {
    const { connect, timeoutMs, retry } = await reach(endpoint)
    // A code or a refresh token is good once, so only a request that never arrived is repeated.
    return { connect, timeoutMs, retry: retry && { ...retry, unsafe: false } }
  }
  return (request, options) =>
    fetchWhole(request, { ...options, policy, maxBytes: limits.tokenResponseBytes })
}
