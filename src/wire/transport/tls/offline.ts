// OpenSSL's verdict on certificates that came from no server. Node verifies a chain only in a handshake, so
// this plays the start of one to a client, in memory. The client judges the chain as soon as it has read it.
import { randomBytes, type X509Certificate } from 'node:crypto'
import type { Socket } from 'node:net'
import { Duplex } from 'node:stream'
import type { TLSSocket } from 'node:tls'
import { systemCode, unlessThrown } from '../../../core/errors.ts'
import type { TlsFacts } from '../../../core/events.ts'
import { extensionTypes, handshakeTypes, TLS12 } from '../../codec/tls/names.ts'
import { handshakeRecords } from '../../codec/tls/records.ts'
import { uint, vector } from '../../codec/tls/vectors.ts'
import { drainEventLoop } from '../warm-up.ts'
import { TlsClient } from './client.ts'
import type { TlsOptions } from './options.ts'
import { completeChain, RootIndex, x509Of } from './path.ts'
import { anchorsFor, nodeRoots } from './roots.ts'
import { problemsOf } from './trust.ts'

export type Verdict = Pick<TlsFacts, 'verified' | 'problems' | 'fault' | 'chain'>

/** The roots that a chain turns out to need are remembered under a name. No server has this one. */
const nobody = 'offline.invalid'
const ECDHE_RSA = 0xc02f
const ECDHE_ECDSA = 0xc02b
const DHE_DSS = 0x00a2
/** The suite must fit the certificate's key. */
const suites: Record<string, number> = {
  rsa: ECDHE_RSA,
  'rsa-pss': ECDHE_RSA,
  ec: ECDHE_ECDSA,
  ed25519: ECDHE_ECDSA,
  ed448: ECDHE_ECDSA,
  dsa: DHE_DSS,
}

function suiteFor(leaf: X509Certificate | undefined): number {
  return unlessThrown(() => suites[leaf?.publicKey.asymmetricKeyType ?? '']) ?? ECDHE_RSA
}

/** The first, and all that may be above it. A whole bundle would be over OpenSSL's limit for a chain. */
function candidates(ders: readonly Buffer[]): X509Certificate[] {
  const all = ders.map((der) => x509Of(der))
  const found = new Set(all.slice(0, 1))
  for (const { issuer } of found) for (const each of all) if (each.subject === issuer) found.add(each)
  return [...found]
}

function serverFlight(chain: readonly X509Certificate[]): Buffer {
  const extensions = vector(2, uint(2, extensionTypes.renegotiationInfo), vector(2, vector(1)))
  const hello = [
    uint(2, TLS12),
    randomBytes(32),
    vector(1),
    uint(2, suiteFor(chain[0])),
    uint(1, 0),
    extensions,
  ]
  return Buffer.concat([
    handshakeRecords(TLS12, handshakeTypes.ServerHello, ...hello),
    handshakeRecords(TLS12, handshakeTypes.Certificate, vector(3, ...chain.map(({ raw }) => vector(3, raw)))),
  ])
}

/** OpenSSL's name for what is wrong, or undefined if nothing is. Until it has accepted a chain, it names an error. */
export function verifyErrorOf(
  socket: TLSSocket & { _handle?: { verifyError?(): Error | null } | null },
): string | undefined {
  if (!socket._handle?.verifyError || !socket.getPeerCertificate()?.raw) return 'UNREADABLE_CERTIFICATE'
  const error = socket._handle.verifyError()
  return error ? systemCode(error) || 'UNSPECIFIED' : undefined
}

async function verifyError(flight: Buffer, { ca, roots, ciphers }: TlsOptions): Promise<string | undefined> {
  const stream = new Duplex({ read() {}, write: (_bytes, _encoding, done) => done() })
  const level = /@SECLEVEL=\d/.exec(ciphers ?? '')?.[0] ?? ''
  const client = new TlsClient(nobody, { ca, roots, maxVersion: 'TLSv1.2', ciphers: `ALL${level}` }, [])
  const link = client.open({ socket: stream as Socket })
  try {
    await drainEventLoop()
    stream.push(flight)
    await drainEventLoop()
    return verifyErrorOf(link.socket as TLSSocket)
  } finally {
    link.close()
  }
}

/** Judges `ders`, whose first is the server's own, as a client would. Without `name`, none is checked. */
export async function judgeChain(
  ders: readonly Buffer[],
  name: string | undefined,
  options: TlsOptions,
): Promise<Verdict> {
  const flight = serverFlight(candidates(ders))
  for (;;) {
    const anchors = anchorsFor(nobody, options)
    const code = await verifyError(flight, options)
    const chain = completeChain(ders, new RootIndex(anchors ?? nodeRoots(options)))
    if (code && options.roots?.widen(nobody, chain, anchors)) continue
    // A trusted CA's own certificate is seldom meant for a server, and need not be.
    const isAnchor = code === 'INVALID_PURPOSE' && chain[0]?.trusted && x509Of(chain[0].der).ca
    const { problems, fault } = problemsOf(chain, name, isAnchor ? undefined : code)
    return { verified: problems.length === 0 && (!code || Boolean(isAnchor)), problems, fault, chain }
  }
}
