import { OnwireError } from '../../core/errors.ts'
import { excerpt } from '../../core/printable.ts'
import { type HeaderLine, type Request, type RequestLine, statedProtocol } from './request.ts'

// Each edit gives a new request in which every byte it was not asked about is unchanged.
// Names and values are byte strings: pass ordinary text through `toByteString` first.

/** Refuses text that would end a line of the head. The text stays out of the error: it may be a secret. */
export function assertOneLine(text: string, what: string): void {
  if (!/[\r\n]/.test(text)) return
  throw new OnwireError('bad-input', `${what} contains a line break, which would start a new header`, {
    hint: 'remove the CR or LF from it',
  })
}

export function requestLine(method: string, target: string, version: string = 'HTTP/1.1'): RequestLine {
  assertOneLine(method, 'the method')
  assertOneLine(target, 'the request target')
  return { text: `${method} ${target} ${version}\r\n`, method, target, version }
}

export function headerLine(name: string, value: string, addedBy?: string): HeaderLine {
  // The words of the error cost more than the line.
  if (/[\r\n]/.test(name + value))
    assertOneLine(
      name + value,
      `the header ${excerpt(name.split(/[\r\n]/)[0] ?? '')}${addedBy ? ` from ${addedBy}` : ''}`,
    )
  return { text: `${name}: ${value}\r\n`, name, value, addedBy }
}

export function appendHeader(request: Request, header: HeaderLine): Request {
  return { ...request, headers: [...request.headers, header] }
}

export function removeHeaders(
  request: Request,
  unwanted: (lowerName: string, header: HeaderLine) => boolean,
): Request {
  return {
    ...request,
    headers: request.headers.filter((header) => !unwanted(header.name.toLowerCase(), header)),
  }
}

/** Gives the first header of this name a new value, in its place and spelling, and drops repeats; or appends it. */
export function setHeader(request: Request, name: string, value: string, addedBy: string): Request {
  const matches = (header: HeaderLine): boolean => header.name.toLowerCase() === name.toLowerCase()
  const first = request.headers.find(matches)
  if (!first) return appendHeader(request, headerLine(name, value, addedBy))
  const changed =
    first.value === value ? first : { ...headerLine(first.name, value, addedBy), line: first.line }
  const headers = request.headers.flatMap((header) =>
    header === first ? [changed] : matches(header) ? [] : [header],
  )
  return { ...request, headers }
}

/** A request line copied from HTTP/2 or HTTP/3 traffic, made fit for an HTTP/1 connection. */
export function asHttp1(request: Request): Request {
  if (statedProtocol(request) === 'HTTP/1.1') return request
  const { method, target, line } = request.line
  return { ...request, line: { ...requestLine(method, target), line } }
}
