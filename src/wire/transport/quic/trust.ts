// BoringSSL gives the verdict on a QUIC server's chain, but no reasons and no root. They are worked out here.
import { X509Certificate } from 'node:crypto'
import type { TlsFacts } from '../../../core/events.ts'
import type { Trace } from '../../../core/trace.ts'
import { isAddress } from '../endpoint.ts'
import type { TlsOptions } from '../tls/options.ts'
import { completeChain, RootIndex } from '../tls/path.ts'
import { anchorsFor, nodeRoots } from '../tls/roots.ts'
import { problemsOf, wildcardStandIn } from '../tls/trust.ts'
import { asRoot } from './anchor.ts'

/** What BoringSSL is told for one handshake. */
export interface Terms {
  sni: string | null
  /** PEM. null turns its check off. */
  roots: Buffer | null
}

export interface Handshake {
  /** PEM, as the server sent them. */
  certificates: readonly Buffer[]
  /** BoringSSL refused the chain, and the connection is dead. */
  rejected: boolean
  close(): void
}

type Judgement = Pick<TlsFacts, 'sni' | 'chain' | 'problems' | 'fault' | 'verified'>

/** Shakes hands until the verdict is the one that TLS over TCP would give. Nearly always, that is once. */
export async function verifiedHandshake<Done extends Handshake>(
  name: string,
  options: TlsOptions,
  shake: (terms: Terms) => Promise<Done>,
  trace: Trace,
): Promise<[Done, Judgement]> {
  // RFC 6066 §3. Without a name BoringSSL checks only the chain; `problemsOf` always checks the name.
  const sni = isAddress(name) || options.sni === '' ? null : name.replace(/\.$/, '')
  const verify = options.verify !== false
  const given = anchorsFor(name, options)
  const anchors = given ?? nodeRoots(options)
  const roots = verify ? Buffer.from((given?.map(asRoot) ?? anchors).join('\n')) : null
  const again = (reason: string): void =>
    trace.note({ level: 'detail', code: 'reconnect', message: `connecting again: ${reason}` })

  let done = await shake({ sni, roots })
  const sent = ({ certificates }: Handshake): Buffer[] =>
    certificates.map((pem) => new X509Certificate(pem).raw)
  const chain = completeChain(sent(done), new RootIndex(anchors))
  if (done.rejected && options.roots?.widen(name, chain, given)) {
    done.close()
    again("the system's store has a certificate for this chain")
    return verifiedHandshake(name, options, shake, trace)
  }
  const { problems, fault } = problemsOf(chain, name, verify && !done.rejected ? undefined : 'UNKNOWN')
  const [leaf] = chain
  if (done.rejected && leaf && problems.length === 0) {
    // BoringSSL lets no wildcard cover "_", and trusts no leaf by itself. In both cases the leaf is vouched
    // for apart, and the last handshake has only to prove that the server holds that very certificate.
    const isSame = (other: Handshake): boolean => !other.rejected && Boolean(sent(other)[0]?.equals(leaf.der))
    const standIn = sni && wildcardStandIn(new X509Certificate(leaf.der), sni)
    let vouched = Boolean(leaf.trusted)
    done.close()
    if (!vouched && standIn) {
      again(`to verify the wildcard certificate as ${standIn}`)
      const trial = await shake({ sni: standIn, roots })
      trial.close()
      vouched = isSame(trial)
    }
    if (vouched) {
      again("the server's own certificate is trusted")
      done = await shake({ sni, roots: null })
      if (!isSame(done)) problems.push('The server changed its certificate between two handshakes.')
    } else problems.push('The chain does not verify: a signature, a key usage or a constraint is wrong.')
  }
  if (problems.length === 0 && !verify)
    problems.push('The chain was not checked: over QUIC, turning verification off skips the check.')
  return [done, { sni, chain, problems, fault, verified: verify && !done.rejected && problems.length === 0 }]
}
