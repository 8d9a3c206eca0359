// One entry of a collection, made into a literal request.

import type { Auth } from '../../client/settings/auth.ts'
import { either, pass } from '../../core/advice.ts'
import type { Location } from '../../core/errors.ts'
import type { Note, Protocol } from '../../core/events.ts'
import { andThen, type Eventual, mapInOrder, recovering } from '../../core/eventual.ts'
import { fromByteString, isToken, toByteString, trimBlanks } from '../../core/fields.ts'
import { excerpt } from '../../core/printable.ts'
import { version } from '../../core/version.ts'
import { buildRequest, type RequestParts } from '../../wire/message/build.ts'
import { assertOneLine, headerLine, removeHeaders, requestLine, setHeader } from '../../wire/message/edit.ts'
import {
  type Body,
  bodyLength,
  findHeader,
  findHeaders,
  type HeaderLine,
  isChunked,
  type Request,
} from '../../wire/message/request.ts'
import { percentDecode, percentEncode, splitUrl, type UrlParts } from '../../wire/message/url.ts'
import { isParameter } from '../shared-headers.ts'
import { authOf } from '../syntax/auth-directive.ts'
import type { BodyPart, Definition, Entry, Expand } from '../syntax/document.ts'
import { placed, syntaxError, withPlace } from '../syntax/lines.ts'
import { UndefinedVariable } from '../variables/definitions.ts'
import { authorization, basic } from './auth-shorthand.ts'
import { type BodyContext, compileBody, exactBody, textOf, wholeText } from './body.ts'
import { graphqlBody } from './graphql.ts'
import { headersOf, type WrittenHeader, withOneCookieLine, withSharedQuery } from './headers.ts'

