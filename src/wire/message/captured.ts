// A request that `onwire capture` saved: one comment line that names its origin, and then its exact bytes.
import { parseRaw, splitRaw } from './parse.ts'
import type { Request } from './request.ts'

export interface Captured {
  origin: string
  /** What follows the line, unless an editor has changed the file's line ends or its encoding. */
  exact: Buffer | undefined
}

export function captureMark(origin: string): Buffer {
  return Buffer.from(`# onwire capture v1 ${origin}\r\n`)
}

export function capturedIn(saved: Buffer): Captured | undefined {
  // Without its NULs and its byte-order mark, the line reads the same in any encoding.
  const start = saved.toString('latin1', 0, 1024).replace(/^[\x80-\xff]+|\0/g, '')
  const origin = /^# onwire capture v1 (https?:\/\/[!-~]+)[ \t]*[\r\n]/.exec(start)?.[1]
  if (origin === undefined) return undefined
  const mark = captureMark(origin)
  return {
    origin,
    exact: mark.equals(saved.subarray(0, mark.length)) ? saved.subarray(mark.length) : undefined,
  }
}

/** Line ends after the request's own end are an editor's. */
export function capturedRequest(exact: Buffer, file: string): Request {
  const [first, rest] = splitRaw(exact, 2, file)
  const isPadded = first && /^[\r\n]+$/.test(rest?.line.text ?? '')
  const { line, headers, blankLine, body } = isPadded ? first : parseRaw(exact, file)
  const lower = <Part extends { line?: number }>(part: Part): Part => ({
    ...part,
    line: part.line && part.line + 1,
  })
  return { line: lower(line), headers: headers.map(lower), blankLine, body, file }
}
