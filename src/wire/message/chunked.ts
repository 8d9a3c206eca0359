import { type Field, trimBlanks } from '../../core/fields.ts'
import { type Body, bodyLength } from './request.ts'

/** A chunked body cut into its parts. Lines are without their line ends. */
export interface Chunks {
  chunks: { sizeLine: string; data: string }[]
  /** The size line of the last, empty chunk. */
  lastLine: string
  trailers: string[]
  /** Whether the closing blank line is there. */
  closed: boolean
  end: number
}

/** Gives the offset at which `size` bytes of data that start at `offset` end. */
export type ChunkMeasure = (text: string, offset: number, size: number) => number | undefined

const byCharacter: ChunkMeasure = (text, offset, size) =>
  offset + size <= text.length ? offset + size : undefined

/** Reads RFC 9112 §7.1 with either line end, or gives undefined. */
export function readChunks(
  text: string,
  start: number,
  measure: ChunkMeasure = byCharacter,
): Chunks | undefined {
  const linePattern = /([^\n]*?)(\r?\n|$)/y
  linePattern.lastIndex = start
  const nextLine = (): [content: string, lineEnd: string] => {
    const match = linePattern.exec(text)
    return [match?.[1] ?? '', match?.[2] ?? '']
  }
  const chunks: Chunks['chunks'] = []
  for (;;) {
    const [sizeLine, lineEnd] = nextLine()
    const digits = /^([0-9a-f]+)[ \t]*(;|$)/i.exec(sizeLine)?.[1]
    if (digits === undefined) return undefined
    const size = Number.parseInt(digits, 16)
    if (size === 0) {
      const trailers: string[] = []
      let line = nextLine()
      for (; trimBlanks(line[0]) !== ''; line = nextLine()) trailers.push(line[0])
      return { chunks, lastLine: sizeLine, trailers, closed: line[1] !== '', end: linePattern.lastIndex }
    }
    const dataEnd = measure(text, linePattern.lastIndex, size)
    if (dataEnd === undefined) return undefined
    chunks.push({ sizeLine, data: text.slice(linePattern.lastIndex, dataEnd) })
    linePattern.lastIndex = dataEnd
    const [stray, dataLineEnd] = nextLine()
    // In a CRLF file, a size that is one too large would otherwise swallow the CR and seem to fit.
    const splitsLineEnd = lineEnd === '\r\n' && dataLineEnd === '\n' && text[dataEnd - 1] === '\r'
    if (stray !== '' || dataLineEnd === '' || splitsLineEnd) return undefined
  }
}

/** Content of any kind as one chunk. */
export function chunkBody(body: Body): Body {
  const size = bodyLength(body)
  if (size === 0) return [Buffer.from('0\r\n\r\n')]
  const parts = [Buffer.from(`${size.toString(16)}\r\n`), ...body, Buffer.from('\r\n0\r\n\r\n')]
  return parts.every((part) => Buffer.isBuffer(part)) ? [Buffer.concat(parts)] : parts
}

/** The content and trailers of a chunked body, or undefined if it does not parse. */
export function unchunk(body: Body): { content: Body; trailers: Field[] } | undefined {
  if (!body.every((part) => Buffer.isBuffer(part))) {
    // Only `chunkBody` puts a file in a chunked body.
    return body.length > 2 ? { content: body.slice(1, -1), trailers: [] } : undefined
  }
  const read = readChunks(Buffer.concat(body).toString('latin1'), 0)
  if (!read) return undefined
  const trailers = read.trailers.map((line): Field => {
    const colon = line.includes(':') ? line.indexOf(':') : line.length
    return [trimBlanks(line.slice(0, colon)), trimBlanks(line.slice(colon + 1))]
  })
  return { content: read.chunks.map(({ data }) => Buffer.from(data, 'latin1')), trailers }
}
