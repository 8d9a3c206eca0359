// One entry of a collection, made into a literal request.

import type { Auth } from '../../client/settings/auth.ts'
import { either, pass } from '../../core/advice.ts'
import type { Location } from '../../core/errors.ts'
import type { Note, Protocol } from '../../core/events.ts'
import { fromByteString, isToken, toByteString, trimBlanks } from '../../core/fields.ts'
import { excerpt } from '../../core/printable.ts'
import { version } from '../../core/version.ts'
import { buildRequest } from '../../wire/message/build.ts'
import { assertOneLine, headerLine, removeHeaders, requestLine, setHeader } from '../../wire/message/edit.ts'
import {
  type Body,
  bodyLength,
  findHeaders,
  type HeaderLine,
  isChunked,
  type Request,
} from '../../wire/message/request.ts'
import { percentDecode, percentEncode, splitUrl, type UrlParts } from '../../wire/message/url.ts'
import { isParameter } from '../shared-headers.ts'
import { authOf } from '../syntax/auth-directive.ts'
import type { BodyPart, Definition, Entry, Expand } from '../syntax/document.ts'
import { syntaxError, withPlace } from '../syntax/lines.ts'
import { UndefinedVariable } from '../variables/definitions.ts'
import { authorization, basic } from './auth-shorthand.ts'
import { type BodyContext, compileBody, exactBody, textOf, wholeText } from './body.ts'
import { graphqlBody } from './graphql.ts'
import { headersOf, withOneCookieLine, withSharedQuery } from './headers.ts'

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
  return header.name.toLowerCase() === name
}

