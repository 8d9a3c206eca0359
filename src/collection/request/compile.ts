// One entry of a collection, made into a literal request.

import type { Auth } from '../../client/settings/auth.ts'
import type { Note, Protocol } from '../../core/events.ts'
import { andThen, type Eventual } from '../../core/eventual.ts'
import { toByteString } from '../../core/fields.ts'
import { excerpt } from '../../core/printable.ts'
import { version } from '../../core/version.ts'
import { buildRequest, type RequestParts } from '../../wire/message/build.ts'
import { headerLine, removeHeaders, requestLine, setHeader } from '../../wire/message/edit.ts'
import {
  type Body,
  bodyLength,
  findHeader,
  findHeaders,
  isChunked,
  isNamed,
  type Request,
} from '../../wire/message/request.ts'
import type { BodyPart, Entry } from '../syntax/document.ts'
import { syntaxError, withPlace } from '../syntax/lines.ts'
import { type BodyContext, compileBody, exactBody, textOf, wholeText } from './body.ts'
import { graphqlBody } from './graphql.ts'
import { addedBy, compileHead, type Head, type HeadOptions } from './head.ts'
import { withOneCookieLine } from './headers.ts'

export interface CompileOptions extends BodyContext, HeadOptions {
  userAgent: boolean
  /** Whether a curl command gets curl's own headers, in place of onwire's User-Agent. */
  curlHeaders?: boolean
}

export interface CompiledEntry {
  request: Request
  /** Absolute, without userinfo. */
  url: string
  /** Its scheme, host and port, as they are written. */
  origin: string
  /** Set when the request line asks for HTTP/2 or HTTP/3. */
  protocol?: Protocol
  /** From the Digest and AWS shorthands. */
  auth?: Auth
  /** Set for WEBSOCKET. `waitFor` is the number of server messages to await first. */
  messages?: { text: string; waitFor: number }[]
  /** Server messages to await after the last of ours. */
  trailingWaits?: number
  notes: Note[]
}

