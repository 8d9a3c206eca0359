// Why a QUIC connection ended, in words.
import { advice, setting } from '../../../core/advice.ts'
import { OnwireError, reasonOf } from '../../../core/errors.ts'
import { excerpt } from '../../../core/printable.ts'
import { clientCertificateRejected } from '../tls/handshake-errors.ts'
import type { CloseReason } from './binding.ts'
import type { Ending } from './link.ts'

/** RFC 9000 §20.1, by code. */
const transportErrors = `NO_ERROR INTERNAL_ERROR CONNECTION_REFUSED FLOW_CONTROL_ERROR STREAM_LIMIT_ERROR
  STREAM_STATE_ERROR FINAL_SIZE_ERROR FRAME_ENCODING_ERROR TRANSPORT_PARAMETER_ERROR CONNECTION_ID_LIMIT_ERROR
  PROTOCOL_VIOLATION INVALID_TOKEN APPLICATION_ERROR CRYPTO_BUFFER_EXCEEDED KEY_UPDATE_ERROR
  AEAD_LIMIT_REACHED NO_VIABLE_PATH`.split(/\s+/)

/** RFC 8446 §6. */
const certificateAlerts: Record<number, string> = {
  42: 'bad certificate',
  43: 'unsupported certificate',
  44: 'certificate revoked',
  45: 'certificate expired',
  46: 'certificate unknown',
  48: 'unknown ca',
  49: 'access denied',
  51: 'decrypt error',
  116: 'certificate required',
}
const alerts: Record<number, string> = {
  ...certificateAlerts,
  40: 'handshake failure',
  47: 'illegal parameter',
  70: 'protocol version',
  80: 'internal error',
  112: 'unrecognized name',
  120: 'no application protocol',
}

/** RFC 9001 §4.8: a TLS alert travels as an error code from 0x100 up. */
export function alertIn(ending: Ending, by: 'peer' | 'us'): number | undefined {
  if (ending.by !== by || ending.close.isApp) return undefined
  const alert = ending.close.errorCode - 0x100
  return alert >= 0 && alert <= 0xff ? alert : undefined
}

export function rejectedIdentity(ending: Ending, offered: boolean): OnwireError | undefined {
  const alert = certificateAlerts[alertIn(ending, 'peer') ?? -1]
  return alert ? clientCertificateRejected(alert, offered) : undefined
}

const hex = (code: number): string => `error 0x${code.toString(16)}`

function codeOf({ isApp, errorCode }: CloseReason, nameOf: (code: number) => string): string {
  if (isApp) return nameOf(errorCode)
  if (errorCode < 0x100 || errorCode > 0x1ff) return transportErrors[errorCode] ?? hex(errorCode)
  return `the TLS alert "${alerts[errorCode - 0x100] ?? errorCode - 0x100}"`
}

/** To follow a colon. `nameOf` knows the application's error codes. */
export function describeEnding(ending: Ending, nameOf: (code: number) => string = hex): string {
  if (ending.by === 'silence') return 'the server went silent for longer than its own idle timeout'
  if (ending.by === 'system') return reasonOf(ending.error)
  const text = Buffer.from([...ending.close.reason]).toString()
  const who = ending.by === 'peer' ? 'the server' : 'onwire'
  return `${who} closed the connection with ${codeOf(ending.close, nameOf)}${text && ` (${excerpt(text, 200)})`}`
}

export function handshakeFailure(ending: Ending, alpn: readonly string[]): OnwireError {
  if (alertIn(ending, 'peer') === 120 || alertIn(ending, 'us') === 120) {
    const reason = `the server speaks none of the protocols offered (${alpn.join(', ')})`
    return new OnwireError('handshake-failed', `the QUIC handshake failed: ${reason}`, {
      reason: 'protocol-not-spoken',
      hint: advice`leave out ${setting('http3')}`,
    })
  }
  return new OnwireError('handshake-failed', `the QUIC handshake failed: ${describeEnding(ending)}`, {
    hint: 'the server may need another server name or a client certificate, or may not speak QUIC version 1',
    cause: ending.by === 'system' ? ending.error : undefined,
  })
}