export interface CompileOptions extends BodyContext {
  /** Where a bare path goes. */
  base?: string
  userAgent: boolean
  /** Whether a curl command gets curl's own headers, in place of onwire's User-Agent. */
  curlHeaders?: boolean
  /** An editor's, for those that the request lacks. */
  defaultHeaders?: readonly Definition[]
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

const addedBy = 'onwire run'

function isNamed(header: { name: string }, name: string): boolean {
  return header.name.length === name.length && header.name.toLowerCase() === name
}

/** Both editors encode these, and some servers refuse them bare. A dry run's {{…}} stays readable. */
function autoEncoded(rest: string): string {
  return rest.replace(/\{\{[^{}]*\}\}|["<>\\^`{|}]|%(?![0-9a-f]{2})/gi, (found) =>
    found.length > 1 ? found : percentEncode(found),
  )
}

/** httpyac puts the variable `host` before a bare path. */
function hostVariable(expand: Expand, { file, line }: Location): Eventual<string | undefined> {
  return recovering<string | undefined>(
    () => expand({ text: '{{host}}', place: { file, line } }, 'url'),
    (error) => {
      if (error instanceof UndefinedVariable && error.variable === 'host') return undefined
      throw error
    },
  )
}

function joinedTo(origin: string | undefined, path: string, isBase: boolean, place: Location): UrlParts {
  if (!origin)
    throw syntaxError(
      'this request has a path but no host',
      place,
      either('add a Host header or @host = URL', pass('base', 'URL')),
    )
  const url = splitUrl(origin)
  url.rest =
    url.rest.replace(/\?.*/s, '').replace(/(?<!\/)\/+$/, '') + (path === '*' ? '' : path.replace(/#.*/s, ''))
  // As for any target on the command line, a base with no port means TLS.
  if (isBase && !/:\d+$/.test(url.authority)) url.scheme ||= 'https'
  return url
}

/** `host` is the value of the Host header. */
function urlOf(entry: Entry, host: string | undefined, { expand, base }: CompileOptions): Eventual<UrlParts> {
  const { place } = entry.url
  return andThen(expand(entry.url, 'url'), (expanded) => {
    const text = expanded.trim()
    assertOneLine(text, 'the URL')
    if (!text.startsWith('/') && text !== '*') return completed(splitUrl(text), entry, expand)
    return andThen(base ?? host ?? hostVariable(expand, place), (origin) =>
      completed(joinedTo(origin, text, base !== undefined, place), entry, expand),
    )
  })
}

/** With its scheme, the shared query and the editors' encoding. */
function completed(url: UrlParts, entry: Entry, expand: Expand): Eventual<UrlParts> {
  const {
    url: { place },
    sharedHeaders,
    directives,
  } = entry
  url.scheme ||= /:8?443$/.test(url.authority) ? 'https' : 'http'
  if (!/^(http|ws)s?$/.test(url.scheme))
    throw syntaxError(
      `onwire does not speak the scheme ${excerpt(url.scheme)}`,
      place,
      'use http, https, ws or wss',
    )
  if (url.authority === '') throw syntaxError('this URL has no host', place, 'write it as https://host/path')
  const whole = sharedHeaders?.some(isParameter) ? withSharedQuery(url.rest, sharedHeaders, expand) : url.rest
  return andThen(whole, (rest) => {
    url.rest = directives.some(({ name }) => name === 'no-auto-encoding') ? rest : autoEncoded(rest)
    return url
  })
}

function lineOf(name: string, value: string, place: Location): HeaderLine {
  try {
    const header = headerLine(name, toByteString(trimBlanks(value)))
    header.line = place.line
    return header
  } catch (error) {
    throw placed(error, place)
  }
}

const asItIs: Expand = ({ text }) => text

function expandHeader({ name, value, isFinal }: WrittenHeader, given: Expand): Eventual<HeaderLine> {
  const { place } = value
  const expand = isFinal ? asItIs : given
  const whole = name.includes('{{') ? expand({ text: name, place: { ...place, column: 1 } }, 'header') : name
  return andThen(whole, (expanded) => {
    if (!isToken(expanded))
      throw syntaxError(
        `${excerpt(name)} does not give a header name`,
        place,
        'use letters, digits and hyphens',
      )
    return andThen(expand(value, 'header'), (text) => lineOf(expanded, text, place))
  })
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

type Head = Pick<CompiledEntry, 'auth' | 'notes'> & {
  url: UrlParts
  headers: HeaderLine[]
  body: readonly BodyPart[]
}

function compileHead(entry: Entry, options: CompileOptions): Eventual<Head> {
  const { expand, defaultHeaders = [] } = options
  return andThen(headersOf(entry, defaultHeaders, expand), ({ headers: written, body }) => {
    const writtenHost = written.find((header) => isNamed(header, 'host'))
    return andThen(writtenHost && expandHeader(writtenHost, expand), (host) =>
      andThen(urlOf(entry, host && fromByteString(host.value), options), (url) => {
        const head: Head = { url, headers: [], body, notes: [], auth: undefined }
        const added = mapInOrder(written, (header) =>
          andThen(
            host && header === writtenHost ? hostLine(host, header) : lineFor(header, entry, head, expand),
            (line) => {
              const { addedBy } = header
              if (line) head.headers.push(addedBy ? { ...line, line: undefined, addedBy } : line)
            },
          ),
        )
        return andThen(added, () => withLogin(head, written, entry, expand))
      }),
    )
  })
}

/** Its value may be a whole URL, for a bare path to be joined to. */
function hostLine(host: HeaderLine, { name, value }: WrittenHeader): HeaderLine {
  const isUrl = /^(http|ws)s?:\/\//i.test(host.value)
  return isUrl ? lineOf(name, splitUrl(fromByteString(host.value)).authority, value.place) : host
}

/** Undefined for an Authorization header that holds a login, which `head` then has. */
function lineFor(
  header: WrittenHeader,
  entry: Entry,
  head: Head,
  expand: Expand,
): Eventual<HeaderLine | undefined> {
  if (!isNamed(header, 'authorization') || entry.dialect) return expandHeader(header, expand)
  const { name, value, isFinal } = header
  return andThen(authorization(value, head.url.authority, isFinal ? asItIs : expand), (made) => {
    if ('value' in made) return lineOf(name, made.value, value.place)
    head.auth = made.auth
    return undefined
  })
}

/** Adds the login of the URL, and that of a curl command. */
function withLogin(
  head: Head,
  written: readonly WrittenHeader[],
  entry: Entry,
  expand: Expand,
): Eventual<Head> {
  const { userinfo } = head.url
  if (userinfo) {
    const login = percentDecode(toByteString(userinfo.includes(':') ? userinfo : `${userinfo}:`))
    const { value } = basic(Buffer.from(login, 'latin1'))
    if (written.some((header) => isNamed(header, 'authorization'))) {
      const message = 'the login in the URL is not used, because the request has an Authorization header'
      const { file, line } = entry.url.place
      head.notes.push({ level: 'notice', code: 'userinfo-unused', message, place: { file, line } })
    } else head.headers.push(headerLine('Authorization', value, addedBy))
  }
  if (!entry.curl?.login || entry.directives.some(({ name }) => /^auth$/i.test(name))) return head
  return authOf(entry.curl.login, expand).then((auth) => ({ ...head, auth }))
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
