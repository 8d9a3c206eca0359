// The one place where a curl command becomes bytes: for `onwire curl`, a paste, a collection and a literal file.
import type { Note } from '../../../core/events.ts'
import { buildRequest, type RequestParts } from '../../../wire/message/build.ts'
import { chunkBody } from '../../../wire/message/chunked.ts'
import { appendHeader, headerLine } from '../../../wire/message/edit.ts'
import { bodyLength, type HeaderLine, isChunked, type Request } from '../../../wire/message/request.ts'
import { splitUrl } from '../../../wire/message/url.ts'
import { bodyOf } from './data.ts'
import type { CurlHeader } from './headers.ts'
import type { CurlRequest } from './request.ts'
import { withBraces } from './shell-text.ts'

export const defaultsLeftOut: Note = {
  level: 'notice',
  code: 'curl-headers',
  message:
    "curl's default User-Agent and Accept headers are not added, which changes the answer of some servers",
  hint: 'pass --curl-headers to add them',
}

function lineOf({ name, text, written, source }: CurlHeader): HeaderLine {
  const line = headerLine(name, text, source)
  return written === undefined ? line : { ...line, text: `${written}\r\n` }
}

/** `parts` are those of `curl`, with their variables filled in. `withDefaults` adds curl's User-Agent and Accept. */
export function assemble(curl: CurlRequest, parts: RequestParts, withDefaults: boolean): Request {
  const { url, method, version, headers = [], body } = parts
  const isWanted = ({ name }: HeaderLine): boolean =>
    !curl.mentioned.has(name.toLowerCase()) &&
    !headers.some((header) => header.name.toLowerCase() === name.toLowerCase())
  const authority = url.authority.replace(url.scheme === 'https' ? /:(443)?$/ : /:(80)?$/, '')
  const start = buildRequest({ url: { ...url, authority }, method, version })
  const leading = [
    ...start.headers,
    ...(withDefaults ? curl.defaults.map(lineOf) : []),
    ...(curl.upload === '-' && !version ? [headerLine('Transfer-Encoding', 'chunked')] : []),
  ]
  // The Content-Type that -d or -F implies follows the length.
  const isTypeImplied = curl.headers.some(({ source }) => source === '--data' || source === '--form')
  const type = isTypeImplied ? headers.findLast(({ name }) => name === 'Content-Type') : undefined
  let request: Request = {
    ...start,
    headers: [...leading.filter(isWanted), ...headers.filter((each) => each !== type)],
  }
  const length = headerLine('Content-Length', String(bodyLength(body ?? [])))
  if (body && !isChunked(request) && isWanted(length)) request = appendHeader(request, length)
  if (type) request = appendHeader(request, type)
  return { ...request, body: isChunked(request) ? chunkBody(body ?? []) : (body ?? []) }
}

/** For a command with no variables left. It opens the files of the body. */
export function requestOf(curl: CurlRequest, withDefaults: boolean): Request {
  const { method, version } = curl
  const [url, headers] = [splitUrl(withBraces(curl.url)), curl.headers.map(lineOf)]
  return assemble(curl, { url, method, version, headers, body: curl.body && bodyOf(curl.body) }, withDefaults)
}
