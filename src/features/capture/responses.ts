// The file of `listen --respond`: one literal response, or a HAR log.
import { STATUS_CODES } from 'node:http'
import { decodeText, markedCharset } from '../../core/encoding.ts'
import { OnwireError } from '../../core/errors.ts'
import { fromByteString, isToken, toByteString } from '../../core/fields.ts'
import { MASK } from '../../core/secret.ts'
import { ResponseReader } from '../../wire/codec/http1/response.ts'
import { parseRaw } from '../../wire/message/parse.ts'
import { findHeader } from '../../wire/message/request.ts'
import { originForm, splitUrl } from '../../wire/message/url.ts'
import { type JsonInput, readJsonInput } from '../convert/index.ts'
import { type Answer, type Responder, textAnswer } from './answering.ts'

interface Entry {
  method: string
  authority: string
  /** The path and the query. */
  target: RegExp
  /** Unset if the recorded request got no response. */
  head: string | undefined
  body: Buffer | undefined
  isCut: boolean
  isUsed: boolean
}

/** Only a close ends a response that is cut short, malformed, or has no length. */
function literalResponder(bytes: Buffer): Responder {
  return ({ method, keepAlive }) => {
    const last = new ResponseReader({ method }).push(bytes).at(-1)
    return {
      pieces: [bytes],
      keepAlive: keepAlive && last?.type === 'complete' && last.keepAlive && last.rest.length === 0,
    }
  }
}

/** HAR holds a body decoded, so these no longer describe it. */
const framingHeaders = /^(content-(length|encoding)|transfer-encoding|connection|keep-alive|trailer)$/i
const onOneLine = (text: string): string => toByteString(text.replace(/[\r\n\0]/g, ' '))
const literally = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
/** Encoders differ in what they escape. */
const unescaped = (target: string): string =>
  target.replace(/%[\da-f]{2}/gi, (octet) => String.fromCharCode(Number.parseInt(octet.slice(1), 16)))

function entryOf(entry: JsonInput): Entry {
  const [request, response] = [entry.get('request').required(), entry.get('response').required()]
  const url = request.get('url').required().text().replace(/#.*/s, '')
  const status = Number(response.get('status').required().written())
  if (status !== 0 && !/^[1-9]\d\d$/.test(String(status)))
    throw response.get('status').syntaxError('is not a status code')
  const content = response.get('content')
  const body = Buffer.from(
    content.get('text').text(),
    content.get('encoding').text() === 'base64' ? 'base64' : 'utf8',
  )
  const lines = response
    .get('headers')
    .list()
    .flatMap((header) => {
      const name = header.get('name').text()
      return isToken(name) && !framingHeaders.test(name)
        ? `${name}: ${onOneLine(header.get('value').text())}\r\n`
        : []
    })
  const hasBody = status >= 200 && status !== 204 && status !== 304
  const reason = onOneLine(response.get('statusText').text() || (STATUS_CODES[status] ?? ''))
  const length = hasBody ? `Content-Length: ${body.length}\r\n` : ''
  // A value that was masked when the log was written matches any.
  const pattern = unescaped(toByteString(originForm(url)))
    .split(MASK)
    .map(literally)
    .join('[^&]*')
  return {
    method: request.get('method').required().text(),
    authority: splitUrl(url).authority.toLowerCase(),
    target: new RegExp(`^${pattern}$`),
    head: status === 0 ? undefined : `HTTP/1.1 ${status} ${reason}\r\n${lines.join('')}${length}\r\n`,
    body: hasBody ? body : undefined,
    isCut:
      content.get('_truncated').flag === true ||
      (body.length === 0 && Number(content.get('size').written()) > 0),
    isUsed: false,
  }
}

/** Entries for one request are given in order, and the last is repeated. */
function harResponder(entries: readonly Entry[], file: string): Responder {
  return ({ bytes, method, keepAlive }): Answer => {
    const request = parseRaw(bytes)
    const path = originForm(request.line.target)
    const [plain, host] = [unescaped(path), findHeader(request, 'host')?.value.toLowerCase()]
    const matches = entries.filter((each) => each.method === method && each.target.test(plain))
    const own = matches.filter(({ authority }) => authority === host)
    const candidates = own.length > 0 ? own : matches
    const entry = candidates.find(({ isUsed }) => !isUsed) ?? candidates.at(-1)
    if (!entry) {
      const said = Buffer.from(`onwire has no recorded response for ${fromByteString(`${method} ${path}`)}\n`)
      return {
        ...textAnswer('404 Not Found', said, keepAlive, method),
        remark: `${file} has no entry for this request`,
      }
    }
    entry.isUsed = true
    if (entry.head === undefined)
      return { pieces: [], keepAlive: false, remark: `in ${file} this request got no response` }
    const body = entry.body && method !== 'HEAD' ? [entry.body] : []
    const remark = entry.isCut && body.length > 0 ? `${file} does not hold the whole of this body` : undefined
    return { pieces: [Buffer.from(entry.head, 'latin1'), ...body], keepAlive, remark }
  }
}

export async function responderFor(bytes: Buffer, file: string): Promise<Responder> {
  const start = bytes.toString('latin1', 0, 256)
  const isLog = /^\s*\{\s*"log"/.test(markedCharset(bytes) ? start.replace(/[\0\x80-\xff]/g, '') : start)
  if (!isLog && !/\.har$/i.test(file)) return literalResponder(bytes)
  const root = await readJsonInput(decodeText(bytes, file), file, 'a HAR file')
  const entries = root.get('log').required().get('entries').required().list().map(entryOf)
  if (entries.length === 0)
    throw new OnwireError('bad-input', `${file} has no entries`, { hint: 'record the traffic again' })
  return harResponder(entries, file)
}
