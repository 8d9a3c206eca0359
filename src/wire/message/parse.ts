import { isBlank, trimBlanks } from '../../core/fields.ts'
import { tooMany } from '../../core/input-limits.ts'
import { limits } from '../../core/limits.ts'
import { readChunks } from './chunked.ts'
import { declaredLength, type HeaderLine, isChunked, type Request, type RequestLine } from './request.ts'

export function withoutLineEnd(text: string): string {
  if (!text.endsWith('\n')) return text
  return text.slice(0, text.endsWith('\r\n') ? -2 : -1)
}

export function withoutLineEnds(text: string): string {
  let end = text.length
  while (text[end - 1] === '\n') end -= text[end - 2] === '\r' ? 2 : 1
  return text.slice(0, end)
}

/** The line that starts at `offset`, with its line end if it has one. */
export function lineAt(text: string, offset: number): string {
  return text.slice(offset, text.indexOf('\n', offset) + 1 || text.length)
}

/** Finds what it can in any line: a target may hold spaces, and the version may be missing. */
export function parseRequestLine(text: string, line?: number): RequestLine {
  const words = trimBlanks(withoutLineEnd(text).replace(/^[\r\n]+/, ''))
  const method = /^[^ \t]*/.exec(words)?.[0] ?? ''
  const rest = words.slice(method.length)
  const last = rest.slice(Math.max(rest.lastIndexOf(' '), rest.lastIndexOf('\t')) + 1)
  const version = /^HTTP\//i.test(last) ? last : ''
  return { text, method, target: trimBlanks(rest.slice(0, rest.length - version.length)), version, line }
}

export function parseHeaderLine(text: string, line?: number): HeaderLine {
  const bare = withoutLineEnd(text)
  const unfolded = bare.includes('\n') ? bare.split(/\r?\n/).map(trimBlanks).join(' ') : trimBlanks(bare)
  const colon = unfolded.indexOf(':', 1)
  if (colon < 0) return { text, name: unfolded, value: '', line }
  return {
    text,
    name: trimBlanks(unfolded.slice(0, colon)),
    value: trimBlanks(unfolded.slice(colon + 1)),
    line,
  }
}

/** Joins each folded line to the header above it. `firstLine` is the number of `lines[0]`. */
export function parseHeaderLines(lines: readonly string[], firstLine: number): HeaderLine[] {
  const joined: { text: string; line: number }[] = []
  lines.forEach((text, index) => {
    const above = joined.at(-1)
    if (above && isBlank(text[0])) above.text += text
    else joined.push({ text, line: firstLine + index })
  })
  return joined.map(({ text, line }) => parseHeaderLine(text, line))
}

export function limitHeadLines(count: number, file = 'the request'): void {
  if (count > limits.requestHeadLines) throw tooMany(limits.requestHeadLines, 'header lines', { file })
}

function parseAt(
  bytes: Buffer,
  text: string,
  start: number,
  file?: string,
): { request: Request; bodyStart: number } {
  let offset = start
  let number = 1
  for (; text[offset] === '\r' || text[offset] === '\n'; offset++) if (text[offset] === '\n') number++
  offset += lineAt(text, offset).length
  const known = start === 0
  const line = parseRequestLine(text.slice(start, offset), known ? number : undefined)
  const lines: string[] = []
  let next = lineAt(text, offset)
  for (; withoutLineEnd(next) !== ''; next = lineAt(text, offset)) {
    limitHeadLines(lines.push(next), file)
    offset += next.length
  }
  const headers = parseHeaderLines(lines, number + 1)
  if (!known) for (const header of headers) header.line = undefined
  const bodyStart = offset + next.length
  const body = bodyStart < bytes.length ? [bytes.subarray(bodyStart)] : []
  return { request: { line, headers, blankLine: next, body, file }, bodyStart }
}

/** Reads any bytes as a request, losing none: the result's parts, joined, are the input. */
export function parseRaw(bytes: Buffer, file?: string): Request {
  return parseAt(bytes, bytes.toString('latin1'), 0, file).request
}

/**
 * Cuts raw bytes into `count` requests where a server would, so that each response is read by the
 * rules of its own method. The last takes all that is left; any beyond it are empty.
 */
export function splitRaw(bytes: Buffer, count: number, file?: string): Request[] {
  const text = bytes.toString('latin1')
  const requests: Request[] = []
  let headLines = 0
  for (let start = 0; requests.length < count; ) {
    const { request, bodyStart } = parseAt(bytes, text, start, file)
    headLines += request.headers.length
    limitHeadLines(headLines, file)
    const end = isChunked(request)
      ? readChunks(text, bodyStart)?.end
      : bodyStart + (declaredLength(request) ?? 0)
    start = requests.length === count - 1 ? bytes.length : Math.min(end ?? bytes.length, bytes.length)
    requests.push({
      ...request,
      raw: true,
      body: start > bodyStart ? [bytes.subarray(bodyStart, start)] : [],
    })
  }
  return requests
}
