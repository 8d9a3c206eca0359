// BoringSSL gives the verdict on a QUIC server's chain, but no reasons and no root. They are worked out here.
import { X509Certificate } from 'node:crypto'
import type { TlsFacts } from '../../../core/events.ts'
import type { Trace } from '../../../core/trace.ts'
import { isAddress } from '../endpoint.ts'
import {
  certificatePem,
  child,
  childrenOf,
  type Element,
  elementAt,
  encode,
  oidOf,
  sequence,
} from '../tls/asn1.ts'
import type { TlsOptions } from '../tls/options.ts'
import { completeChain, RootIndex } from '../tls/path.ts'
import { anchorsFor, nodeRoots } from '../tls/roots.ts'
import { problemsOf, wildcardStandIn } from '../tls/trust.ts'

// The QUIC binding ends a chain only at a self-issued certificate, and cannot be told to take a partial chain.
// A trust anchor is a name and a key (RFC 5280 §6.1.1), and nobody checks its own signature. So a trusted
// intermediate is given to BoringSSL as its own issuer, with its dates and constraints unchanged.

const [VERSION, EXTENSIONS] = [0xa0, 0xa3]
const AUTHORITY_KEY_ID = '2.5.29.35'

function withoutAuthorityKey(extensions: Element): Buffer {
  const kept = childrenOf(child(extensions, 0)).filter((each) => oidOf(child(each, 0)) !== AUTHORITY_KEY_ID)
  return encode(EXTENSIONS, sequence(...kept.map(({ whole }) => whole)))
}

/** A trusted certificate as BoringSSL needs it, in PEM. */
function asRoot(pem: string): string {
  try {
    const certificate = elementAt(Buffer.from(pem.replace(/-----.+?-----/g, ''), 'base64'), 0)
    const fields = childrenOf(child(certificate, 0))
    const [issuer, subject] = [fields[3], fields[5]]
    // Without a version there are no extensions, so it is a root or no authority at all.
    if (fields[0]?.tag !== VERSION || !subject || issuer?.whole.equals(subject.whole)) return pem
    const parts = fields.map((field) =>
      field === issuer ? subject.whole : field.tag === EXTENSIONS ? withoutAuthorityKey(field) : field.whole,
    )
    return certificatePem(
      sequence(sequence(...parts), child(certificate, 1).whole, child(certificate, 2).whole),
    ).trimEnd()
  } catch {
    return pem
  }
}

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
