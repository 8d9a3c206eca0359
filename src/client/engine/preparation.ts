// What is added to a request afresh for each attempt.

import type { ResponseHead } from '../../core/events.ts'
import { andThen, type Eventual } from '../../core/eventual.ts'
import { fieldValues } from '../../core/fields.ts'
import type { Trace } from '../../core/trace.ts'
import { findHeader, type HeaderLine, type Request } from '../../wire/message/request.ts'
import { type Endpoint, isLoopback } from '../../wire/transport/endpoint.ts'
import type { AuthContext } from '../auth/authenticator.ts'
import { statedUrlOf } from './destination.ts'
import type { CookieStore, Hop } from './job.ts'
import { ownPolicy } from './policy.ts'

export function authContext({ endpoint, protocol }: Hop, trace: Trace): AuthContext {
  return {
    endpoint,
    protocol,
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

export function storeCookies(
  request: Request,
  endpoint: Endpoint,
  head: ResponseHead,
  cookies: CookieStore,
): Eventual<void> {
  const lines = fieldValues(head.headers, 'set-cookie')
  return lines.length > 0 ? cookies.store(cookieUrl(request, endpoint), lines) : undefined
}

export const isStoredLogin = ({ name, addedBy }: HeaderLine): boolean =>
  addedBy?.startsWith('config') === true && name.toLowerCase() === 'authorization'

/** Whether the request is sent with the Authorization that it was written with, in place of a stored login. */
export function keepsOwnLogin(request: Request, { isLoginStored }: Hop): boolean {
  const own = isLoginStored ? findHeader(request, 'authorization') : undefined
  return own !== undefined && !isStoredLogin(own)
}

export function prepare(
  written: Request,
  hop: Hop,
  cookies: CookieStore | undefined,
  trace: Trace,
): Eventual<Request> {
  if (!cookies || cookies.isEmpty?.()) return authorized(written, hop, trace)
  const { policy = ownPolicy } = hop.settings
  return cookies
    .header(cookieUrl(written, hop.endpoint))
    .then((stored) => authorized(stored ? policy.withCookies(written, stored) : written, hop, trace))
}

function authorized(request: Request, hop: Hop, trace: Trace): Eventual<Request> {
  const { endpoint } = hop
  const auth = keepsOwnLogin(request, hop) ? undefined : hop.auth
  if (
    !endpoint.secure &&
    (auth || findHeader(request, 'authorization')) &&
    !endpoint.unixSocket &&
    !isLoopback(endpoint.host)
  ) {
    const message = `credentials are sent to ${endpoint.host} in clear text`
    trace.note({ level: 'warning', code: 'clear-text-credentials', message, hint: 'use an https:// target' })
  }
  const { policy } = hop.settings
  const whole = auth ? auth.authorize(request, authContext(hop, trace)) : request
  return policy?.arrange ? andThen(whole, (each) => policy.arrange?.(each, hop, trace) ?? each) : whole
}
