// Decides which bytes the text below a head stands for, given what the head declares.
import { readChunks } from './chunked.ts'
import { withoutLineEnds } from './parse.ts'
import type { Substitution } from './substitution.ts'

export interface FittedBody {
  text: string
  /** Set when line ends had to change for the body to fit. */
  converted?: 'CRLF to LF' | 'LF to CRLF'
  /** For a chunked body: the number of lines it took up, and the text left after it. */
  lineCount?: number
  rest?: string
}

const toLf = (text: string): string => text.replaceAll('\r\n', '\n')
export const toCrlf = (text: string): string => text.replace(/\r?\n/g, '\r\n')

/** The first reading of `written` that is `length` bytes long. Editors add and convert line ends unasked. */
export function fitLength(
  written: string,
  length: number,
  substitution: Substitution,
  keepLineEnds: boolean,
): FittedBody | undefined {
  const conversions: [FittedBody['converted'], (text: string) => string][] = [[undefined, (text) => text]]
  if (!keepLineEnds) conversions.push(['CRLF to LF', toLf], ['LF to CRLF', toCrlf])
  for (const [converted, convert] of conversions) {
    const whole = convert(written)
    const core = withoutLineEnds(whole)
    const text = substitution.apply(core)
    const tail = whole.slice(core.length)
    const wanted = length - text.length
    const cutsLineEnd = tail[wanted - 1] === '\r'
    if (wanted >= 0 && wanted <= tail.length && !cutsLineEnd)
      return { text: text + tail.slice(0, wanted), converted }
  }
  return undefined
}

/** A chunked body with CRLF framing. */
export function fitChunks(
  written: string,
  substitution: Substitution,
  keepLineEnds: boolean,
): FittedBody | undefined {
  for (const converted of keepLineEnds ? [undefined] : ([undefined, 'CRLF to LF'] as const)) {
    const source = converted ? toLf(written) : written
    const read = readChunks(source, 0, substitution.measure)
    if (!read) continue
    const lines = [
      ...read.chunks.flatMap(({ sizeLine, data }) => [sizeLine, data]),
      read.lastLine,
      ...read.trailers,
      '',
    ]
    const text = lines.map((line) => `${substitution.apply(line)}\r\n`).join('')
    const lineCount = source.slice(0, read.end).split('\n').length - 1
    return { text, converted, rest: source.slice(read.end), lineCount }
  }
  return undefined
}
