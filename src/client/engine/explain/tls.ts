// What a connection's TLS says about a refusal or a failure that came after the handshake.
import { advice, type Hint, joined, pass, setting } from '../../../core/advice.ts'
import type { OnwireError } from '../../../core/errors.ts'
import type { Note, TlsFacts } from '../../../core/events.ts'
import type { Exchange } from '../../../wire/protocol/exchange.ts'
import type { Hop } from '../job.ts'

const unasked = 'did not ask for a client certificate during the TLS 1.3 handshake'
const cannot = 'onwire cannot give one afterwards'

/** Under TLS 1.2 a server asks by renegotiating, which HTTP/2 forbids. */
function olderTlsHint({ settings, protocol }: Hop): Hint {
  const needsCert = settings.cert === undefined
  const version =
    settings.tlsMin || settings.tlsMax
      ? joined(', and ', needsCert && pass('cert'), 'set the TLS versions so that 1.2 is used')
      : needsCert
        ? advice`${pass('cert')} and ${setting('tls-max', '1.2')}`
        : pass('tls-max', '1.2')
  return joined(', and ', version, protocol === 'HTTP/2' && 'use HTTP/1.1')
}

const wasNotAsked = (tls: TlsFacts | undefined): boolean => tls?.certificateRequested === false

/** RFC 8446 §4.6.2: Apache and IIS ask once they have seen the path, if the client offers that. Node does not. */
export function explainRefusal(
  { response, opening }: Exchange,
  route: Hop,
  tls: TlsFacts | undefined,
): Note[] {
  if (response?.status !== 403 || !wasNotAsked(tls)) return []
  const saysSo = /Post-Handshake Authentication/i.test(Buffer.concat(opening).toString('latin1'))
  if (!saysSo && route.settings.cert === undefined) return []
  const message = `the server ${unasked}, and ${cannot}`
  return [{ level: 'warning', code: 'post-handshake-auth', message, hint: olderTlsHint(route) }]
}

/** nginx completes any handshake, and answers with one of these pages. 495 and 496 are its own codes for them. */
export function refusesCertificate({ response, opening, endpoint, superseded }: Exchange): boolean {
  const status = response?.status ?? 0
  if (status < 400 || !endpoint.secure || superseded) return false
  const page = /The SSL certificate error|No required SSL certificate was sent/
  return (
    status === 495 ||
    status === 496 ||
    (status === 400 && page.test(Buffer.concat(opening).toString('latin1')))
  )
}

export function explainTlsFailure(error: OnwireError, route: Hop, tls: TlsFacts | undefined): void {
  const { settings, protocol } = route
  if (error.code === 'timeout' && error.phase === 'tls' && protocol !== 'HTTP/3') {
    const allowed = settings.secure !== true && settings.sni === undefined
    error.evidence.push('A plain port often stays silent when it is sent TLS.')
    if (allowed) error.advice = joined('; ', error.advice, advice`for a plain port, ${pass('no-tls')}`)
  }
  const hungUp = /^(empty-reply|connection-reset)$/.test(error.code) && error.phase !== 'download'
  if (!hungUp || settings.cert === undefined || !wasNotAsked(tls)) return
  error.evidence.push(`The server ${unasked}, and ${cannot}.`)
  error.advice ??= advice`if it wants one, ${olderTlsHint(route)}`
}
