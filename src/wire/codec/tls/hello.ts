// RFC 8446 §4.1 and RFC 5246 §7.4.1: the two hellos.
import { RENEGOTIATION_SCSV } from './cipher-suites.ts'
import { extensionTypes, handshakeTypes, SSL3, TLS10, TLS12, TLS13 } from './names.ts'
import { handshakeRecords } from './records.ts'
import { Cursor, codeVector, uint, vector } from './vectors.ts'

export interface ClientHello {
  /** Without supported_versions, only the newest that the client speaks. */
  versions: number[]
  suites: number[]
  groups: number[]
  sni: string | undefined
  alpn: string[]
}

export interface Offer {
  version: number
  suites: readonly number[]
  groups: readonly number[]
  sni?: string | undefined
  alpn?: readonly string[]
  /** 32 bytes. They also serve as TLS 1.3's session ID and x25519 key, for which any 32 bytes will do. */
  random: Buffer
  /** With no key, a TLS 1.3 server names the group that it wants in a HelloRetryRequest. */
  withoutKey?: boolean
}

export interface ServerHello {
  version: number
  suite: number
  /** A HelloRetryRequest. */
  retry: boolean
  /** TLS 1.3 only. */
  group: number | undefined
  /** Before TLS 1.3 only, as are the next two. */
  alpn: string | undefined
  hasSessionId: boolean
  secureRenegotiation: boolean
}

const X25519 = 29
/** SHA-256 of "HelloRetryRequest". */
const retryRandom = 'cf21ad74e59a6111be1d8c021e65b891c2a211167abb8c5e079e09e2c8a8339c'
/** ECDSA, EdDSA, RSA-PSS, RSA, brainpool, ML-DSA, DSA, then all with SHA-224 and SHA-1. */
const signatureSchemes = [
  0x0403, 0x0503, 0x0603, 0x0807, 0x0808, 0x0804, 0x0805, 0x0806, 0x0809, 0x080a, 0x080b, 0x0401, 0x0501,
  0x0601, 0x081a, 0x081b, 0x081c, 0x0904, 0x0905, 0x0906, 0x0402, 0x0502, 0x0602, 0x0303, 0x0301, 0x0302,
  0x0203, 0x0201, 0x0202,
]

const extension = (name: keyof typeof extensionTypes, ...content: Buffer[]): Buffer =>
  Buffer.concat([uint(2, extensionTypes[name]), vector(2, ...content)])

function extensionsFor({ version, groups, sni, alpn = [], random, withoutKey }: Offer): Buffer[] {
  const share = withoutKey || !groups.includes(X25519) ? [] : [uint(2, X25519), vector(2, random)]
  return [
    sni && extension('serverName', vector(2, uint(1, 0), vector(2, Buffer.from(sni)))),
    extension('extendedMasterSecret'),
    alpn.length > 0 && extension('alpn', vector(2, ...alpn.map((name) => vector(1, Buffer.from(name))))),
    version >= TLS12 && extension('signatureAlgorithms', codeVector(2, signatureSchemes)),
    version === TLS13 && extension('supportedVersions', codeVector(1, [TLS13])),
    version === TLS13 && extension('keyShare', vector(2, ...share)),
    extension('supportedGroups', codeVector(2, groups)),
    extension('pointFormats', vector(1, uint(1, 0))),
  ].filter((each) => Buffer.isBuffer(each))
}

/** An ordinary hello for exactly one version, as records. */
export function encodeClientHello(offer: Offer): Buffer {
  const { version, suites, random } = offer
  const start = Buffer.concat([
    uint(2, Math.min(version, TLS12)),
    random,
    version === TLS13 ? vector(1, random) : vector(1),
    codeVector(2, version === TLS13 ? suites : [...suites, RENEGOTIATION_SCSV]),
    vector(1, uint(1, 0)),
  ])
  if (version === SSL3) return handshakeRecords(SSL3, handshakeTypes.ClientHello, start)
  const extensions = Buffer.concat(extensionsFor(offer))
  // RFC 7685: some load balancers hang on a hello of 256 to 511 bytes.
  const length = 4 + start.length + 2 + extensions.length
  const padding = length > 255 && length < 512 ? [extension('padding', Buffer.alloc(512 - length))] : []
  return handshakeRecords(TLS10, handshakeTypes.ClientHello, start, vector(2, ...padding, extensions))
}

const protocolsIn = (alpn: Cursor | undefined): string[] =>
  alpn?.list(2, (each) => each.vector(1).toString('latin1')) ?? []

export function decodeClientHello(body: Buffer): ClientHello {
  const cursor = new Cursor(body, 'the ClientHello')
  const version = cursor.uint(2)
  cursor.bytes(32)
  cursor.vector(1)
  const suites = cursor.codes(2)
  cursor.vector(1)
  const extensions = cursor.extensions()
  const names = extensions
    .get(extensionTypes.serverName)
    ?.list(2, (each) => [each.uint(1), each.vector(2)] as const)
  return {
    versions: extensions.get(extensionTypes.supportedVersions)?.codes(1) ?? [version],
    suites,
    groups: extensions.get(extensionTypes.supportedGroups)?.codes(2) ?? [],
    sni: names?.find(([type]) => type === 0)?.[1].toString('latin1'),
    alpn: protocolsIn(extensions.get(extensionTypes.alpn)),
  }
}

export function decodeServerHello(body: Buffer): ServerHello {
  const cursor = new Cursor(body, 'the ServerHello')
  const version = cursor.uint(2)
  const retry = cursor.bytes(32).toString('hex') === retryRandom
  const hasSessionId = cursor.vector(1).length > 0
  const suite = cursor.uint(2)
  cursor.uint(1)
  const extensions = cursor.extensions()
  return {
    version: extensions.get(extensionTypes.supportedVersions)?.uint(2) ?? version,
    suite,
    retry,
    group: extensions.get(extensionTypes.keyShare)?.uint(2),
    alpn: protocolsIn(extensions.get(extensionTypes.alpn))[0],
    hasSessionId,
    secureRenegotiation: extensions.has(extensionTypes.renegotiationInfo),
  }
}
