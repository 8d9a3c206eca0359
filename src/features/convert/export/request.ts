// A request made ready for another tool: its secrets taken out, and its lengths left to the shell.
import type { Location } from '../../../core/errors.ts'
import type { Protocol } from '../../../core/events.ts'
import { unchunk } from '../../../wire/message/chunked.ts'
import { parseHeaderLines } from '../../../wire/message/parse.ts'
import {
  type Body,
  bodyLength,
  declaredLength,
  findHeader,
  findHeaders,
  type HeaderLine,
  isChunked,
  type Request,
} from '../../../wire/message/request.ts'
import type { Endpoint } from '../../../wire/transport/endpoint.ts'
import type { Placeholders, SecretOptions } from './placeholders.ts'
import { redactHeader, redactText, redactWith } from './redaction.ts'
import type { SettingText } from './settings.ts'
import { Shell } from './shell.ts'

/** A login that only the sending tool can carry out. Its texts are bytes. */
export type ExportLogin =
  | { scheme: 'digest' | 'ntlm' | 'negotiate' | 'any'; user: string; password: string }
  | { scheme: 'sigv4'; user: string; password: string; region: string; service: string }

export interface Message {
  request: Request
  /** The body without chunk framing. */
  content: Body
  /** `stated` is for a length that is wrong or absent, and for chunks that do not parse. */
  framing: 'length' | 'chunks' | 'stated'
  hasTrailers: boolean
}

export interface ExportRequest {
  title?: string
  place?: Location
  /** More than one means pipelining. */
  messages: Message[]
  /** Unset when the shell supplies part of the host. */
  endpoint?: Endpoint
  /** Scheme and authority, as bytes. */
  origin: string
  /** A variable holds the URL up to its query, so no slash may be added after it. */
  pathless?: boolean
  unixSocket?: string
  protocol: Protocol
  settings: SettingText[]
  follow: boolean
  login?: ExportLogin
  /** What the export leaves out, whatever the tool. */
  omissions: string[]
}

export function textIn(body: Body): string {
  return body.map((part) => (Buffer.isBuffer(part) ? part.toString('latin1') : '')).join('')
}

export function mapText(body: Body, change: (bytes: string) => string): Body {
  const parts = body.length > 1 && body.every((part) => Buffer.isBuffer(part)) ? [Buffer.concat(body)] : body
  return parts.map((part) =>
    Buffer.isBuffer(part) ? Buffer.from(change(part.toString('latin1')), 'latin1') : part,
  )
}

/** Spacing and line ends stay as they are. */
function withValue(header: HeaderLine, change: (value: string) => string): HeaderLine {
  const start = /^:?[^:]*:[ \t]*/.exec(header.text)?.[0].length ?? 0
  let end = header.text.length
  while (end > start && ' \t\r\n'.includes(header.text.charAt(end - 1))) end--
  const text = header.text.slice(0, start) + change(header.text.slice(start, end)) + header.text.slice(end)
  if (text === header.text) return header
  return { ...header, text, value: parseHeaderLines([text], 0)[0]?.value ?? '' }
}

function computedLength(content: Body, format: '%d' | '%x', placeholders: Placeholders): string {
  const shell = new Shell(placeholders)
  const text = textIn(content)
  const values = placeholders.within(text).map(({ name }) => `"$${name}"`)
  const files = content.filter((part) => !Buffer.isBuffer(part))
  const commands = [
    values.length > 0 && `printf %s ${values.join(' ')}`,
    files.length > 0 && shell.producer(files),
  ].filter(Boolean)
  const source = commands.length > 1 ? `{ ${commands.join('; ')}; }` : commands.join('')
  const setup = (name: string): string => {
    const sum = `$((${name} + ${placeholders.fill(text).length}))`
    return `${name}=$(${source} | wc -c) && ${name}=${format === '%d' ? sum : `$(printf %x ${sum})`}`
  }
  return placeholders.computed('length', setup, text)
}

export interface PlaceholderSource {
  /** The same request with placeholders in place of variables, if `request` holds their values. */
  templated?: Request
  /** Puts placeholders in place of known values. */
  replace?: (bytes: string) => string
}

export function messageOf(
  request: Request,
  secrets: SecretOptions,
  substitution: PlaceholderSource = {},
): Message {
  const { placeholders } = secrets
  const { templated = request, replace = String } = substitution
  const redact = redactWith(secrets)
  const chunks = isChunked(request) ? unchunk(request.body) : undefined
  const counted =
    !isChunked(request) &&
    findHeaders(request, 'content-length').length === 1 &&
    declaredLength(request) === bodyLength(request.body)
  const content = mapText(chunks?.content ?? templated.body, (text) => redactText(replace(text), redact))
  const varies = placeholders.has(textIn(content)) || !content.every((part) => Buffer.isBuffer(part))
  const trailers = (chunks?.trailers ?? []).map(
    ([name, value]) => `${name}: ${redactHeader(name, replace(value), redact)}\r\n`,
  )
  let body = chunks ? request.body : content
  if (chunks && (varies || trailers.some((line) => placeholders.has(line)))) {
    const size = varies ? computedLength(content, '%x', placeholders) : bodyLength(content).toString(16)
    const [start, end] = bodyLength(content) > 0 ? [`${size}\r\n`, '\r\n'] : ['', '']
    body = [Buffer.from(start), ...content, Buffer.from(`${end}0\r\n${trailers.join('')}\r\n`, 'latin1')]
  }
  const length = counted && varies ? findHeader(templated, 'content-length') : undefined
  const headers = templated.headers.map((header) =>
    withValue(header, (value) =>
      header === length
        ? computedLength(content, '%d', placeholders)
        : redactHeader(header.name, replace(value), redact),
    ),
  )
  const target = redactText(replace(templated.line.target), redact)
  const line = { ...templated.line, target, text: redactText(replace(templated.line.text), redact) }
  return {
    request: { ...templated, line, headers, body },
    content,
    framing: chunks ? 'chunks' : counted ? 'length' : 'stated',
    hasTrailers: trailers.length > 0,
  }
}
