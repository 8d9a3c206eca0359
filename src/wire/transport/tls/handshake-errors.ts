// Why a TLS handshake failed, and the narrowest change that helps. No hint repeats a flag that was given.
import { advice, either, type Hint, joined, pass, setting } from '../../../core/advice.ts'
import { OnwireError, reasonOf, systemCode } from '../../../core/errors.ts'
import type { TlsOptions } from './options.ts'

/** An alert that ends a connection because of the client's certificate, or the lack of one. */
export function clientCertificateAlert(error: unknown, offered: boolean): OnwireError | undefined {
  const alert = /ALERT_(CERTIFICATE_\w+|\w+_CERTIFICATE|UNKNOWN_CA|ACCESS_DENIED|DECRYPT_ERROR)$/.exec(
    systemCode(error),
  )?.[1]
  return alert ? clientCertificateRejected(alert.toLowerCase().replaceAll('_', ' '), offered) : undefined
}

export const trustHint: string =
  "check that the server trusts its issuer, and that the certificate's file holds any intermediates"

export function clientCertificateRejected(alert: string, offered: boolean): OnwireError {
  const message = offered
    ? 'the server rejected the client certificate'
    : 'the server requires a client certificate'
  return new OnwireError('client-certificate', message, {
    evidence: [`It sent the TLS alert "${alert}".`],
    hint: offered ? trustHint : advice`${pass('cert')} and ${setting('key')}`,
  })
}

/** OpenSSL's security level 1 takes keys of 1024 bits, and level 0 takes anything. */
export function securityLevelHint(level: 0 | 1, { ciphers }: TlsOptions): Hint {
  return ciphers
    ? `end the list of ciphers with :@SECLEVEL=${level}`
    : pass('ciphers', `DEFAULT:@SECLEVEL=${level}`)
}

/** --no-tls is refused beside --tls, --sni and --dump-tls. */
export function plainPortHint({ demanded, sni }: TlsOptions): Hint {
  return demanded || sni !== undefined
    ? 'use a port that speaks TLS'
    : either(pass('no-tls'), 'use an http:// target')
}

function versionHint({ minVersion, maxVersion }: TlsOptions): Hint {
  if (maxVersion && maxVersion !== 'TLSv1.3')
    return `allow a version newer than ${maxVersion}${minVersion === 'TLSv1' || maxVersion < 'TLSv1.2' ? '' : ', or one older'}`
  if (minVersion === 'TLSv1')
    return 'every version from 1.0 to 1.3 was offered: the server may speak only SSL 3'
  return minVersion
    ? `allow a version older than ${minVersion}`
    : advice`${setting('tls-min', '1.0')} reaches old servers`
}

export function handshakeFailure(
  error: Error | undefined,
  options: TlsOptions,
  alpn: readonly string[],
): OnwireError {
  const code = systemCode(error)
  const failed = (reason: string, hint: Hint): OnwireError =>
    new OnwireError('handshake-failed', `the TLS handshake failed: ${reason}`, { hint, cause: error })
  const otherName = options.sni === undefined ? advice`another ${setting('sni')}` : 'another server name'
  if (/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG|RECORD_LAYER_FAILURE/.test(code))
    return failed('the server does not speak TLS on this port', plainPortHint(options))
  if (!error || code === 'ECONNRESET' || code === 'EPIPE') {
    const hint = joined(
      '; ',
      advice`if this is a plain port, ${plainPortHint(options)}`,
      advice`else the server may need ${otherName}`,
    )
    return failed('the server closed the connection', hint)
  }
  if (/NO_APPLICATION_PROTOCOL|ALERT_120/.test(code)) {
    return failed(
      `the server speaks none of the protocols offered (${alpn.join(', ')})`,
      options.alpn || alpn.includes('h2')
        ? 'offer a protocol that it speaks'
        : advice`it may speak only HTTP/2, which ${setting('http2')} offers`,
    ).because('protocol-not-spoken')
  }
  if (/LEGACY_RENEG/.test(code)) {
    const hint = either('update the server', pass('legacy-renegotiation'))
    return failed('the server does not support secure renegotiation (RFC 5746)', hint)
  }
  if (/DH_KEY_TOO_SMALL/.test(code)) {
    const hint = options.ciphers
      ? securityLevelHint(0, options)
      : advice`${pass('ciphers', "'DEFAULT:!DHE'")}, or DEFAULT:@SECLEVEL=0 if it has no other key exchange`
    return failed("the server's Diffie-Hellman key is too weak", hint)
  }
  if (/PROTOCOL_VERSION|UNSUPPORTED_PROTOCOL|NO_PROTOCOLS/.test(code))
    return failed('there is no TLS version in common', versionHint(options))
  const ciphers = options.ciphers ? 'other ciphers' : advice`other ${setting('ciphers')}`
  const hint = advice`the server may need ${joined(', ', otherName, ciphers)} or ${options.identity ? 'another' : 'a'} client certificate`
  return clientCertificateAlert(error, Boolean(options.identity)) ?? failed(reasonOf(error), hint)
}
