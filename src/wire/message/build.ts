import { toByteString } from '../../core/fields.ts'
import { chunkBody } from './chunked.ts'
import { headerLine, requestLine } from './edit.ts'
import { type Body, bodyLength, findHeader, type HeaderLine, isChunked, type Request } from './request.ts'
import { asciiAuthority, encodeUnsafe, type UrlParts } from './url.ts'

export interface RequestParts {
  url: UrlParts
  /** By default GET, or POST with a body. */
  method?: string
  version?: string
  headers?: readonly HeaderLine[]
  body?: Body
}

/** A request line, Host, the given headers and, for a body, its length. Nothing else. */
export function buildRequest({ url, method, version, headers = [], body }: RequestParts): Request {
  const target = encodeUnsafe(toByteString(url.rest.startsWith('/') ? url.rest : `/${url.rest}`))
  const line = requestLine(toByteString(method ?? (body ? 'POST' : 'GET')), target, version)
  let request: Request = { line, headers, blankLine: '\r\n', body: body ?? [] }
  if (!findHeader(request, 'host')) {
    const host = headerLine('Host', toByteString(asciiAuthority(url.authority)))
    request = { line, headers: [host, ...headers], blankLine: request.blankLine, body: request.body }
  }
  if (isChunked(request)) return { ...request, body: chunkBody(request.body) }
  if (!body || findHeader(request, 'content-length')) return request
  const length = headerLine('Content-Length', String(bodyLength(body)))
  return { line, headers: [...request.headers, length], blankLine: request.blankLine, body }
}
