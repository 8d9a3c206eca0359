// A request as HTTP/1 writes it.
import type { Addition, RequestHead } from '../../core/events.ts'
import { KiB } from '../../core/limits.ts'
import { additionsOf, bodyLength, headBytes, headOf, type Request } from '../message/request.ts'
import { slicesOf } from '../transport/body-source.ts'

export interface Http1Message {
  head: RequestHead
  additions: Addition[]
  /** Such as "HTTP/1.0", if the request line ends in one. */
  version: string | undefined
  headBytes: Buffer
  bodyLength: number
  /** Head and body together, if the body is small and in memory. */
  whole: Buffer | undefined
}

/** A request this small leaves in one write with its head, as it would from a file piped to netcat. */
const smallBody = 64 * KiB

/** The same request, which then leaves whole if it is small. */
export function withSmallFilesRead(request: Request): Request {
  if (bodyLength(request.body) > smallBody) return request
  return { ...request, body: Array.from(slicesOf(request.body), (slice) => Buffer.from(slice)) }
}

export function messageOf(request: Request): Http1Message {
  const { body, line } = request
  const head = headBytes(request)
  const length = bodyLength(body)
  const isSmall = length <= smallBody && body.every((part) => Buffer.isBuffer(part))
  return {
    head: headOf(request),
    additions: additionsOf(request),
    version: /^HTTP\/\d\.\d$/.test(line.version) ? line.version : undefined,
    headBytes: head,
    bodyLength: length,
    whole: length === 0 ? head : isSmall ? Buffer.concat([head, ...body]) : undefined,
  }
}
