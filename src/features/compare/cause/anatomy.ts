// Takes a request apart into pieces, and puts any selection of pieces together again.
import { createHash } from 'node:crypto'
import { OnwireError } from '../../../core/errors.ts'
import { MiB } from '../../../core/limits.ts'
import { formatSize } from '../../../core/units.ts'
import { chunkBody, readChunks } from '../../../wire/message/chunked.ts'
import { appendHeader, headerLine, removeHeaders } from '../../../wire/message/edit.ts'
import { parseHeaderLine, parseRequestLine } from '../../../wire/message/parse.ts'
import {
  bodyLength,
  findHeader,
  type HeaderLine,
  isChunked,
  type Request,
} from '../../../wire/message/request.ts'
import { slicesOf } from '../../../wire/transport/body-source.ts'
import { bodyPiece } from './body-pieces.ts'
import { numbered, type Piece, pairsIn, textOf } from './piece.ts'

const largestBody = 16 * MiB

/** Stands for a value that follows from the body. It is no byte, so no request holds it. */
export const derived = '\u0100'

const digest = (algorithm: string, content: string, encoding: 'hex' | 'base64'): string =>
  createHash(algorithm).update(content, 'latin1').digest(encoding)

/** These are worked out again for each variation, if they were right. A wrong one may be the cause, so it stays. */
const derivations = new Map<string, (content: string) => string>([
  ['content-length', (content) => String(content.length)],
  ['content-md5', (content) => digest('md5', content, 'base64')],
  ['x-amz-content-sha256', (content) => digest('sha256', content, 'hex')],
])

export interface Anatomy {
  request: Request
  root: Piece
  /** The body as it is sent, and without its chunk framing. */
  body: string
  content: string
  /** Whether the pieces hold the content, which has to be put in chunks again. */
  unchunked: boolean
}

export function bodyTextOf({ body }: Request): string {
  if (bodyLength(body) > largestBody) {
    const message = `the body is over the ${formatSize(largestBody)} that can be taken apart`
    throw new OnwireError('input-too-large', message, { hint: 'try the request with a smaller body' })
  }
  return Array.from(slicesOf(body), (bytes) => bytes.toString('latin1')).join('')
}

/** Undefined unless the body is in chunks that can be made again with nothing lost but their sizes. */
export function unchunkedText(request: Request, body: string): string | undefined {
  const read = isChunked(request) ? readChunks(body, 0) : undefined
  const isPlain = read?.closed && read.trailers.length === 0 && read.end === body.length
  return isPlain ? read.chunks.map(({ data }) => data).join('') : undefined
}

function linePieces({ line: { text, method, target, line } }: Request): Piece[] {
  const start = text.indexOf(target, text.indexOf(method) + method.length)
  const mark = target.indexOf('?')
  const children = mark < 0 ? [] : pairsIn(target.slice(mark + 1), '&', 'query', line)
  const pieces: Omit<Piece, 'name' | 'key'>[] = [
    { part: 'method', text: text.slice(0, start) },
    { part: 'path', text: mark < 0 ? target : target.slice(0, mark) },
    { part: 'query', text: '?', list: { children, separator: '&', close: '', vanishes: true } },
    { part: 'version', text: text.slice(start + target.length) },
  ]
  return pieces.map((piece) => ({ ...piece, name: '', key: piece.part, line }))
}

function headerPiece({ text, name, value, line }: HeaderLine, content: string): Piece {
  const key = name.toLowerCase()
  const piece: Piece = { part: 'header', name, key, text, line }
  const at = value === '' ? -1 : text.lastIndexOf(value)
  if (at < 0) return piece
  const [before, close] = [text.slice(0, at), text.slice(at + value.length)]
  if (derivations.get(key)?.(content) === value) return { ...piece, text: before + derived + close }
  if (key !== 'cookie') return piece
  const separator = /;(?! )/.test(value) ? ';' : '; '
  const children = pairsIn(value, separator, 'cookie', line)
  return { ...piece, text: before, list: { children, separator, close, vanishes: true } }
}

/** With `keepChunks`, a chunked body is one piece, framing and all. */
export async function dissect(request: Request, keepChunks: boolean = false): Promise<Anatomy> {
  const body = bodyTextOf(request)
  const inChunks = keepChunks ? undefined : unchunkedText(request, body)
  const content = inChunks ?? body
  const isOpaque = isChunked(request) && inChunks === undefined
  const type = isOpaque ? '' : (findHeader(request, 'content-type')?.value ?? '')
  const headers = numbered(request.headers.map((header) => headerPiece(header, content)))
  const children: Piece[] = [
    ...linePieces(request),
    {
      part: 'request',
      name: '',
      key: 'headers',
      text: '',
      list: { children: headers, separator: '', close: request.blankLine },
    },
    ...(content === '' ? [] : [await bodyPiece(content, type)]),
  ]
  const root: Piece = {
    part: 'request',
    name: '',
    key: '',
    text: '',
    list: { children, separator: '', close: '' },
  }
  return { request, root, body, content, unchunked: inChunks !== undefined }
}

/** A body's head must say where it ends, and in one way only, unless an original's did not either. */
function reframed(request: Request, content: string, originals: readonly Anatomy[]): Request {
  const ways = (each: Request): number =>
    Number(isChunked(each)) + Number(Boolean(findHeader(each, 'content-length')))
  const isUsual = originals.every(
    (each) => ways(each.request) === 1 || (ways(each.request) === 0 && each.body === ''),
  )
  if (!isUsual) return request
  if (ways(request) === 2) return removeHeaders(request, (name) => name === 'content-length')
  return ways(request) === 0 && content !== ''
    ? appendHeader(request, headerLine('Content-Length', String(content.length)))
    : request
}

/** `root` is made of pieces of the `originals`. */
export function assemble(root: Piece, originals: readonly Anatomy[]): Request {
  const pieces = root.list?.children ?? []
  const [section, bodyPart] = pieces.slice(4)
  const content = bodyPart ? textOf(bodyPart) : ''
  const headers = (section?.list?.children ?? []).flatMap((piece) => {
    const text = textOf(piece).replace(
      derived,
      () => derivations.get(piece.name.toLowerCase())?.(content) ?? '',
    )
    return text === '' ? [] : parseHeaderLine(text)
  })
  const line = parseRequestLine(pieces.slice(0, 4).map(textOf).join(''))
  const body = content === '' ? [] : [Buffer.from(content, 'latin1')]
  const request = reframed({ line, headers, blankLine: section?.list?.close ?? '', body }, content, originals)
  if (!isChunked(request) || !originals.some(({ unchunked }) => unchunked)) return request
  const same = originals.find((each) => each.unchunked && each.content === content)
  return { ...request, body: same ? [Buffer.from(same.body, 'latin1')] : chunkBody(body) }
}

/** A piece's bytes as they stand in its own request. */
export function withDerived(text: string, piece: Piece, { content }: Anatomy): string {
  return text.replace(derived, () => derivations.get(piece.name.toLowerCase())?.(content) ?? '')
}
