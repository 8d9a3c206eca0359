// The numbers of TLS, by their names in IANA's registries.
import { cipherSuites, RENEGOTIATION_SCSV } from './cipher-suites.ts'

export const SSL3 = 0x0300
export const TLS10 = 0x0301
export const TLS11 = 0x0302
export const TLS12 = 0x0303
export const TLS13 = 0x0304

/** As Node and OpenSSL spell them. */
export const versions: ReadonlyMap<number, string> = new Map([
  [SSL3, 'SSLv3'],
  [TLS10, 'TLSv1'],
  [TLS11, 'TLSv1.1'],
  [TLS12, 'TLSv1.2'],
  [TLS13, 'TLSv1.3'],
])

export const handshakeTypes = {
  HelloRequest: 0,
  ClientHello: 1,
  ServerHello: 2,
  NewSessionTicket: 4,
  EncryptedExtensions: 8,
  Certificate: 11,
  ServerKeyExchange: 12,
  CertificateRequest: 13,
  ServerHelloDone: 14,
  CertificateVerify: 15,
  ClientKeyExchange: 16,
  Finished: 20,
  CertificateStatus: 22,
} as const

export const extensionTypes = {
  serverName: 0,
  supportedGroups: 10,
  pointFormats: 11,
  signatureAlgorithms: 13,
  alpn: 16,
  padding: 21,
  extendedMasterSecret: 23,
  supportedVersions: 43,
  certificateAuthorities: 47,
  keyShare: 51,
  renegotiationInfo: 0xff01,
} as const

const countingFrom = (first: number, names: string): [number, string][] =>
  names.split(/\s+/).map((name, index) => [first + index, name])

export const groups: ReadonlyMap<number, string> = new Map([
  ...countingFrom(0x11eb, 'SecP256r1MLKEM768 X25519MLKEM768 SecP384r1MLKEM1024 curveSM2MLKEM768'),
  ...countingFrom(0x6399, 'X25519Kyber768Draft00 SecP256r1Kyber768Draft00'),
  ...countingFrom(0x0200, 'MLKEM512 MLKEM768 MLKEM1024'),
  ...countingFrom(29, 'x25519 x448 brainpoolP256r1tls13 brainpoolP384r1tls13 brainpoolP512r1tls13'),
  ...countingFrom(23, 'secp256r1 secp384r1 secp521r1 brainpoolP256r1 brainpoolP384r1 brainpoolP512r1'),
  ...countingFrom(41, 'curveSM2'),
  ...countingFrom(0x0100, 'ffdhe2048 ffdhe3072 ffdhe4096 ffdhe6144 ffdhe8192'),
  ...countingFrom(
    1,
    `sect163k1 sect163r1 sect163r2 sect193r1 sect193r2 sect233k1 sect233r1 sect239k1 sect283k1 sect283r1
    sect409k1 sect409r1 sect571k1 sect571r1 secp160k1 secp160r1 secp160r2 secp192k1 secp192r1 secp224k1
    secp224r1 secp256k1`,
  ),
])

const alerts: ReadonlyMap<number, string> = new Map([
  [0, 'close_notify'],
  [10, 'unexpected_message'],
  ...countingFrom(20, 'bad_record_mac decryption_failed record_overflow'),
  ...countingFrom(
    40,
    `handshake_failure no_certificate bad_certificate unsupported_certificate certificate_revoked
    certificate_expired certificate_unknown illegal_parameter unknown_ca access_denied decode_error decrypt_error`,
  ),
  ...countingFrom(70, 'protocol_version insufficient_security'),
  [80, 'internal_error'],
  [86, 'inappropriate_fallback'],
  [90, 'user_canceled'],
  [100, 'no_renegotiation'],
  ...countingFrom(109, 'missing_extension unsupported_extension'),
  ...countingFrom(112, 'unrecognized_name bad_certificate_status_response'),
  ...countingFrom(115, 'unknown_psk_identity certificate_required'),
  [120, 'no_application_protocol'],
])

/** RFC 8701: values that clients offer only to keep servers tolerant. */
export const isGrease = (code: number): boolean => (code & 0x0f0f) === 0x0a0a && code >> 8 === (code & 0xff)

const unnamed = (code: number): string =>
  isGrease(code) ? 'GREASE' : `0x${code.toString(16).padStart(4, '0')}`

export const versionName = (code: number): string => versions.get(code) ?? unnamed(code)
export const groupName = (code: number): string => groups.get(code) ?? unnamed(code)
export const alertName = (code: number): string => alerts.get(code) ?? `alert ${code}`
export const suiteName = (code: number): string =>
  cipherSuites.get(code) ??
  (code === RENEGOTIATION_SCSV ? 'TLS_EMPTY_RENEGOTIATION_INFO_SCSV' : unnamed(code))
export const handshakeName = (code: number): string =>
  Object.entries(handshakeTypes).find(([, each]) => each === code)?.[0] ?? `Handshake(${code})`
