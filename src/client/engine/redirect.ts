import { OnwireError } from '../../core/errors.ts'
import type { ResponseHead } from '../../core/events.ts'
import { fieldValues, fromByteString, toByteString } from '../../core/fields.ts'
import { isSecretName } from '../../core/secret.ts'
import { removeHeaders, requestLine, setHeader } from '../../wire/message/edit.ts'
import type { Request } from '../../wire/message/request.ts'
import {
  asciiAuthority,
  encodeUnsafe,
  isAbsoluteUrl,
  resolveReference,
  type UrlParts,
} from '../../wire/message/url.ts'
import { type Endpoint, originOf } from '../../wire/transport/endpoint.ts'
import type { Settings } from '../settings/table.ts'
import { endpointOfUrl, statedUrlOf } from './destination.ts'
import { ownPolicy, redirectRefused } from './policy.ts'

export interface Redirect {
  request: Request
  endpoint: Endpoint
  sameOrigin: boolean
  /** The names of the credential headers that were left behind. */
  dropped: string[]
  /** The credentials in the Location. */
  userinfo: string | undefined
}

const describesBody =
  /^(content-(length|type|encoding|language|location|md5|digest)|transfer-encoding|trailer|expect|digest)$/

/** The request cannot do without these, even if a private value such as a port happens to be in one. */
const carriesRequest = /^(:.*|host|content-(length|type|encoding)|transfer-encoding|connection|upgrade)$/

export function isRedirect(head: ResponseHead): boolean {
  return [301, 302, 303, 307, 308].includes(head.status) && fieldValues(head.headers, 'location').length > 0
}

function endpointAt(url: UrlParts): Endpoint {
  if (!/^(http|ws)s?$/.test(url.scheme))
    throw redirectRefused('it leads to a URL that is not HTTP').because('unsupported-scheme')
  try {
    return endpointOfUrl({ ...url, authority: fromByteString(url.authority) }, 'Location')
  } catch (error) {
    throw error instanceof OnwireError ? redirectRefused(error.message).because(error.reason) : error
  }
}

/** The request that follows a redirect. Throws if it must not be followed. */
export function followRedirect(
  from: Request,
  endpoint: Endpoint,
  head: ResponseHead,
  { trustRedirects, policy = ownPolicy }: Settings = {},
  holdsSecret?: (value: string) => boolean,
): Redirect {
  const [location = '', ...others] = fieldValues(head.headers, 'location')
  if (others.some((other) => other !== location))
    throw redirectRefused('it has Location headers that disagree')
  const base = statedUrlOf(from, endpoint)
  const url = resolveReference(base, location)
  const next = endpointAt(url)
  // A server does not know what its link is called here.
  if (endpoint.zone !== undefined && next.host === endpoint.host) next.zone = endpoint.zone
  const refusal = policy.refusalOf(endpoint, next, url.scheme)
  if (refusal) throw refusal
  // A request sent to one address under another's name stays there for as long as the name does.
  const sameName = originOf(next) === originOf(endpointAt(base))
  const sameOrigin = sameName || (!endpoint.unixSocket && originOf(next) === originOf(endpoint))

  const { target, version } = from.line
  const { method, keepsBody } = policy.afterRedirect(from, head.status)
  const authority = toByteString(asciiAuthority(fromByteString(url.authority)))
  const path = encodeUnsafe(url.rest.startsWith('/') ? url.rest : `/${url.rest}`)
  const nextTarget = sameOrigin && isAbsoluteUrl(target) ? `${url.scheme}://${authority}${path}` : path
  const dropped: string[] = []
  const line = requestLine(method, nextTarget, version || undefined)
  const kept = removeHeaders({ ...from, line, body: keepsBody ? from.body : [] }, (name, header) => {
    const confined =
      !sameOrigin &&
      !trustRedirects &&
      (isSecretName(name) ||
        header.addedBy?.startsWith('config [') ||
        (!carriesRequest.test(name) && holdsSecret?.(header.value)))
    if (confined) dropped.push(header.name)
    return (
      confined ||
      (name.startsWith(':') && (!sameName || name !== ':authority')) ||
      (!keepsBody && describesBody.test(name))
    )
  })
  const request = policy.sendsReferer
    ? setHeader(kept, 'Referer', `${base.scheme}://${base.authority}${base.rest}`, '--referer')
    : kept
  return {
    request: sameName ? request : setHeader(request, 'Host', authority, '--follow'),
    endpoint: sameOrigin ? endpoint : next,
    sameOrigin,
    dropped,
    userinfo: url.userinfo,
  }
}
