import type { Note } from '../../../core/events.ts'

/** The faults that are read past: each one's rule and wording. */
const faults = {
  'leading-blank-line': ['RFC 9112 §2.1', 'the response starts with a blank line'],
  'bare-lf': ['RFC 9112 §2.2', 'the response ends a line with LF instead of CRLF'],
  'odd-status-line': ['RFC 9112 §4', 'the status line is not in the form "HTTP/1.1 200 OK"'],
  'missing-reason': ['RFC 9112 §4', 'the status line has no reason phrase, nor the space before one'],
  'unknown-status': ['RFC 9110 §15', 'the status code is outside 100 to 599'],
  'folded-header': ['RFC 9112 §5.2', 'a response header is folded over several lines'],
  'spaced-header': ['RFC 9112 §5.1', 'a response header has whitespace before its colon'],
  'stray-head-line': ['RFC 9112 §5', 'a line of the response is not a header and was not read as one'],
  'odd-header-name': ['RFC 9110 §5.1', 'a response header has a character that no name may have'],
  'control-in-header': ['RFC 9110 §5.5', 'a response header holds a control character'],
  'non-utf8-head': ['RFC 9110 §5.5', 'the response head has bytes that are neither ASCII nor UTF-8'],
  'repeated-length': ['RFC 9110 §8.6', 'the response gives its Content-Length more than once'],
  'length-and-coding': [
    'RFC 9112 §6.3',
    'the response has both Transfer-Encoding and Content-Length; the length was ignored',
  ],
  'coding-in-http10': ['RFC 9112 §6.1', 'an HTTP/1.0 response uses Transfer-Encoding'],
  'identity-coding': ['RFC 9112 §7', 'the response names "identity", which is not a transfer coding'],
  'undecoded-coding': ['RFC 9112 §6.1', 'the response body is left in a transfer coding other than chunked'],
  'forbidden-body': ['RFC 9110 §15.3.5', 'a 204 response announces a body, which was not read'],
  'padded-chunk-size': ['RFC 9112 §7.1', 'a chunk size in the response is padded with whitespace'],
} as const

export type Fault = keyof typeof faults

/** Told of each tolerated fault. `where` is quoted evidence, such as a header's name. */
export type FaultListener = (fault: Fault, where?: string) => void

/** Which kind of message is being read, for the wording of errors. */
export type MessageKind = 'request' | 'response'

export function faultNote(code: Fault, where?: string): Note {
  const [rfc, message] = faults[code]
  return { level: 'warning', code, rfc, message: where ? `${message}: ${where}` : message }
}
