// What is wrong with a request. Nothing here stops it from being sent.
import { advice, either, type Hint, pass, setting } from '../../core/advice.ts'
import type { Note, Protocol } from '../../core/events.ts'
import { fromByteString, isBlank, isToken } from '../../core/fields.ts'
import { MiB } from '../../core/limits.ts'
import { excerpt } from '../../core/printable.ts'
import { plural } from '../../core/units.ts'
import { readChunks } from './chunked.ts'
import { codePoint, oddCharacterIn, oddCharacterInJson } from './odd-characters.ts'
import { withoutLineEnd } from './parse.ts'
import {
  bodyLength,
  declaredLength,
  findHeader,
  findHeaders,
  type HeaderLine,
  isChunked,
  placeOf,
  type Request,
} from './request.ts'
import { isAbsoluteUrl } from './url.ts'

/** Each finding's rule. docs/reference/request-files.md lists them. */
export const lintRules = {
  'response-as-request': 'RFC 9112 §2.1',
  'bad-request-line': 'RFC 9112 §3',
  'request-line-whitespace': 'RFC 9112 §3',
  'invisible-character': 'RFC 9112 §3',
  'look-alike-character': 'RFC 9110 §5.5',
  'unencoded-target': 'RFC 9112 §3.2',
  'lower-case-method': 'RFC 9110 §9.1',
  'bare-lf': 'RFC 9112 §2.2',
  'unterminated-head': 'RFC 9112 §2.1',
  'missing-host': 'RFC 9112 §3.2',
  'repeated-host': 'RFC 9112 §3.2',
  'space-before-colon': 'RFC 9112 §5.1',
  'bad-header': 'RFC 9110 §5.1',
  'control-in-header': 'RFC 9110 §5.5',
  'folded-header': 'RFC 9112 §5.2',
  'bad-length': 'RFC 9110 §8.6',
  'length-mismatch': 'RFC 9112 §6.3',
  'both-framing-headers': 'RFC 9112 §6.1',
  'bad-chunks': 'RFC 9112 §7.1',
  'body-without-length': 'RFC 9112 §6.3',
  'lf-multipart': 'RFC 2046 §5.1.1',
} as const

type Report = (code: keyof typeof lintRules, message: string, hint: Hint, at?: HeaderLine) => void

// Controls, and the spaces, joiners and marks that a paste from a web page brings along.
const invisible = /[\0-\x08\x0a-\x1f\x7f-\xa0\xad\u2000-\u200f\u2028-\u202f\u205f-\u206f\u3000\ufeff]/

