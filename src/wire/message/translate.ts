// The same request for HTTP/2 and HTTP/3 (RFC 9113 §8.2 and §8.3.1; RFC 9114 §4.2 and §4.3.1).
import { OnwireError } from '../../core/errors.ts'
import type { Addition } from '../../core/events.ts'
import { type Field, fieldTokens } from '../../core/fields.ts'
import { unchunk } from './chunked.ts'
import { type Body, fieldsOf, findHeader, isChunked, placeOf, type Request } from './request.ts'
import { isAbsoluteUrl, originForm, splitUrl, splitZone } from './url.ts'

export interface Translated {
  fields: Field[]
  body: Body
  trailers: Field[]
  /** Offsets in the fields, written as `name: value` lines. */
  additions: Addition[]
  /** Each way in which the fields differ from the file. */
  changes: string[]
}

export interface TranslationOptions {
  scheme: string
  /** For a request that names none. */
  authority: string
  verbatim: boolean
}

const connectionSpecific = [
  'connection',
  'keep-alive',
  'proxy-connection',
  'transfer-encoding',
  'upgrade',
  'http2-settings',
]
/** Of ASCII letters only. */
const lowerCase = (name: string): string =>
  /[^ -~]/.test(name) ? name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()) : name.toLowerCase()

function derivedPseudoHeaders(request: Request, options: TranslationOptions): Field[] {
  const { method, target } = request.line
  if (method === 'CONNECT' && !findHeader(request, ':protocol'))
    return [
      [':method', method],
      [':authority', target],
    ]
  const url = isAbsoluteUrl(target) ? splitUrl(target) : undefined
  return [
    [':method', method],
    [':scheme', url?.scheme ?? options.scheme],
    [
      ':authority',
      findHeader(request, 'host')?.value ?? (url && splitZone(url.authority)[0]) ?? options.authority,
    ],
    [':path', originForm(target)],
  ]
}

function contentOf(request: Request): { content: Body; trailers: Field[] } {
  const unchunked = isChunked(request) ? unchunk(request.body) : { content: request.body, trailers: [] }
  if (unchunked) return unchunked
  throw new OnwireError('bad-input', 'the chunked body does not parse, so it cannot become DATA frames', {
    place: placeOf(request, findHeader(request, 'transfer-encoding')),
    hint: 'correct the chunk sizes, or remove Transfer-Encoding to send the text as it is',
  })
}

/** Those that the request writes itself take the place of the derived ones, or follow them. */
function pseudoHeaders(request: Request, derived: readonly Field[]): Field[] {
  const written = request.headers.filter(({ name }) => name.startsWith(':'))
  if (written.length === 0) return [...derived]
  const pseudo = derived.flatMap((field): Field[] => {
    const overrides = written.filter(({ name }) => lowerCase(name) === field[0])
    return overrides.length > 0 ? overrides.map(({ value }) => [field[0], value]) : [field]
  })
  const others = written.filter(({ name }) => !derived.some(([own]) => own === lowerCase(name)))
  return [...pseudo, ...others.map(({ name, value }): Field => [name, value])]
}

export function translate(request: Request, options: TranslationOptions): Translated {
  const { verbatim } = options
  const changes: string[] = []
  const derived = derivedPseudoHeaders(request, options)
  const fields = pseudoHeaders(request, derived)
  changes.push(`the request line and Host became ${derived.map(([name]) => name).join(', ')}`)

  const listed = new Set(findHeader(request, 'connection') && fieldTokens(fieldsOf(request), 'connection'))
  const host = findHeader(request, 'host')
  const isDropped = (name: string, value: string): boolean =>
    name === 'te' ? lowerCase(value) !== 'trailers' : connectionSpecific.includes(name) || listed.has(name)
  const additions: Addition[] = []
  const lineLength = ([name, value]: Field): number => name.length + value.length + 4
  let offset = fields.reduce((total, field) => total + lineLength(field), 0)
  for (const header of request.headers) {
    if (header === host || header.name.startsWith(':')) continue
    const name = verbatim ? header.name : lowerCase(header.name)
    if (!verbatim && isDropped(name, header.value)) {
      changes.push(`${header.name} was dropped: it is specific to an HTTP/1 connection`)
      continue
    }
    const field: Field = [name, header.value]
    if (field[0] !== header.name) changes.push(`${header.name} became ${field[0]}`)
    if (header.addedBy) additions.push({ start: offset, end: offset + lineLength(field), by: header.addedBy })
    offset += lineLength(field)
    fields.push(field)
  }

  const { content, trailers } = contentOf(request)
  if (isChunked(request))
    changes.push(`the chunks became DATA frames${trailers.length > 0 ? ' and trailers' : ''}`)
  return {
    fields,
    body: content,
    trailers: trailers.map(([name, value]) => [verbatim ? name : lowerCase(name), value]),
    additions,
    changes,
  }
}
