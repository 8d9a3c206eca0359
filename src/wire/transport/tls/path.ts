// Retraces the path that the TLS library took from a server's certificate to a root. It grants no trust.
import { X509Certificate } from 'node:crypto'
import { unlessThrown } from '../../../core/errors.ts'
import type { PeerCertificate } from '../../../core/events.ts'
import { child, childrenOf, type Element, elementAt } from './asn1.ts'

const VERSION = 0xa0
const EXTENSIONS = 0xa3

const mostKept = 64
const kept = new Map<string, X509Certificate>()

/** Parsing takes OpenSSL 3 a third of a millisecond and native memory, and a report reads each certificate often. */
export function x509Of(der: Buffer): X509Certificate {
  const key = der.toString('latin1')
  const certificate = kept.get(key) ?? new X509Certificate(der)
  if (kept.size >= mostKept) kept.clear()
  kept.set(key, certificate)
  return certificate
}

export const isSelfIssued = (certificate: X509Certificate): boolean =>
  certificate.subject === certificate.issuer

export function signed(issuer: X509Certificate, certificate: X509Certificate): boolean {
  return (
    unlessThrown(() => certificate.issuer === issuer.subject && certificate.verify(issuer.publicKey)) ?? false
  )
}

export const isCurrent = ({ validFrom, validTo }: X509Certificate): boolean =>
  Date.parse(validFrom) <= Date.now() && Date.now() <= Date.parse(validTo)

/** RFC 5280 §4.1. `extensions` are the entries of that list. */
export function tbsFields(
  der: Buffer,
): Record<'serial' | 'issuer' | 'subject' | 'publicKey', Element> & { extensions: Element[] } {
  const tbs = child(elementAt(der, 0), 0)
  const fields = childrenOf(tbs)
  const field = (index: number): Element => child(tbs, fields[0]?.tag === VERSION ? index + 1 : index)
  const extensions = fields.find(({ tag }) => tag === EXTENSIONS)
  return {
    serial: field(0),
    issuer: field(2),
    subject: field(4),
    publicKey: field(5),
    extensions: extensions ? childrenOf(child(extensions, 0)) : [],
  }
}

/** The last value in the issuer's name, which two encodings of one name still share. */
function issuerMark({ raw }: X509Certificate): Buffer {
  const last = childrenOf(tbsFields(raw).issuer).at(-1)
  return last ? child(last, 0, 1).content : Buffer.alloc(0)
}

const decoded = new WeakMap<readonly string[], Buffer[]>()

/** Trusted certificates. Parsing them all would take longer than a handshake, so they are searched as bytes. */
export class RootIndex {
  readonly #ders: Buffer[]

  /** `more` are in DER. */
  constructor(pems: readonly string[], more: readonly Buffer[] = []) {
    const ders =
      decoded.get(pems) ?? pems.map((pem) => Buffer.from(pem.replace(/-----.+?-----/g, ''), 'base64'))
    decoded.set(pems, ders)
    this.#ders = [...ders, ...more]
  }

  has({ raw }: X509Certificate): boolean {
    return this.#ders.some((der) => der.equals(raw))
  }

  issuersOf(certificate: X509Certificate): X509Certificate[] {
    const mark = issuerMark(certificate)
    return this.#ders.flatMap((der) => {
      try {
        const root = der.includes(mark) && x509Of(der)
        return root && signed(root, certificate) ? [root] : []
      } catch {
        return []
      }
    })
  }

  /** Those that are in the chain, or that issued a part of it. */
  relatedTo(chain: readonly PeerCertificate[]): X509Certificate[] {
    return chain
      .map(({ der }) => x509Of(der))
      .flatMap((certificate) => (this.has(certificate) ? [certificate] : this.issuersOf(certificate)))
  }
}

/** From the server's certificate up to the first trusted one. As in OpenSSL, trusted issuers come first, then current ones. */
export function pathIn(peers: readonly PeerCertificate[]): X509Certificate[] {
  const chain = peers.map(({ der, trusted }) => ({ certificate: x509Of(der), trusted }))
  const path = chain.slice(0, 1)
  for (const { certificate, trusted } of path) {
    if (trusted) break
    const rank = (other: (typeof chain)[number]): number =>
      (signed(other.certificate, certificate) ? 4 : 0) +
      (other.trusted ? 2 : 0) +
      (isCurrent(other.certificate) ? 1 : 0)
    const [issuer] = chain
      .filter((other) => !path.includes(other) && other.certificate.subject === certificate.issuer)
      .sort((a, b) => rank(b) - rank(a))
    if (issuer && (!isSelfIssued(certificate) || !signed(certificate, certificate))) path.push(issuer)
  }
  return path.map(({ certificate }) => certificate)
}

/** What the server sent, in its order, and then the trusted certificate that ends the path, if it was not sent. */
export function completeChain(sent: readonly Buffer[], roots: RootIndex): PeerCertificate[] {
  const certificates = sent.map((der) => x509Of(der))
  const chain = certificates.map((each) => ({ der: each.raw, sent: true, trusted: roots.has(each) }))
  const issuers = certificates
    .filter((each) => !isSelfIssued(each))
    .flatMap((each) => roots.issuersOf(each))
    .map(({ raw }) => ({ der: raw, sent: false, trusted: true }))
    .filter(({ der }) => !sent.some((other) => other.equals(der)))
  const top = pathIn([...chain, ...issuers]).at(-1)
  return [...chain, ...issuers.filter(({ der }) => top?.raw.equals(der)).slice(0, 1)]
}

/** Whether the path ends at a trusted certificate. */
export function isAnchored(chain: readonly PeerCertificate[], path: readonly X509Certificate[]): boolean {
  return chain.some(({ der, trusted }) => trusted && path.at(-1)?.raw.equals(der))
}

/** The certificate that signed the first of the chain, if it is there. */
export function issuerIn(chain: readonly PeerCertificate[]): X509Certificate | undefined {
  const [leaf, issuer = leaf] = pathIn(chain)
  return leaf && issuer && signed(issuer, leaf) ? issuer : undefined
}
