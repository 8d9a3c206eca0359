// The URLs in a certificate: its issuer's certificate, OCSP responder and CRL. Only a flag leads here.
import type { X509Certificate } from 'node:crypto'
import type { Engine } from '../../client/engine/engine.ts'
import type { FetchRequest } from '../../client/engine/fetch.ts'
import { OnwireError } from '../../core/errors.ts'
import type { PeerCertificate } from '../../core/events.ts'
import { MiB } from '../../core/limits.ts'
import {
  child,
  childrenOf,
  elementAt,
  encode,
  ifReadable,
  objectId,
  sequence,
  timeOf,
} from '../../wire/transport/tls/asn1.ts'
import { describeOcsp } from '../../wire/transport/tls/certificate.ts'
import { sameSerial } from '../../wire/transport/tls/ocsp.ts'
import { issuerHashes } from '../../wire/transport/tls/ocsp-signature.ts'
import { issuerIn, signed, tbsFields, x509Of } from '../../wire/transport/tls/path.ts'
import { isSignedBy } from '../../wire/transport/tls/signature.ts'
import { certificateList } from './certificate-list.ts'
import { extensionsOf } from './extensions.ts'
import { isStale } from './handshake-findings.ts'

export interface Revocation {
  /** unknown: no source gave an answer that is signed and current. */
  status: 'good' | 'revoked' | 'unknown'
  /** The URL that answered. */
  source: string | null
  revokedAt: string | null
  /** Why each source before it gave none. */
  failures: string[]
}

type RevocationStatus = Pick<Revocation, 'status' | 'revokedAt'>

