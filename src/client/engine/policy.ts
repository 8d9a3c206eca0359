import { advice, type Hint, setting } from '../../core/advice.ts'
import { OnwireError } from '../../core/errors.ts'
import { appendHeader, headerLine } from '../../wire/message/edit.ts'
import { findHeaders, type Request } from '../../wire/message/request.ts'
import { originOf } from '../../wire/transport/endpoint.ts'
import type { Policy } from '../settings/policy.ts'

export function redirectRefused(
  message: string,
  hint: Hint = advice`leave out ${setting('follow')} to stop at this response`,
): OnwireError {
  return new OnwireError('redirect-refused', `the redirect was not followed: ${message}`, { hint })
}

/** A cookie that the request has already beats the jar's. */
function withCookies(request: Request, stored: string): Request {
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

export const ownPolicy: Policy = {
  withCookies,
  exemptsFromNamedProxy: false,
  refusalOf(from, to) {
    if (!from.secure || to.secure) return undefined
    const hint = 'if clear text is acceptable, request that URL yourself'
    return redirectRefused(`it leads from HTTPS to HTTP (${originOf(to)})`, hint)
  },
  afterRedirect({ line: { method } }, status) {
    const becomesGet = status === 303 ? method !== 'HEAD' : status < 303 && method === 'POST'
    return { method: becomesGet ? 'GET' : method, keepsBody: !becomesGet }
  },
  keepsCertificate: false,
  sendsReferer: false,
  retriesStatus: (status) => status === 429 || (status >= 502 && status <= 504),
  retriesFailure: () => true,
}
