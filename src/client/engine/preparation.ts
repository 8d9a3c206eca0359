// What is added to a request afresh for each attempt.

import type { ResponseHead } from '../../core/events.ts'
import { fieldValues } from '../../core/fields.ts'
import type { Trace } from '../../core/trace.ts'
import { appendHeader, headerLine } from '../../wire/message/edit.ts'
import { findHeader, findHeaders, type Request } from '../../wire/message/request.ts'
import { type Endpoint, isLoopback } from '../../wire/transport/endpoint.ts'
import type { AuthContext } from '../auth/authenticator.ts'
import { statedUrlOf } from './destination.ts'
import type { CookieStore, Hop } from './job.ts'

export function authContext({ endpoint }: Hop, trace: Trace): AuthContext {
  return {
    endpoint,
    note: (note) => trace.note(note),
    secret: (secret) => trace.emit({ type: 'secret', secret }),
    onAbort: (handler) => trace.onAbort(handler),
  }
}

/** Cookies belong to the name in Host, wherever the request is sent. */
function cookieUrl(request: Request, endpoint: Endpoint): string {
  const { scheme, authority, rest } = statedUrlOf(request, endpoint)
  return `${scheme}://${authority}${rest}`
}

async function withCookies(
  request: Request,
  { endpoint, settings }: Hop,
  cookies: CookieStore,
): Promise<Request> {
  const stored = await cookies.header(cookieUrl(request, endpoint))
  if (!stored) return request
  // curl leaves a Cookie line of -H as it is, and drops no cookie for its name.
  if (settings.curlRules) return appendHeader(request, headerLine('Cookie', stored, 'cookie jar'))
  const nameOf = (pair: string): string => pair.split('=')[0]?.trim() ?? ''
  const written = findHeaders(request, 'cookie').flatMap(({ value }) => value.split(';').map(nameOf))
  const pairs = stored.split('; ').filter((pair) => !written.includes(nameOf(pair)))
  if (pairs.length === 0) return request
  // RFC 6265 §5.4: there is one Cookie line, and many servers read only one.
  const own = findHeaders(request, 'cookie').at(-1)
  if (!own) return appendHeader(request, headerLine('Cookie', pairs.join('; '), 'cookie jar'))
  const value = [own.value.replace(/;$/, ''), ...pairs].filter(Boolean).join('; ')
  const joined = { ...headerLine(own.name, value, 'cookie jar'), line: own.line }
  return { ...request, headers: request.headers.map((header) => (header === own ? joined : header)) }
}

export async function storeCookies(
  request: Request,
  endpoint: Endpoint,
  head: ResponseHead,
  cookies: CookieStore,
): Promise<void> {
  const lines = fieldValues(head.headers, 'set-cookie')
  if (lines.length > 0) await cookies.store(cookieUrl(request, endpoint), lines)
}

export async function prepare(
  written: Request,
  hop: Hop,
  cookies: CookieStore | undefined,
  trace: Trace,
): Promise<Request> {
  const { endpoint, auth } = hop
  const request = cookies && !cookies.isEmpty?.() ? await withCookies(written, hop, cookies) : written
  if (
    (auth || findHeader(request, 'authorization')) &&
    !endpoint.secure &&
    !endpoint.unixSocket &&
    !isLoopback(endpoint.host)
  ) {
    const message = `credentials are sent to ${endpoint.host} in clear text`
    trace.note({ level: 'warning', code: 'clear-text-credentials', message, hint: 'use an https:// target' })
  }
  const authorized = auth ? await auth.authorize(request, authContext(hop, trace)) : request
  return hop.settings.curlRules
    ? (await import('../../features/curl/rules.ts')).arranged(authorized, hop, trace)
    : authorized
}
