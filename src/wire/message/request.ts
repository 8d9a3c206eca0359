import type { Location } from '../../core/errors.ts'
import type { Addition, Protocol, RequestHead } from '../../core/events.ts'
import { type Field, fieldTokens } from '../../core/fields.ts'

// Every string here holds one byte per character (latin1), so any byte survives a round trip.

export interface RequestLine {
  /** The line's exact bytes, line end included. */
  text: string
  method: string
  target: string
  /** Such as "HTTP/1.1", or '' when the line has none. */
  version: string
  /** Where it stands in the user's file. */
  line?: number
}

export interface HeaderLine {
  /** The exact bytes, folded lines and line ends included. */
  text: string
  /** Without surrounding whitespace. A pseudo-header keeps its colon; a line with no colon is all name. */
  name: string
  /** Trimmed, with each fold turned into one space. */
  value: string
  line?: number
  /** The flag or feature that added it. Unset when the user's file held it. */
  addedBy?: string
}

/** A regular file that is streamed when the request is sent. */
export interface FilePart {
  path: string
  size: number
}

/** What follows the head on an HTTP/1 connection, chunk framing included. */
export type Body = readonly (Buffer | FilePart)[]

/** One request. Its bytes are `line`, `headers`, `blankLine` and `body`, with nothing between. */
export interface Request {
  readonly line: RequestLine
  readonly headers: readonly HeaderLine[]
  /** The line that ends the head: CRLF, unless the request is raw. */
  readonly blankLine: string
  readonly body: Body
  /** HTTP/2 only: more of the body, which is sent as it comes, while the response is read. */
  readonly live?: () => AsyncIterable<Buffer>
  /** The file it came from, for messages. */
  readonly file?: string
  /** Its bytes leave at once and untouched, whatever they say and whatever the route. */
  readonly raw?: true
}

export function headText(request: Request): string {
  let { text } = request.line
  for (const header of request.headers) text += header.text
  return text + request.blankLine
}

export function headBytes(request: Request): Buffer {
  return Buffer.from(headText(request), 'latin1')
}

export function fieldsOf(request: Request): Field[] {
  return request.headers.map((header) => [header.name, header.value])
}

export function headOf(request: Request): RequestHead {
  return { method: request.line.method, target: request.line.target, headers: fieldsOf(request) }
}

/** `name` is lower-case. */
export function isNamed(header: { name: string }, name: string): boolean {
  return header.name.length === name.length && header.name.toLowerCase() === name
}

/** The header lines with this name, in order. `name` is lower-case. */
export function findHeaders(request: Request, name: string): HeaderLine[] {
  return request.headers.filter((header) => isNamed(header, name))
}

export function findHeader(request: Request, name: string): HeaderLine | undefined {
  for (const header of request.headers) if (isNamed(header, name)) return header
  return undefined
}

export function bodyLength(body: Body): number {
  let total = 0
  for (const part of body) total += Buffer.isBuffer(part) ? part.length : part.size
  return total
}

/** Where in `headBytes` the added headers lie. */
export function additionsOf(request: Request): Addition[] {
  const additions: Addition[] = []
  let start = request.line.text.length
  for (const { text, addedBy } of request.headers) {
    if (addedBy) additions.push({ start, end: start + text.length, by: addedBy })
    start += text.length
  }
  return additions
}

/** The first Content-Length, if it is a number. */
export function declaredLength(request: Request): number | undefined {
  const value = findHeader(request, 'content-length')?.value
  return value !== undefined && /^\d+$/.test(value) ? Number(value) : undefined
}

/** The protocol that the request line names, as when it was copied from a browser. */
export function statedProtocol({ line }: Request): Protocol {
  return (/^(HTTP\/[23])(\.0)?$/.exec(line.version)?.[1] as Protocol | undefined) ?? 'HTTP/1.1'
}

/** Whether a comma-separated header has this member. Both are lower-case. */
export function hasToken(request: Request, name: string, token: string): boolean {
  return findHeader(request, name) !== undefined && fieldTokens(fieldsOf(request), name).includes(token)
}

export function isChunked(request: Request): boolean {
  return hasToken(request, 'transfer-encoding', 'chunked')
}

/** RFC 9110 §9.2.2: sending it twice has the effect of sending it once. */
export function isIdempotent(request: Request): boolean {
  return /^(GET|HEAD|OPTIONS|TRACE|PUT|DELETE|QUERY)$/.test(request.line.method)
}

/** Where a line of the request stands in the user's file, if it came from one. */
export function placeOf(
  request: Request,
  part: RequestLine | HeaderLine = request.line,
): Location | undefined {
  return request.file === undefined || part.line === undefined
    ? undefined
    : { file: request.file, line: part.line }
}
