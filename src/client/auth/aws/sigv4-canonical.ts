// The canonical request of AWS Signature Version 4. Strings hold one byte per character.
import type { Protocol } from '../../../core/events.ts'
import { type Field, fieldValue } from '../../../core/fields.ts'
import { removeHeaders } from '../../../wire/message/edit.ts'
import { findHeaders, isChunked, type Request } from '../../../wire/message/request.ts'
import { translate } from '../../../wire/message/translate.ts'
import { isAbsoluteUrl, percentDecode, percentEncode, splitQuery } from '../../../wire/message/url.ts'

export interface CanonicalOptions {
  /** For a request that names no host. */
  authority: string
  protocol?: Protocol
  /** S3's rule: the path is an object's key, so it is neither normalised nor encoded twice. */
  pathIsKey: boolean
  payloadHash: string
}

export interface CanonicalRequest {
  text: string
  signedHeaders: string
}

/** What a proxy may change, besides the connection-specific headers that `translate` drops. */
const unsigned = new Set([
  'authorization',
  'expect',
  'proxy-authenticate',
  'proxy-authorization',
  'te',
  'trailer',
  'user-agent',
  'x-amzn-trace-id',
])

const compare = (a: string, b: string): number => (a < b ? -1 : a > b ? 1 : 0)
const encode = (bytes: string): string => bytes.replace(/[^\w.~-]/g, percentEncode)
/** AWS reads + as a space, in a query and in an S3 key. */
const decode = (bytes: string): string => percentDecode(bytes.replaceAll('+', ' '))

function canonicalPath(path: string, isKey: boolean): string {
  if (isKey) return decode(path).split('/').map(encode).join('/') || '/'
  const kept: string[] = []
  for (const segment of path.split('/')) {
    if (segment === '..') kept.pop()
    else if (segment !== '' && segment !== '.') kept.push(encode(segment))
  }
  return `/${kept.join('/')}${kept.length > 0 && path.endsWith('/') ? '/' : ''}`
}

function canonicalQuery(query: string): string {
  return query
    .split('&')
    .filter((pair) => pair !== '')
    .map((pair): Field => {
      const [name = '', ...value] = pair.split('=')
      return [encode(decode(name)), encode(decode(value.join('=')))]
    })
    .sort((a, b) => compare(a[0], b[0]) || compare(a[1], b[1]))
    .map((pair) => pair.join('='))
    .join('&')
}

function canonicalHeaders(fields: readonly Field[]): Field[] {
  const joined = new Map<string, string>()
  for (const [field, written] of fields) {
    const name = field === ':authority' ? 'host' : field
    if (name.startsWith(':') || unsigned.has(name)) continue
    const value = written.replace(/[ \t]+/g, ' ')
    joined.set(name, joined.has(name) ? `${joined.get(name)},${value}` : value)
  }
  return [...joined].sort((a, b) => compare(a[0], b[0]))
}

/** Whether a header reaches the server's check in another form than it was written in, or not at all. */
function isAltered(name: string, request: Request, protocol: Protocol | undefined): boolean {
  // Servers join several Cookie lines with a comma or with a semicolon.
  if (name === 'cookie') return findHeaders(request, name).length > 1
  // RFC 9112 §6.3: chunks override the length.
  if (name === 'content-length') return isChunked(request)
  if (protocol !== 'HTTP/1.1') return name === 'transfer-encoding'
  // RFC 9112 §3.2.2: the host of an absolute target overrides Host.
  if (name === 'host') return isAbsoluteUrl(request.line.target)
  return name === 'transfer-encoding' || name.startsWith(':')
}

/** Covers what the server will see, less what a proxy or a change of protocol on the way may drop. */
export function canonicalRequest(request: Request, options: CanonicalOptions): CanonicalRequest {
  const head = removeHeaders({ ...request, body: [] }, (name) => isAltered(name, request, options.protocol))
  const { fields } = translate(head, { scheme: 'https', authority: options.authority, verbatim: false })
  const [path, query] = splitQuery(fieldValue(fields, ':path') ?? '')
  const headers = canonicalHeaders(fields)
  const signedHeaders = headers.map(([name]) => name).join(';')
  const lines = [
    fieldValue(fields, ':method'),
    canonicalPath(path, options.pathIsKey),
    canonicalQuery(query.slice(1)),
    ...headers.map((header) => header.join(':')),
    '',
    signedHeaders,
    options.payloadHash,
  ]
  return { text: lines.join('\n'), signedHeaders }
}
