import { type Field, fieldTokens, fieldValues, trimBlanks } from '../../../core/fields.ts'
import { excerpt } from '../../../core/printable.ts'
import { malformed } from '../errors.ts'
import { ChunkedBody } from './chunked.ts'
import { type BodyReader, type BodySink, PlainBody } from './content.ts'
import type { FaultListener, MessageKind } from './faults.ts'

interface Head {
  version: string
  headers: readonly Field[]
}

/** How the end of a body is found (RFC 9112 §6.3), and whether another message may follow it. */
export interface Framing {
  /** A number is the body's length in bytes. */
  body: number | 'chunked' | 'until-close'
  keepAlive: boolean
}

function isBeforeHttp11(head: Head): boolean {
  return head.version !== 'HTTP/1.1' && Number(head.version.slice('HTTP/'.length)) < 1.1
}

function isPersistent(head: Head): boolean {
  const options = fieldTokens(head.headers, 'connection')
  return !options.includes('close') && (!isBeforeHttp11(head) || options.includes('keep-alive'))
}

function contentLength(head: Head, subject: MessageKind, tolerate: FaultListener): number | undefined {
  const lines = fieldValues(head.headers, 'content-length')
  if (lines.length === 1 && /^\d{1,15}$/.test(lines[0] ?? '')) return Number(lines[0])
  const values = lines.flatMap((value) => value.split(','))
  let length: number | undefined
  for (const value of values.map(trimBlanks)) {
    if (!/^\d+$/.test(value) || !Number.isSafeInteger(Number(value))) {
      throw malformed(
        `the ${subject} has an unusable Content-Length`,
        `${excerpt(value)} is not a size in bytes.`,
      )
    }
    if (length !== undefined && length !== Number(value)) {
      throw malformed(
        `the ${subject} has Content-Length values that disagree`,
        `It gives both ${length} and ${Number(value)}, so the end of the body is unknown.`,
      )
    }
    length = Number(value)
  }
  if (values.length > 1) tolerate('repeated-length')
  return length
}

/** The framing that a message's own headers declare. */
export function declaredFraming(head: Head, subject: MessageKind, tolerate: FaultListener): Framing {
  const named = fieldTokens(head.headers, 'transfer-encoding')
  const codings = named.filter((coding) => coding !== 'identity')
  if (codings.length < named.length) tolerate('identity-coding')
  if (codings.length === 0) {
    const body = contentLength(head, subject, tolerate) ?? (subject === 'request' ? 0 : 'until-close')
    return { body, keepAlive: body !== 'until-close' && isPersistent(head) }
  }

  const chunked = codings.at(-1) === 'chunked'
  const others = chunked ? codings.slice(0, -1) : codings
  if (!chunked && subject === 'request') {
    throw malformed("the request's Transfer-Encoding does not end in chunked, so its body has no end")
  }
  const hasLength = fieldValues(head.headers, 'content-length').length > 0
  if (others.length > 0) tolerate('undecoded-coding', excerpt(others.join(', ')))
  if (hasLength) tolerate('length-and-coding')
  if (isBeforeHttp11(head)) tolerate('coding-in-http10')
  // RFC 9112 §6.1: after framing that could be read two ways, the connection is not to be trusted.
  const keepAlive = chunked && !hasLength && !isBeforeHttp11(head) && isPersistent(head)
  return { body: chunked ? 'chunked' : 'until-close', keepAlive }
}

/** The framing of a final response, which the request's method and the status can override. */
export function responseFraming(
  method: string,
  head: Head & { status: number },
  tolerate: FaultListener,
): Framing {
  // RFC 9112 §6.3: these have no body, whatever their Content-Length says.
  if (method === 'HEAD' || head.status === 304) return { body: 0, keepAlive: isPersistent(head) }
  if (head.status !== 204) return declaredFraming(head, 'response', tolerate)
  const announcesBody =
    fieldTokens(head.headers, 'transfer-encoding').length > 0 ||
    fieldTokens(head.headers, 'content-length').some((length) => Number(length) !== 0)
  if (announcesBody) tolerate('forbidden-body')
  return { body: 0, keepAlive: !announcesBody && isPersistent(head) }
}

export function bodyReader({ body }: Framing, sink: BodySink): BodyReader {
  return body === 'chunked' ? new ChunkedBody(sink) : new PlainBody(body, sink)
}
