// What a server says after its hello.
import { extensionTypes, suiteName, TLS12, TLS13 } from './names.ts'
import { Cursor } from './vectors.ts'

export interface KeyExchange {
  group?: number
  /** The size of a finite-field prime. */
  dhBits?: number
}

const NAMED_CURVE = 3

/** Before TLS 1.3. Each is DER. */
export function decodeCertificates(body: Buffer): Buffer[] {
  return new Cursor(body, 'the Certificate message').list(3, (each) => each.vector(3))
}

/** RFC 5246 §7.4.3 and RFC 8422 §5.4. The suite says which form it has. */
export function decodeServerKeyExchange(body: Buffer, suite: number): KeyExchange {
  const cursor = new Cursor(body, 'the ServerKeyExchange')
  const name = suiteName(suite)
  if (/DHE_PSK|PSK_DHE/.test(name)) cursor.vector(2)
  if (name.startsWith('TLS_ECDH')) return cursor.uint(1) === NAMED_CURVE ? { group: cursor.uint(2) } : {}
  if (!/^TLS_(PSK_)?DH/.test(name)) return {}
  const prime = cursor.vector(2)
  const first = prime.findIndex((byte) => byte !== 0)
  return { dhBits: first < 0 ? 0 : 8 * (prime.length - first) - Math.clz32(prime.readUInt8(first)) + 24 }
}

/** The names, in DER, of the CAs that a CertificateRequest accepts. None means any. */
export function decodeAuthorities(body: Buffer, version: number): Buffer[] {
  const cursor = new Cursor(body, 'the CertificateRequest')
  cursor.vector(1)
  if (version === TLS12) cursor.vector(2)
  const names = version === TLS13 ? cursor.extensions().get(extensionTypes.certificateAuthorities) : cursor
  return names?.list(2, (each) => each.vector(2)) ?? []
}