const SHA1 = '2b0e03021a'
const SEQUENCE = 0x30
const isTime = ({ tag }: { tag: number }): boolean => tag === 0x17 || tag === 0x18
const longestCrl = 32 * MiB
/** A certificate can list any number of URLs. */
const usable = (urls: readonly string[]): string[] =>
  urls.filter((url) => /^https?:\/\//i.test(url)).slice(0, 3)
const unusable = (reason: string): OnwireError => new OnwireError('malformed-response', reason)

/** RFC 6960 §4.1.1. Responders need only know SHA-1 (RFC 5019 §2.1.1). */
function ocspRequest(leaf: X509Certificate, issuer: X509Certificate): Buffer {
  const hashes = issuerHashes(issuer, 'sha1').map((hash) => encode(0x04, hash))
  const certId = sequence(sequence(objectId(SHA1), encode(0x05)), ...hashes, tbsFields(leaf.raw).serial.whole)
  const requestList = sequence(sequence(certId))
  return sequence(sequence(requestList))
}

/** RFC 5280 §5.1. A CRL can be large, so its entries are only walked over. */
export function readCrl(saved: Buffer, serial: string, issuer: X509Certificate): RevocationStatus {
  const pem = saved[0] === SEQUENCE ? null : /-----BEGIN X509 CRL-----([^-]*)/.exec(saved.toString('latin1'))
  const read = ifReadable(() => {
    const crl = elementAt(pem ? Buffer.from(pem[1] ?? '', 'base64') : saved, 0)
    const fields = childrenOf(child(crl, 0))
    const [thisUpdate, nextUpdate = null] = fields.filter(isTime).map(timeOf)
    if (!thisUpdate) return null
    const list = fields[fields.findLastIndex(isTime) + 1]
    const entry = (list?.tag === SEQUENCE ? childrenOf(list) : []).find((each) =>
      sameSerial(elementAt(each.content, 0).content.toString('hex'), serial),
    )
    const revokedAt = entry ? timeOf(child(entry, 1)) : null
    return { isSigned: isSignedBy(crl, issuer.publicKey), thisUpdate, nextUpdate, revokedAt }
  })
  if (!read) throw unusable('it is not a CRL')
  if (!read.isSigned) throw unusable('the CRL is not signed by the issuer')
  if (!read.revokedAt && isStale(read)) throw unusable('the CRL is out of date')
  return { status: read.revokedAt ? 'revoked' : 'good', revokedAt: read.revokedAt }
}

export class IssuerServices {
  readonly #engine: Engine
  readonly #signal: AbortSignal
  /** Many targets share a few issuers. */
  readonly #certificates = new Map<string, Promise<Buffer>>()

  constructor(engine: Engine, signal: AbortSignal) {
    this.#engine = engine
    this.#signal = signal
  }

  /** The certificate that signed this one, from the URLs in it. Each URL that fails adds to `failures`. */
  async issuerOf(certificate: X509Certificate, failures: string[]): Promise<X509Certificate | undefined> {
    const urls = usable(extensionsOf(certificate.raw).issuerUrls)
    if (urls.length === 0) failures.push('the certificate gives no HTTP URL for its issuer')
    for (const url of urls) {
      const found = await this.#attempt(url, failures, async () => {
        const saved = this.#certificates.get(url) ?? this.#fetch({ url }, MiB)
        this.#certificates.set(url, saved)
        const issuer = certificateList(await saved, 'the response').find((each) => signed(each, certificate))
        if (!issuer) throw unusable('it holds no certificate that signed this one')
        return issuer
      })
      if (found) return found
    }
    return undefined
  }

  /** Of the first certificate. OCSP is asked first, then the CRL. */
  async revocationOf(chain: readonly PeerCertificate[]): Promise<Revocation> {
    const failures: string[] = []
    const unknown: Revocation = { status: 'unknown', source: null, revokedAt: null, failures }
    const issuer = issuerIn(chain)
    if (!issuer || !chain[0]) return { ...unknown, failures: ["the issuer's certificate is missing"] }
    const leaf = x509Of(chain[0].der)
    const askResponder = async (url: string): Promise<RevocationStatus> => {
      const headers = [['Content-Type', 'application/ocsp-request'] as const]
      const ocsp = describeOcsp(
        await this.#fetch({ url, headers, body: ocspRequest(leaf, issuer) }, MiB),
        chain,
      )
      if (ocsp.status !== 'good' && ocsp.status !== 'revoked')
        throw unusable('the responder gave no status for it')
      if (!ocsp.signatureValid) throw unusable('the response is not signed by the issuer')
      if (ocsp.status === 'good' && isStale(ocsp)) throw unusable('the response is out of date')
      return { status: ocsp.status, revokedAt: ocsp.revokedAt }
    }
    const askCrl = async (url: string): Promise<RevocationStatus> =>
      readCrl(await this.#fetch({ url }, longestCrl), leaf.serialNumber, issuer)
    const { ocspUrls, crlUrls } = extensionsOf(leaf.raw)
    const sources = [
      ...usable(ocspUrls).map((url) => ({ url, ask: askResponder })),
      ...usable(crlUrls).map((url) => ({ url, ask: askCrl })),
    ]
    if (sources.length === 0) failures.push('the certificate names no OCSP responder or CRL over HTTP')
    for (const { url, ask } of sources) {
      const answer = await this.#attempt(url, failures, () => ask(url))
      if (answer) return { ...unknown, ...answer, source: url }
    }
    return unknown
  }

  async #fetch(request: FetchRequest, maxBytes: number): Promise<Buffer> {
    this.#engine.host.note({ level: 'detail', code: 'certificate-url', message: `fetching ${request.url}` })
    const { status, body } = await this.#engine.fetch(request, {
      maxBytes,
      signal: this.#signal,
      settings: { follow: true },
    })
    if (status !== 200) throw unusable(`the status is ${status}`)
    return body
  }

  async #attempt<Result>(
    url: string,
    failures: string[],
    work: () => Promise<Result>,
  ): Promise<Result | undefined> {
    try {
      return await work()
    } catch (error) {
      if (!(error instanceof OnwireError) || error.code === 'interrupted') throw error
      failures.push(`${url}: ${error.message}`)
      return undefined
    }
  }
}
