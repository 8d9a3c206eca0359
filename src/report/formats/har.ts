// HAR 1.2. Keys that start with an underscore are the format's way of adding to it.

import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { type ExchangeRecord, timingOf } from '../../client/engine/recorder.ts'
import { type Field, fieldValue, fieldValues } from '../../core/fields.ts'
import { version } from '../../core/version.ts'
import { percentEncode, splitQuery } from '../../wire/message/url.ts'
import { decodedBody, embeddedBody, embeddedFields } from './embedded.ts'

interface Pair {
  name: string
  value: string
}

const pairs = (fields: Iterable<Field>): Pair[] => [...fields].map(([name, value]) => ({ name, value }))
const sum = (...spans: (number | null)[]): number =>
  Math.round(spans.reduce<number>((total, span) => total + (span ?? 0), 0) * 1000) / 1000

function cookieOf(text: string): Pair {
  const [name = '', ...value] = text.split('=')
  return { name: name.trim(), value: value.join('=').trim() }
}

/** The schema wants a valid URI, which a request written to be wrong may not have. */
function uriOf(url: string): string {
  const pathStart = url.indexOf('/', url.indexOf('//') + 2)
  if (pathStart < 0) return url
  const path = Buffer.from(url.slice(pathStart)).toString('latin1')
  return url.slice(0, pathStart) + path.replace(/%(?![0-9a-f]{2})|[^\w!$&'()*+,;=:@/?.~%-]/gi, percentEncode)
}

/** HAR names an encoding only for what is not text. */
function harText(bytes: Buffer, cut: boolean, redactor: Redactor): { text: string; encoding?: string } {
  const { text, encoding } = embeddedBody(bytes, cut, redactor)
  return encoding === 'base64' ? { text, encoding } : { text }
}

function requestOf(record: ExchangeRecord, redactor: Redactor): object {
  const url = redactor.text(record.url)
  const headers = embeddedFields(record.request?.headers ?? [], redactor)
  const { requestBody: body } = record
  const { text, encoding } = harText(body.bytes, body.cut, redactor)
  const mimeType = fieldValue(headers, 'content-type') ?? ''
  const postData = { mimeType, text, _encoding: encoding, _truncated: body.cut || undefined }
  return {
    method: record.request?.method ?? '',
    url: uriOf(url),
    httpVersion: record.requestVersion ?? record.protocol,
    cookies: fieldValues(headers, 'cookie').flatMap((value) => value.split(';').map(cookieOf)),
    headers: pairs(headers),
    queryString: pairs(new URLSearchParams(splitQuery(url)[1])),
    postData: body.length === 0 ? undefined : postData,
    headersSize: record.request ? record.requestHeadBytes : -1,
    bodySize: body.length,
  }
}

function contentOf(record: ExchangeRecord, mimeType: string, redactor: Redactor): object {
  const { body } = record
  const decoded = decodedBody(record)
  const cut = body.cut || record.truncated || record.error !== null
  const size = decoded && !body.cut ? decoded.length : body.length
  if (!decoded) return { size, mimeType, comment: 'the body could not be decoded' }
  const compression = size - body.length || undefined
  return { size, compression, mimeType, ...harText(decoded, cut, redactor), _truncated: cut || undefined }
}

function responseOf(record: ExchangeRecord, redactor: Redactor): object {
  const { response } = record
  const headers = embeddedFields(response?.headers ?? [], redactor)
  return {
    status: response?.status ?? 0,
    statusText: redactor.text(response?.reason ?? ''),
    httpVersion: response?.version ?? record.protocol,
    cookies: fieldValues(headers, 'set-cookie').map((value) => cookieOf(value.split(';')[0] ?? '')),
    headers: pairs(headers),
    content: contentOf(record, fieldValue(headers, 'content-type') ?? '', redactor),
    redirectURL: fieldValue(headers, 'location') ?? '',
    headersSize: (record.protocol === 'HTTP/1.1' && response?.bytes.length) || -1,
    bodySize: response ? record.body.length : -1,
    _error: record.error ? redactor.text(record.error.message) : undefined,
  }
}

function entryOf(record: ExchangeRecord, redactor: Redactor): object {
  const { dns, connect, proxy, tls, send, wait, download, total } = timingOf(record)
  const { remote = '', local } = record.connection ?? {}
  return {
    startedDateTime: new Date(record.startedAt).toISOString(),
    time: total,
    request: requestOf(record, redactor),
    response: responseOf(record, redactor),
    cache: {},
    // In HAR, connect includes ssl.
    timings: {
      blocked: -1,
      dns: dns ?? -1,
      connect: (connect ?? tls) === null ? -1 : sum(connect, proxy, tls),
      ssl: tls ?? -1,
      send: send ?? 0,
      wait: wait ?? 0,
      receive: download ?? 0,
    },
    serverIPAddress: local ? remote.slice(0, remote.lastIndexOf(':')).replace(/^\[|\]$/g, '') : undefined,
    connection: local?.slice(local.lastIndexOf(':') + 1),
  }
}

export function harDocument(records: readonly ExchangeRecord[], redactor: Redactor): { log: object } {
  const entries = records.filter(Boolean).map((record) => entryOf(record, redactor))
  return { log: { version: '1.2', creator: { name: 'onwire', version }, entries } }
}
