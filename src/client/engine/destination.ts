// Where a request goes. Nothing here changes a byte of it.
import { advice, setting } from '../../core/advice.ts'
import { type OnwireError, usageError } from '../../core/errors.ts'
import { fromByteString } from '../../core/fields.ts'
import { excerpt } from '../../core/printable.ts'
import { findHeader, placeOf, type Request } from '../../wire/message/request.ts'
import {
  bracketed,
  isAbsoluteUrl,
  originForm,
  splitUrl,
  splitZone,
  type UrlParts,
} from '../../wire/message/url.ts'
import { type Endpoint, originOf, withoutUnixScheme } from '../../wire/transport/endpoint.ts'

export interface Destination {
  /** `host`, `host:port`, `[::1]:port` or a URL. */
  target?: string
  unixSocket?: string
  /** Overrides what the scheme or the port implies. */
  secure?: boolean
}

const schemes: Record<string, boolean> = { http: false, ws: false, https: true, wss: true }

/** Throws for a URL that names no HTTP server. `what` says where it came from. */
export function endpointOfUrl({ scheme, authority }: UrlParts, what: string, override?: boolean): Endpoint {
  if (scheme !== '' && !Object.hasOwn(schemes, scheme)) {
    const hint = scheme.includes('unix')
      ? advice`pass the path with ${setting('unix-socket')}`
      : 'use http, https, ws or wss'
    throw usageError(
      `${what} has the scheme ${excerpt(scheme)}, which onwire does not speak`,
      hint,
      'unsupported-scheme',
    )
  }
  const bad = (problem: string): OnwireError =>
    usageError(`${what} ${problem}`, 'write it as host, host:port, [::1]:port or a URL', 'bad-url')
  const [address, zone] = splitZone(bracketed(authority))
  const [, name = '', digits] = /^(\[.*\]|[^:]*)(?::(.*))?$/s.exec(address) ?? []
  const host = /[\s\\]/.test(name) ? undefined : URL.parse(`http://${name}`)?.hostname
  if (host === undefined) throw bad(`has no valid host: ${excerpt(name)}`)
  // What stands where the port should may be a password whose URL lacks its "@".
  if (digits && !(/^\d+$/.test(digits) && Number(digits) >= 1 && Number(digits) <= 65_535))
    throw bad('has a port that is not a number from 1 to 65535')
  const port = digits ? Number(digits) : undefined
  const secure = override ?? schemes[scheme] ?? (port ?? 443) === 443
  return {
    host: host.replace(/^\[|\]$/g, ''),
    port: port ?? (secure ? 443 : 80),
    secure,
    ...(zone !== undefined && { zone }),
  }
}

export function hostHeaderOf(request: Request): string | undefined {
  return (findHeader(request, 'host') ?? findHeader(request, ':authority'))?.value || undefined
}

function namedBy(request: Request | undefined, target: string | undefined): [UrlParts, string] | undefined {
  if (target !== undefined) return [splitUrl(target), 'the target']
  if (!request) return undefined
  if (isAbsoluteUrl(request.line.target))
    return [splitUrl(fromByteString(request.line.target)), 'the URL in the request line']
  const host = hostHeaderOf(request)
  return host === undefined ? undefined : [splitUrl(fromByteString(host)), 'the Host header']
}

export function endpointOf(
  request: Request | undefined,
  { target, unixSocket, secure }: Destination,
): Endpoint {
  const [url, what = ''] = namedBy(request, target) ?? []
  if (unixSocket !== undefined) {
    if (withoutUnixScheme(unixSocket) === '')
      throw usageError('the path of the Unix socket is empty', advice`give ${setting('unix-socket')} a path`)
    const tls = secure ?? schemes[url?.scheme ?? ''] ?? false
    // Without TLS the name is never used, so a Host header of any shape will do.
    const usable = url && (tls || target !== undefined || URL.canParse(`http://${url.authority}`))
    return {
      ...endpointOfUrl(usable ? url : splitUrl('localhost'), what, tls),
      unixSocket: withoutUnixScheme(unixSocket),
    }
  }
  if (url) return endpointOfUrl(url, what, secure)
  const error = usageError(
    'nothing says where the request goes',
    'add a Host header, or give a target such as localhost:8080',
  )
  throw Object.assign(error, { place: request && placeOf(request) })
}

function pathOf(request: Request): string {
  const path = originForm(request.line.target)
  return path.startsWith('/') ? path : ''
}

/** Where the request is really sent, as a URL. */
export function urlOf(request: Request, endpoint: Endpoint): string {
  return originOf(endpoint) + fromByteString(pathOf(request))
}

/** The URL that the request says it is for, which may name another host than the one it is sent to. */
export function statedUrlOf(request: Request, endpoint: Endpoint): UrlParts {
  const { scheme, authority } = splitUrl(originOf(endpoint))
  const { target } = request.line
  const stated = isAbsoluteUrl(target) ? splitZone(splitUrl(target).authority)[0] : hostHeaderOf(request)
  const usable = stated !== undefined && /^[^\s/\\?#@]+$/.test(stated) && URL.canParse(`http://${stated}`)
  return { scheme, userinfo: undefined, authority: usable ? stated : authority, rest: pathOf(request) }
}
