// TLS facts as plain data: the `tls` object of --json, and the source of the text report.
import { createHash, type X509Certificate } from 'node:crypto'
import type { PeerCertificate, TlsFacts } from '../../../core/events.ts'
import { ifReadable } from './asn1.ts'
import type { CertificateDescription } from './certificate-description.ts'
import { type OcspStatus, readOcsp, serialOf } from './ocsp.ts'
import { issuerIn, pathIn, x509Of } from './path.ts'
import { signatureAlgorithmOf } from './signature.ts'
import { commonName, namesOf, pinOf } from './trust.ts'

export interface OcspDescription extends Omit<OcspStatus, 'status'> {
  /** none: the server stapled nothing. */
  status: OcspStatus['status'] | 'none'
  /** False without the issuer's certificate, or with an unknown algorithm. */
  signatureChecked: boolean
}

export interface TlsDescription extends Omit<TlsFacts, 'chain' | 'ocsp' | 'certificateRequested'> {
  /** null: not asked for. */
  ocsp: OcspDescription | null
  chain: CertificateDescription[]
}

const dayMs = 86_400_000
const curves: Record<string, string> = { prime256v1: 'P-256', secp384r1: 'P-384', secp521r1: 'P-521' }

export function keyOf({ publicKey }: Pick<X509Certificate, 'publicKey'>): string {
  const { modulusLength, namedCurve } = publicKey.asymmetricKeyDetails ?? {}
  const size = modulusLength ?? (namedCurve && (curves[namedCurve] ?? namedCurve))
  return [publicKey.asymmetricKeyType?.toUpperCase() ?? 'unknown', size].filter(Boolean).join(' ')
}

function daysOf({ validTo }: X509Certificate): number | null {
  const days = Math.floor((Date.parse(validTo) - Date.now()) / dayMs)
  return Number.isNaN(days) ? null : days
}

/** Node gives nothing for an empty name. */
const oneLine = (name: string | undefined): string => (name ?? '').replaceAll('\n', ', ')

export function describeCertificate({ der, sent }: PeerCertificate): CertificateDescription {
  const certificate = x509Of(der)
  return {
    subject: oneLine(certificate.subject),
    issuer: oneLine(certificate.issuer),
    names: namesOf(certificate),
    notBefore: ifReadable(() => new Date(certificate.validFrom).toISOString()),
    notAfter: ifReadable(() => new Date(certificate.validTo).toISOString()),
    daysLeft: daysOf(certificate),
    sha256: createHash('sha256').update(der).digest('hex'),
    sent,
    key: ifReadable(() => keyOf(certificate)),
    signatureAlgorithm: ifReadable(() => signatureAlgorithmOf(der)),
    serial: certificate.serialNumber.toLowerCase(),
    pin: ifReadable(() => `sha256//${pinOf(certificate)}`),
  }
}

/** What a response says about the first certificate of the chain. */
export function describeOcsp(der: Buffer | null, chain: readonly PeerCertificate[]): OcspDescription {
  const none = {
    status: 'none',
    thisUpdate: null,
    nextUpdate: null,
    revokedAt: null,
    signatureValid: null,
  } as const
  const said = der && chain[0] ? readOcsp(der, serialOf(x509Of(chain[0].der)), issuerIn(chain)) : none
  return { ...said, signatureChecked: said.signatureValid !== null }
}

export function describeTls(facts: TlsFacts): TlsDescription {
  const { version, cipher, keyExchange, alpn, sni, verified, problems } = facts
  const chain = facts.chain.map(describeCertificate)
  const ocsp = facts.ocsp === undefined ? null : describeOcsp(facts.ocsp, facts.chain)
  return { version, cipher, keyExchange, alpn, sni, ocsp, verified, problems, chain }
}

export interface Expiry {
  name: string
  days: number
  /** In ISO 8601. */
  notAfter: string
}

/** The certificate that expires first. Undefined if none has a date. */
export function firstToExpire(path: readonly X509Certificate[]): Expiry | undefined {
  const dated = path.flatMap((certificate) => {
    const days = daysOf(certificate)
    return days === null
      ? []
      : [
          {
            name: commonName(certificate.subject) || (namesOf(certificate)[0] ?? ''),
            days,
            notAfter: new Date(certificate.validTo).toISOString(),
          },
        ]
  })
  return dated.sort((a, b) => Date.parse(a.notAfter) - Date.parse(b.notAfter))[0]
}

export function daysLeft(facts: TlsFacts): number | null {
  return firstToExpire(pathIn(facts.chain))?.days ?? null
}
