// OpenSSL's verdict on a client's or a CA's chain. Node verifies a client only in a handshake, so this plays the
// start of one to a server, in memory. The server judges the chain as soon as it has read it.
import { randomBytes } from 'node:crypto'
import type { Socket } from 'node:net'
import { Duplex } from 'node:stream'
import { createSecureContext, TLSSocket } from 'node:tls'
import { selfSignedCertificate } from '../../../client/engine/warm-up/certificate.ts'
import { encodeClientHello } from '../../../wire/codec/tls/hello.ts'
import { handshakeTypes, TLS12 } from '../../../wire/codec/tls/names.ts'
import { handshakeRecords } from '../../../wire/codec/tls/records.ts'
import { vector } from '../../../wire/codec/tls/vectors.ts'
import { certificatePem } from '../../../wire/transport/tls/asn1.ts'
import { judgeChain, type Verdict, verifyErrorOf } from '../../../wire/transport/tls/offline.ts'
import type { TlsOptions } from '../../../wire/transport/tls/options.ts'
import { isAnchored, pathIn } from '../../../wire/transport/tls/path.ts'
import { problemsOf } from '../../../wire/transport/tls/trust.ts'
import { drainEventLoop } from '../../../wire/transport/warm-up.ts'
import { groupsOf, suitesOf } from '../scan/offers.ts'

/** OpenSSL's name for what is wrong, or undefined if nothing is. */
async function verifyError(path: readonly Buffer[], anchors: readonly Buffer[]): Promise<string | undefined> {
  const stream = new Duplex({ read() {}, write: (_bytes, _encoding, done) => done() })
  const secureContext = createSecureContext({
    ...selfSignedCertificate(),
    ca: anchors.map(certificatePem),
    allowPartialTrustChain: true,
  })
  const options = { isServer: true, requestCert: true, rejectUnauthorized: false, secureContext }
  const socket = new TLSSocket(stream as Socket, options)
  socket.on('error', () => {})
  const flights = [
    encodeClientHello({
      version: TLS12,
      suites: suitesOf(TLS12),
      groups: groupsOf(TLS12),
      random: randomBytes(32),
    }),
    handshakeRecords(TLS12, handshakeTypes.Certificate, vector(3, ...path.map((der) => vector(3, der)))),
  ]
  try {
    for (const flight of flights) {
      stream.push(flight)
      await drainEventLoop()
    }
    return verifyErrorOf(socket)
  } finally {
    socket.destroy()
  }
}

/**
 * Which private CA counts is for a server to say. So unless the user named the CAs, a chain that ends at no
 * trusted one is judged as far as it goes, and `isOpen`.
 */
export async function judgeClientOrCa(
  ders: readonly Buffer[],
  kind: 'client' | 'ca',
  tls: TlsOptions,
): Promise<Verdict & { isOpen: boolean }> {
  const found = (await judgeChain(ders, undefined, tls)).chain
  const path = pathIn(found)
  const isOpen = !isAnchored(found, path) && !(tls.ca && !tls.roots)
  const chain = found.map((each) =>
    isOpen && path.at(-1)?.raw.equals(each.der) ? { ...each, trusted: true } : each,
  )
  const error = await verifyError(
    path.map(({ raw }) => raw),
    chain.flatMap(({ der, trusted }) => (trusted ? der : [])),
  )
  // A CA's own certificate is not meant for a handshake, and need not be. OpenSSL names only its last objection.
  const isExcused =
    kind === 'ca' && error === 'INVALID_PURPOSE' && isAnchored(chain, path) && path.every(({ ca }) => ca)
  const code = isExcused ? undefined : error
  return {
    ...problemsOf(chain, undefined, code, kind === 'ca' ? null : kind),
    verified: !code,
    chain,
    isOpen,
  }
}
