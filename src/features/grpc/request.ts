// The HTTP request that carries a call.
import type { Plan, Route } from '../../client/engine/job.ts'
import { usageError } from '../../core/errors.ts'
import { version } from '../../core/version.ts'
import { frameMessage } from '../../wire/codec/grpc/framing.ts'
import { headerLine, requestLine } from '../../wire/message/edit.ts'
import { bodyLength, type HeaderLine, type Request } from '../../wire/message/request.ts'

/** A server, and what every call to it carries. */
export interface Channel {
  route: Route
  /** Host, and the metadata. */
  headers: readonly HeaderLine[]
  /** What stands before /package.Service/Method, behind a gateway. */
  prefix: string
}

export interface CallPlan extends Plan {
  /** Tells the verdict that only a status of OK is a success. */
  isGrpcCall: true
}

/** grpc:// and grpcs:// as the schemes that the engine knows. With none, only port 443 means TLS. */
export function httpUrlOf(target: string): string {
  return target.replace(/^grpc(s?):\/\//i, 'http$1://').replace(/^:(?=\d)/, 'localhost:')
}

/** The value has at most eight digits. */
function timeoutOf(ms: number): string {
  return ms < 1e8 - 1 ? `${Math.ceil(ms)}m` : `${Math.ceil(ms / 1000)}S`
}

export function framed({ route }: Channel, messages: readonly Uint8Array[]): Buffer {
  return Buffer.concat(messages.map((message) => frameMessage(message, route.settings.grpcGzip)))
}

/** `method` is package.Service/Method. A header that the user gave wins over gRPC's own. */
export function callPlan(
  channel: Channel,
  method: string,
  messages: readonly Uint8Array[],
  live?: Request['live'],
): CallPlan {
  const { route, headers, prefix } = channel
  const { grpcWeb, grpcGzip, maxTimeMs } = route.settings
  if (route.protocol === 'HTTP/1.1' && !grpcWeb)
    throw usageError(
      'gRPC needs HTTP/2, and HTTP/1.1 was asked for',
      'leave the protocol out, or use gRPC-Web',
    )
  const body = messages.length > 0 ? [framed(channel, messages)] : []
  const own = Object.entries({
    'content-type': grpcWeb ? 'application/grpc-web+proto' : 'application/grpc',
    ...(grpcWeb ? { 'x-grpc-web': '1', 'content-length': String(bodyLength(body)) } : { te: 'trailers' }),
    'user-agent': `onwire/${version}`,
    'grpc-accept-encoding': 'gzip,deflate',
    ...(grpcGzip && { 'grpc-encoding': 'gzip' }),
    ...(maxTimeMs && { 'grpc-timeout': timeoutOf(maxTimeMs) }),
  })
    .filter(([name]) => !headers.some((header) => header.name.toLowerCase() === name))
    .map(([name, value]) => headerLine(name, value, 'gRPC'))
  const line = requestLine('POST', `${prefix}/${method}`)
  const request = { line, headers: [...headers, ...own], blankLine: '\r\n', body, live }
  return { ...route, requests: [request], isGrpcCall: true }
}