function lintRequestLine({ line }: Request, report: Report): void {
  const { method, target, version } = line
  const text = fromByteString(withoutLineEnd(line.text).replace(/^[\r\n]+/, ''))
  const hidden = invisible.exec(text)
  if (hidden) {
    const message = `the request line has the invisible character ${codePoint(hidden[0])} at column ${hidden.index + 1}`
    report('invisible-character', message, 'type the line again')
    return
  }
  const odd = oddCharacterIn(text)
  if (odd)
    report(
      odd.code,
      `the request line has the character ${odd.name} at column ${odd.index + 1}`,
      'type the line again',
    )
  const shape = 'write it as "GET /path HTTP/1.1"'
  if (!isToken(method) || target === '') {
    report('bad-request-line', 'the first line is not a method, a target and a version', shape)
    return
  }
  if (!/^HTTP\/(\d\.\d|[23])$/.test(version)) {
    report(
      'bad-request-line',
      version ? `${excerpt(version)} is not an HTTP version` : 'the request line has no HTTP version',
      shape,
    )
  } else if (text !== fromByteString(`${method} ${target} ${version}`)) {
    report(
      'request-line-whitespace',
      'the request line has stray whitespace',
      'use one space between its three parts, and none around them',
    )
  }
  if (method !== method.toUpperCase()) {
    report(
      'lower-case-method',
      `methods are case-sensitive, and ${method} is not upper-case`,
      `write ${method.toUpperCase()}`,
    )
  }
  if (/[ \t]/.test(target))
    report('request-line-whitespace', 'the target has whitespace in it', 'write a space as %20')
  if (/[\x80-\xff]/.test(target))
    report('unencoded-target', 'the target has characters that are not ASCII', 'percent-encode them')
  if (!/^[/*]/.test(target) && !isAbsoluteUrl(target) && method.toUpperCase() !== 'CONNECT') {
    report('bad-request-line', 'the target is neither a path nor a URL', 'start it with /')
  }
}

function lintHeader(header: HeaderLine, report: Report): void {
  if (/^[\w-]+:[ -~]*\r\n$/.test(header.text)) return
  const text = withoutLineEnd(header.text)
  const colon = text.indexOf(':', 1)
  const name = excerpt(fromByteString(header.name), 40)
  if (colon < 0) {
    report(
      'bad-header',
      'a line of the head has no colon',
      'write it as "Name: value", or put a blank line before the body',
      header,
    )
  } else if (isBlank(text[0])) {
    report('bad-header', `the header ${name} is indented`, 'remove the indentation', header)
  } else if (isBlank(text[colon - 1])) {
    report(
      'space-before-colon',
      `the header ${name} has whitespace before its colon`,
      'remove it: servers must answer 400',
      header,
    )
  } else if (!isToken(header.name.replace(/^:/, ''))) {
    const odd = [...fromByteString(header.name)].find((character) => !isToken(character)) ?? ':'
    const hint = /^(#|\/\/)/.test(text)
      ? 'move the comment above the request line'
      : 'remove it, or put a blank line before the body'
    report(
      'bad-header',
      `a header name has the character ${codePoint(odd)}, which no name may have`,
      hint,
      header,
    )
  }
  const stray = /[\x80-\xff]/.test(text) ? oddCharacterIn(fromByteString(text)) : undefined
  if (stray)
    report(
      stray.code,
      `the header ${name} has the character ${stray.name} at column ${stray.index + 1}`,
      'type that part again',
      header,
    )
  if (/\n[ \t]/.test(text))
    report('folded-header', `the header ${name} is folded over several lines`, 'join the lines', header)
  if (/[\0-\x08\x0b-\x1f\x7f]/.test(text.replaceAll('\r\n', '\n'))) {
    report('control-in-header', `the header ${name} holds a control character`, 'remove it', header)
  }
}

function lintHost(request: Request, report: Report): void {
  const [host, again] = findHeaders(request, 'host')
  const optional = /^(HTTP\/(1\.0|0\.9))?$/.test(request.line.version) || findHeader(request, ':authority')
  if (!host && !optional)
    report('missing-host', 'there is no Host header', 'add one: servers must answer 400 without it')
  if (again)
    report('repeated-host', 'the Host header is repeated', 'keep one: servers must answer 400', again)
}

function lintChunks(request: Request, report: Report, coding: HeaderLine): void {
  const [body = Buffer.alloc(0), ...files] = request.body
  if (files.length > 0 || !Buffer.isBuffer(body)) return
  const read = readChunks(body.toString('latin1'), 0)
  if (read?.closed && read.end === body.length) return
  const problem = !read
    ? 'does not parse'
    : read.closed
      ? 'has more text after its last chunk'
      : 'lacks its closing blank line'
  report(
    'bad-chunks',
    `the chunked body ${problem}`,
    'give each chunk its size in hexadecimal, and end with a line holding 0',
    coding,
  )
}

function lintFraming(request: Request, report: Report): void {
  const [length, ...repeats] = findHeaders(request, 'content-length')
  const coding = findHeader(request, 'transfer-encoding')
  const declared = declaredLength(request)
  const actual = bodyLength(request.body)
  if (!length && !coding && actual === 0) return
  const fix = either(pass('fix-length'), 'correct the header')
  const rival = repeats.find((header) => header.value !== length?.value)
  if (length && coding) {
    report(
      'both-framing-headers',
      'both Content-Length and Transfer-Encoding are set, so the body is sent as written',
      'keep one of them',
      length,
    )
  } else if (coding) {
    if (isChunked(request)) lintChunks(request, report, coding)
  } else if (!length) {
    if (/^HTTP\/[23]/.test(request.line.version)) return
    report(
      'body-without-length',
      `no header announces the ${plural(actual, 'byte')} after the head, so servers will not read them as a body`,
      either(pass('fix-length'), 'add Content-Length'),
    )
  } else if (declared === undefined) {
    report(
      'bad-length',
      `Content-Length is ${excerpt(length.value)}, which is not a number of bytes`,
      fix,
      length,
    )
  } else if (rival) {
    report('bad-length', 'the Content-Length headers disagree', fix, rival)
  } else if (declared !== actual) {
    report(
      'length-mismatch',
      `Content-Length is ${declared} but the body is ${plural(actual, 'byte')}`,
      fix,
      length,
    )
  }
}

function lintMultipart(request: Request, report: Report): void {
  const type = findHeader(request, 'content-type')
  const boundary = /^multipart\/.*?boundary="?([^";]+)/i.exec(type?.value ?? '')?.[1]
  const [body] = request.body
  if (boundary && Buffer.isBuffer(body) && body.includes(`--${boundary}\n`, 0, 'latin1')) {
    report(
      'lf-multipart',
      'the multipart body ends its lines with LF, where parsers need CRLF',
      advice`${pass('crlf')} ${setting('fix-length')}`,
      type,
    )
  }
}

function lintJson(request: Request, report: Report): void {
  const type = findHeader(request, 'content-type')
  const [body] = request.body
  if (!/^[^;]*json/i.test(type?.value ?? '') || !Buffer.isBuffer(body) || body.length > MiB) return
  if (findHeader(request, 'content-encoding')) return
  const text = body.toString()
  const odd = oddCharacterInJson(text)
  if (!odd) return
  const line = text.slice(0, odd.index).split('\n').length
  report(
    odd.code,
    `line ${line} of the JSON body has the character ${odd.name} outside a string`,
    'type that part again',
    type,
  )
}

/** HTTP/2 and HTTP/3 frame a body themselves, and take the authority from the target if need be. */
export function appliesTo(protocol: Protocol, { code }: Note): boolean {
  return protocol === 'HTTP/1.1' || !['body-without-length', 'missing-host'].includes(code)
}

const hasBareLf = ({ text }: { text: string }): boolean => /\n(?<!\r\n)/.test(text)

export function lintRequest(request: Request): Note[] {
  const notes: Note[] = []
  const report: Report = (code, message, hint, at) => {
    notes.push({ level: 'warning', code, message, hint, rfc: lintRules[code], place: placeOf(request, at) })
  }
  if (request.line.text === '') return notes
  if (/^HTTP\/\d/.test(request.line.method)) {
    report(
      'response-as-request',
      'this is a response, not a request',
      'copy the request, which starts with a line such as "GET / HTTP/1.1"',
    )
    return notes
  }
  lintRequestLine(request, report)
  if (hasBareLf(request.line) || request.headers.some(hasBareLf) || hasBareLf({ text: request.blankLine })) {
    report(
      'bare-lf',
      'the head has a line that ends with LF instead of CRLF',
      advice`without ${setting('raw')}, line ends become CRLF`,
    )
  }
  if (request.blankLine === '') {
    report(
      'unterminated-head',
      'the head does not end with a blank line',
      either('add one', advice`leave out ${setting('raw')} to have it supplied`),
    )
  }
  for (const header of request.headers) lintHeader(header, report)
  lintHost(request, report)
  lintFraming(request, report)
  lintMultipart(request, report)
  lintJson(request, report)
  return notes
}
