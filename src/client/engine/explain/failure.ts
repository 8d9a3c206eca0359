// Adds to a failure what the request, or the way it was sent, says about its cause.

import { advice, either, pass, setting } from '../../../core/advice.ts'
import type { OnwireError } from '../../../core/errors.ts'
import type { Note, Protocol } from '../../../core/events.ts'
import { capitalized } from '../../../core/printable.ts'
import { lintRequest } from '../../../wire/message/lint.ts'
import { bodyLength, declaredLength } from '../../../wire/message/request.ts'
import type { Exchange } from '../../../wire/protocol/exchange.ts'

const tlsHint = either(pass('tls'), 'use an https:// target')

function explainSilence(error: OnwireError, { request }: Exchange): boolean {
  const missing = (declaredLength(request) ?? 0) - bodyLength(request.body)
  const finding = lintRequest(request).find(
    ({ code }) =>
      code === 'unterminated-head' || code === 'bad-chunks' || (code === 'length-mismatch' && missing > 0),
  )
  if (!finding) return false
  const awaited = finding.code === 'length-mismatch' ? `${missing} more` : 'the rest'
  const statement = capitalized(finding.message)
  error.evidence.push(
    `${statement}, so the server ${error.code === 'timeout' ? 'is' : 'was'} probably waiting for ${awaited}.`,
  )
  error.place = finding.place
  error.hint = finding.hint
  return true
}

/** `spokeHttp`: this connection has carried a response before. */
export function explainFailure(
  error: OnwireError,
  exchange: Exchange,
  protocol: Protocol,
  spokeHttp: boolean,
): void {
  const unanswered = ['timeout', 'empty-reply', 'connection-reset'].includes(error.code) && !exchange.response
  if (unanswered && error.phase === 'wait' && protocol === 'HTTP/1.1' && explainSilence(error, exchange))
    return
  if (unanswered && error.code !== 'timeout' && exchange.halfCloses && error.phase === 'wait')
    error.advice ??= advice`many servers take a half-close for a client that has gone: try without ${setting('half-close')}`
  if (
    unanswered &&
    !spokeHttp &&
    error.code !== 'timeout' &&
    exchange.mayHaveArrived &&
    !exchange.answered &&
    !exchange.endpoint.secure
  ) {
    error.advice ??= advice`if this is a TLS port, ${tlsHint}`
  }
}

/** nginx, Apache and Go answer plain text on a TLS port with a 400 that says so. */
export function explainResponse({ response, endpoint, opening }: Exchange): Note[] {
  if (response?.status !== 400 || endpoint.secure) return []
  if (!/HTTPS (port|server)|SSL-enabled server/.test(Buffer.concat(opening).toString('latin1'))) return []
  return [
    { level: 'warning', code: 'plain-to-tls', message: 'plain text was sent to a TLS port', hint: tlsHint },
  ]
}