async function webSocketMessages(
  parts: readonly BodyPart[],
  type: string,
  context: BodyContext,
): Promise<Pick<CompiledEntry, 'messages' | 'trailingWaits'>> {
  const messages: NonNullable<CompiledEntry['messages']> = []
  let waitFor = 0
  let start = 0
  for (let index = 0; index <= parts.length; index++) {
    const separator = /^===\s*(wait-for-server\s*)?(?:(?:\/\/|#).*)?$/s.exec(textOf(parts[index]) ?? '')
    if (!separator && index < parts.length) continue
    const message = parts.slice(start, index)
    if (message.some((part) => textOf(part)?.trim() !== '')) {
      messages.push({ text: await wholeText(message, type, context), waitFor })
      waitFor = 0
    }
    if (separator?.[1]) waitFor++
    start = index + 1
  }
  return { messages, trailingWaits: waitFor }
}

/** Nobody can know the length of a body that holds variables, so a written one only fixes the header's position. */
function withTrueLength(request: Request, notes: Note[]): Request {
  if (!findHeader(request, 'content-length')) return request
  const chunked = isChunked(request)
  const length = String(bodyLength(request.body))
  const wrong = findHeaders(request, 'content-length').find(({ value }) => chunked || value !== length)
  if (!wrong) return request
  notes.push({
    level: 'notice',
    code: 'length-corrected',
    message: chunked
      ? 'Content-Length was left out, because the body is chunked'
      : `Content-Length was corrected from ${excerpt(wrong.value)} to ${length}`,
    place: { file: request.file ?? '', line: wrong.line },
    hint: 'remove the header: onwire run counts the bytes',
  })
  return chunked
    ? removeHeaders(request, (name) => name === 'content-length')
    : setHeader(request, 'Content-Length', length, addedBy)
}

const ownAgent = headerLine('User-Agent', `onwire/${version}`, addedBy)

function withBody(head: Head, entry: Entry, options: CompileOptions): Eventual<CompiledEntry> {
  const { place } = entry.url
  const { url, body: content } = head
  const headers = head.headers.filter(
    (header) => entry.curl || !(isNamed(header, 'x-request-type') && /^graphql$/i.test(header.value)),
  )
  const isGraphql = entry.method === 'GRAPHQL' || headers.length < head.headers.length
  const isWebSocket = entry.method === 'WEBSOCKET'
  if (isGraphql && url.scheme.startsWith('ws'))
    throw syntaxError(
      'GraphQL over WebSocket is not supported',
      place,
      'write the messages in a WEBSOCKET request',
    )
  const method = isWebSocket ? 'GET' : entry.method === 'GRAPHQL' ? 'POST' : entry.method
  const type = headers.find((header) => isNamed(header, 'content-type'))?.value
  if (isGraphql && type === undefined) headers.push(headerLine('Content-Type', 'application/json', addedBy))
  const asCurl = Boolean(entry.curl && options.curlHeaders)
  if (options.userAgent && !asCurl && !headers.some((header) => isNamed(header, 'user-agent')))
    headers.push(ownAgent)

  let made: Eventual<Body> | undefined
  if (isGraphql && !isWebSocket) made = graphqlBody(content, place, options)
  else if (content.length > 0 && (entry.curl || entry.hasExactBody))
    made = exactBody(content, type ?? '', options)
  else if (content.length > 0 && !isWebSocket) made = compileBody(content, type ?? '', options)
  // RFC 9110 §8.6: these methods expect content, and some servers answer 411 to no length at all.
  else if (method === 'POST' || method === 'PUT' || method === 'PATCH') made = []

  return andThen(made, (body) => {
    const compiled = assembled(entry, head, { url, method, version: entry.version, headers, body }, asCurl)
    return isWebSocket ? asWebSocket(compiled, content, type ?? '', options) : compiled
  })
}

function assembled(entry: Entry, { auth, notes }: Head, parts: RequestParts, asCurl: boolean): CompiledEntry {
  const { place } = entry.url
  const { url, method = '', version } = parts
  const major = version && /^HTTP\/([23])(?:\.0)?$/.exec(version)?.[1]
  if (major) parts.version = undefined
  const built = entry.curl?.assemble(parts, asCurl) ?? withOneCookieLine(buildRequest(parts))
  // RFC 9112 §3.2: the asterisk and authority forms of a target.
  const target =
    entry.url.text === '*' ? '*' : method === 'CONNECT' && url.rest === '' ? url.authority : undefined
  const line = target ? requestLine(method, toByteString(target), built.line.version) : built.line
  line.line = place.line
  const { headers, blankLine, body } = built
  return {
    auth,
    notes,
    request: withTrueLength({ line, headers, blankLine, body, file: place.file }, notes),
    origin: `${url.scheme}://${url.authority}`,
    url: `${url.scheme}://${url.authority}${built.line.target}`,
    protocol: major ? (major === '2' ? 'HTTP/2' : 'HTTP/3') : undefined,
  }
}

async function asWebSocket(
  compiled: CompiledEntry,
  content: readonly BodyPart[],
  type: string,
  context: BodyContext,
): Promise<CompiledEntry> {
  const { completeHandshake } = await import('../../wire/protocol/websocket-handshake.ts')
  const { request } = completeHandshake(compiled.request)
  const relabelled = request.headers.map((header) => (header.addedBy ? { ...header, addedBy } : header))
  return {
    ...compiled,
    request: { ...request, headers: relabelled },
    ...(await webSocketMessages(content, type, context)),
  }
}

export function compileEntry(entry: Entry, options: CompileOptions): Eventual<CompiledEntry> {
  const { place } = entry.url
  if (entry.error) throw entry.error
  if (entry.call)
    throw syntaxError('a run line is not a request of its own', place, 'choose the request that it runs')
  if (entry.kind)
    throw syntaxError(`an ${entry.method} step is not an HTTP request`, place, 'run it with onwire run')
  return withPlace(place, () =>
    andThen(compileHead(entry, options), (head) => withBody(head, entry, options)),
  )
}