/** Both editors encode these, and some servers refuse them bare. A dry run's {{…}} stays readable. */
function autoEncoded(rest: string): string {
  return rest.replace(/\{\{[^{}]*\}\}|["<>\\^`{|}]|%(?![0-9a-f]{2})/gi, (found) =>
    found.length > 1 ? found : percentEncode(found),
  )
}

/** httpyac puts the variable `host` before a bare path. */
async function hostVariable(expand: Expand, { file, line }: Location): Promise<string | undefined> {
  return expand({ text: '{{host}}', place: { file, line } }, 'url').catch((error: unknown) => {
    if (error instanceof UndefinedVariable && error.variable === 'host') return undefined
    throw error
  })
}

/** `host` is the value of the Host header. */
async function urlOf(
  entry: Entry,
  host: string | undefined,
  { expand, base }: CompileOptions,
): Promise<UrlParts> {
  const { place } = entry.url
  const text = (await expand(entry.url, 'url')).trim()
  assertOneLine(text, 'the URL')
  let url = splitUrl(text)
  if (text.startsWith('/') || text === '*') {
    const origin = base ?? host ?? (await hostVariable(expand, place))
    if (!origin)
      throw syntaxError(
        'this request has a path but no host',
        place,
        either('add a Host header or @host = URL', pass('base', 'URL')),
      )
    const start = splitUrl(origin)
    const path = text === '*' ? '' : text.replace(/#.*/s, '')
    url = { ...start, rest: start.rest.replace(/\?.*/s, '').replace(/(?<!\/)\/+$/, '') + path }
    // As for any target on the command line, a base with no port means TLS.
    if (base !== undefined && !/:\d+$/.test(url.authority)) url.scheme ||= 'https'
  }
  url.scheme ||= /:8?443$/.test(url.authority) ? 'https' : 'http'
  if (!/^(http|ws)s?$/.test(url.scheme))
    throw syntaxError(
      `onwire does not speak the scheme ${excerpt(url.scheme)}`,
      place,
      'use http, https, ws or wss',
    )
  if (url.authority === '') throw syntaxError('this URL has no host', place, 'write it as https://host/path')
  if (entry.sharedHeaders?.some(isParameter))
    url.rest = await withSharedQuery(url.rest, entry.sharedHeaders, expand)
  if (entry.directives.some(({ name }) => name === 'no-auto-encoding')) return url
  url.rest = autoEncoded(url.rest)
  return url
}

function lineOf(name: string, value: string, { line }: Location): HeaderLine {
  return { line, ...headerLine(name, toByteString(trimBlanks(value))) }
}

async function expandHeader({ name, value }: Definition, expand: Expand): Promise<HeaderLine> {
  const { place } = value
  const expanded = name.includes('{{')
    ? await expand({ text: name, place: { ...place, column: 1 } }, 'header')
    : name
  if (!isToken(expanded))
    throw syntaxError(
      `${excerpt(name)} does not give a header name`,
      place,
      'use letters, digits and hyphens',
    )
  const text = await expand(value, 'header')
  return await withPlace(place, () => lineOf(expanded, text, place))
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

type Head = Pick<CompiledEntry, 'auth' | 'notes'> & { url: UrlParts; headers: HeaderLine[]; body: BodyPart[] }

async function compileHead(entry: Entry, options: CompileOptions): Promise<Head> {
  const { expand } = options
  const { headers: written, body } = await headersOf(entry, options.defaultHeaders ?? [], expand)
  const writtenHost = written.find((header) => isNamed(header, 'host'))
  const host = writtenHost && (await expandHeader(writtenHost, writtenHost.expand))
  const url = await urlOf(entry, host && fromByteString(host.value), options)
  const head: Head = { url, headers: [], body, notes: [] }
  for (const header of written) {
    const { name, value } = header
    const count = head.headers.length
    if (host && header === writtenHost) {
      const isUrl = /^(http|ws)s?:\/\//i.test(host.value)
      head.headers.push(
        isUrl ? lineOf(name, splitUrl(fromByteString(host.value)).authority, value.place) : host,
      )
    } else if (isNamed(header, 'authorization') && !entry.dialect) {
      const made = await authorization(value, url.authority, header.expand)
      if ('auth' in made) head.auth = made.auth
      else head.headers.push(lineOf(name, made.value, value.place))
    } else head.headers.push(await expandHeader(header, header.expand))
    const line = head.headers[count]
    if (line && header.addedBy) head.headers[count] = { ...line, line: undefined, addedBy: header.addedBy }
  }
  if (entry.curl?.login && !entry.directives.some(({ name }) => /^auth$/i.test(name)))
    head.auth = await authOf(entry.curl.login, expand)
  if (url.userinfo) {
    const login = percentDecode(toByteString(url.userinfo.includes(':') ? url.userinfo : `${url.userinfo}:`))
    const { value } = basic(Buffer.from(login, 'latin1'))
    if (written.some((header) => isNamed(header, 'authorization'))) {
      const message = 'the login in the URL is not used, because the request has an Authorization header'
      const { file, line } = entry.url.place
      head.notes.push({ level: 'notice', code: 'userinfo-unused', message, place: { file, line } })
    } else head.headers.push(headerLine('Authorization', value, addedBy))
  }
  return head
}

async function compile(entry: Entry, options: CompileOptions): Promise<CompiledEntry> {
  const { place } = entry.url
  const { url, headers: written, body: content, auth, notes } = await compileHead(entry, options)
  const headers = written.filter(
    (header) => entry.curl || !(isNamed(header, 'x-request-type') && /^graphql$/i.test(header.value)),
  )
  const isGraphql = entry.method === 'GRAPHQL' || headers.length < written.length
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
    headers.push(headerLine('User-Agent', `onwire/${version}`, addedBy))

  let body: Body | undefined
  if (isGraphql && !isWebSocket) body = await graphqlBody(content, place, options)
  else if (content.length > 0 && (entry.curl || entry.hasExactBody))
    body = await exactBody(content, type ?? '', options)
  else if (content.length > 0 && !isWebSocket) body = await compileBody(content, type ?? '', options)
  // RFC 9110 §8.6: these methods expect content, and some servers answer 411 to no length at all.
  else if (/^(POST|PUT|PATCH)$/.test(method)) body = []

  const major = /^HTTP\/([23])(?:\.0)?$/.exec(entry.version ?? '')?.[1]
  const parts = { url, method, version: major ? undefined : entry.version, headers, body }
  const built = entry.curl?.assemble(parts, asCurl) ?? withOneCookieLine(buildRequest(parts))
  // RFC 9112 §3.2: the asterisk and authority forms of a target.
  const target =
    entry.url.text === '*' ? '*' : method === 'CONNECT' && url.rest === '' ? url.authority : undefined
  const line = target ? requestLine(method, toByteString(target), built.line.version) : built.line
  const compiled: CompiledEntry = {
    auth,
    notes,
    request: withTrueLength({ file: place.file, ...built, line: { line: place.line, ...line } }, notes),
    url: `${url.scheme}://${url.authority}${built.line.target}`,
  }
  if (major) compiled.protocol = major === '2' ? 'HTTP/2' : 'HTTP/3'
  if (!isWebSocket) return compiled
  const { completeHandshake } = await import('../../wire/protocol/websocket-handshake.ts')
  const { request } = completeHandshake(compiled.request)
  const relabelled = request.headers.map((header) => (header.addedBy ? { ...header, addedBy } : header))
  return {
    ...compiled,
    request: { ...request, headers: relabelled },
    ...(await webSocketMessages(content, type ?? '', options)),
  }
}

export async function compileEntry(entry: Entry, options: CompileOptions): Promise<CompiledEntry> {
  const { place } = entry.url
  if (entry.error) throw entry.error
  if (entry.call)
    throw syntaxError('a run line is not a request of its own', place, 'choose the request that it runs')
  if (entry.kind)
    throw syntaxError(`an ${entry.method} step is not an HTTP request`, place, 'run it with onwire run')
  return await withPlace(place, () => compile(entry, options))
}
