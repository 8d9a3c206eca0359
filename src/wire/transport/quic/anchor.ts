// The QUIC binding ends a chain only at a self-issued certificate, and cannot be told to take a partial chain.
// A trust anchor is a name and a key (RFC 5280 §6.1.1), and nobody checks its own signature. So a trusted
// intermediate is given to BoringSSL as its own issuer, with its dates and constraints unchanged.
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

const [VERSION, EXTENSIONS] = [0xa0, 0xa3]
const AUTHORITY_KEY_ID = '2.5.29.35'

function withoutAuthorityKey(extensions: Element): Buffer {
  const kept = childrenOf(child(extensions, 0)).filter((each) => oidOf(child(each, 0)) !== AUTHORITY_KEY_ID)
  return encode(EXTENSIONS, sequence(...kept.map(({ whole }) => whole)))
}

/** A trusted certificate as BoringSSL needs it, in PEM. */
export function asRoot(pem: string): string {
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
