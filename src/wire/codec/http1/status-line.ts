import { either, type Hint, pass } from '../../../core/advice.ts'
import type { OnwireError } from '../../../core/errors.ts'
import { excerpt } from '../../../core/printable.ts'
import { malformed } from '../errors.ts'
import type { FaultListener } from './faults.ts'
import { isUtf8 } from './head.ts'

export interface StatusLine {
  version: string
  status: number
  reason: string
}

/** Enough bytes to tell a status line from anything else. */
export const openingBytes = 24

const opening = /^(HTTP\/\d(?:\.\d)?)[ \t]{1,8}(\d{3})(?:[ \t\r\n]|$)/i
const model = 'HTTP/1.1 200'

interface ProtocolSignature {
  /** First bytes, where "?" is any byte. */
  starts: string[]
  what: string
  hint: Hint
}

const checkPort = 'check the host and the port'
const useTls = either(pass('tls'), 'use an https:// target')
const signatures: ProtocolSignature[] = [
  { starts: ['\x15\x03'], what: 'a TLS alert: plain text was sent to a TLS port', hint: useTls },
  { starts: ['\x16\x03'], what: 'a TLS handshake: plain text was sent to a TLS port', hint: useTls },
  { starts: ['\0\0?\x04'], what: 'an HTTP/2 SETTINGS frame', hint: pass('http2') },
  { starts: ['\0\0?\x07'], what: 'an HTTP/2 GOAWAY frame', hint: pass('http2') },
  { starts: ['SSH-'], what: 'the banner of an SSH server', hint: checkPort },
  { starts: ['220 ', '220-'], what: 'the greeting of an SMTP or FTP server', hint: checkPort },
  { starts: ['* OK'], what: 'the greeting of an IMAP server', hint: checkPort },
  { starts: ['+OK', '-ERR'], what: 'a Redis or POP3 reply', hint: checkPort },
  {
    starts: ['<'],
    what: 'a page with no head, which some servers send when they cannot read the request line',
    hint: 'check that the request line has a method, a target and a version, as in "GET / HTTP/1.1"',
  },
]

function agrees(text: string, start: string): boolean {
  return [...start.slice(0, text.length)].every((byte, at) => byte === '?' || byte === text[at])
}

/** Whether some ending would make these first bytes a status line. */
export function couldBeStatusLine(text: string): boolean {
  for (let at = model.length; at >= 0; at--) if (opening.test(text + model.slice(at))) return true
  return false
}

/** Whether a byte or two more (four in all, at most) could show which other protocol this is. */
export function couldBeOtherProtocol(text: string): boolean {
  return signatures.some(({ starts }) =>
    starts.some((start) => text.length < start.length && agrees(text, start)),
  )
}

/** The error for a reply whose first bytes rule out a status line. */
export function notHttp(text: string): OnwireError {
  const match = signatures.find(({ starts }) =>
    starts.some((start) => text.length >= start.length && agrees(text, start)),
  )
  const evidence = match
    ? `It looks like ${match.what}.`
    : 'It does not start with a status line such as "HTTP/1.1 200 OK".'
  const hint = 'check the port, and that any earlier response on this connection had the right length'
  return malformed('the reply is not HTTP/1', evidence, match?.hint ?? hint).because('not-http1')
}

export function parseStatusLine(line: string, tolerate: FaultListener): StatusLine {
  const [start, version, code] = opening.exec(line) ?? []
  if (!start || !version || !code) throw notHttp(line)
  const status = Number(code)
  const reason = line.slice(start.length)
  if (!/^HTTP\/1\.\d \d{3} ?$/.test(start)) tolerate('odd-status-line', excerpt(start))
  if (start.endsWith(code)) tolerate('missing-reason')
  if (status < 100 || status > 599) tolerate('unknown-status', code)
  if (!isUtf8(reason)) tolerate('non-utf8-head', 'the reason phrase')
  return { version, status, reason }
}
