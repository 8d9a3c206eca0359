// The URLs in a certificate: its issuer's certificate, OCSP responder and CRL. Only a flag leads here.
import type { X509Certificate } from 'node:crypto'
import type { Engine } from '../../client/engine/engine.ts'
import type { FetchRequest } from '../../client/engine/fetch.ts'
import { OnwireError } from '../../core/errors.ts'
import type { PeerCertificate } from '../../core/events.ts'
import { MiB } from '../../core/limits.ts'
import { describeOcsp } from '../../wire/transport/tls/certificate.ts'
import { ocspRequest } from '../../wire/transport/tls/ocsp.ts'
import { issuerIn, pathIn, signed, x509Of } from '../../wire/transport/tls/path.ts'
import { extensionsOf } from './extensions.ts'
import { certificateList } from './files/certificate-list.ts'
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

const mostKept = 16
const longestCrl = 32 * MiB
/** A certificate can list any number of URLs. */
const usable = (urls: readonly string[]): string[] =>
  urls.filter((url) => /^https?:\/\//i.test(url)).slice(0, 3)
const unusable = (reason: string): OnwireError => new OnwireError('malformed-response', reason)

export class IssuerServices {
  readonly #engine: Engine
  readonly #signal: AbortSignal
  /** Many targets share a few issuers. */
  readonly #downloads = new Map<string, Promise<Buffer>>()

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
        const issuer = certificateList(await this.#download(url, MiB), 'the response').find((each) =>
          signed(each, certificate),
        )
        if (!issuer) throw unusable('it holds no certificate that signed this one')
        return issuer
      })
      if (found) return found
    }
    return undefined
  }

  /** Of the first certificate of `chain`. OCSP is asked first, then the CRL. */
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
    let covered = 0
    const askCrl = async (url: string): Promise<RevocationStatus> => {
      const { allReasons, readCrl } = await import('./crl.ts')
      const { revokedAt, reasons } = readCrl(await this.#download(url, longestCrl), url, leaf, issuer)
      covered |= reasons
      if (!revokedAt && covered !== allReasons)
        throw unusable('the CRL covers only some reasons for revoking')
      return { status: revokedAt ? 'revoked' : 'good', revokedAt }
    }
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

  /** Of the CAs below the top of the path. One that names no source cannot be revoked. */
  async issuerRevocations(chain: readonly PeerCertificate[]): Promise<[X509Certificate, Revocation][]> {
    const found: [X509Certificate, Revocation][] = []
    for (const ca of pathIn(chain).slice(1, -1)) {
      const { ocspUrls, crlUrls } = extensionsOf(ca.raw)
      if (usable([...ocspUrls, ...crlUrls]).length === 0) continue
      found.push([
        ca,
        await this.revocationOf([
          { der: ca.raw, sent: true },
          ...chain.filter(({ der }) => !der.equals(ca.raw)),
        ]),
      ])
    }
    return found
  }

  #download(url: string, maxBytes: number): Promise<Buffer> {
    const saved = this.#downloads.get(url) ?? this.#fetch({ url }, maxBytes)
    this.#downloads.delete(url)
    this.#downloads.set(url, saved)
    for (const oldest of [...this.#downloads.keys()].slice(0, -mostKept)) this.#downloads.delete(oldest)
    return saved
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
