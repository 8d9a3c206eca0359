// RFC 5280 §6.3.3: what a CRL may say about a certificate.
import type { X509Certificate } from 'node:crypto'
import { AsnConvert } from '@peculiar/asn1-schema'
import {
  CRLDistributionPoints,
  CRLReason,
  CRLReasons,
  type DistributionPoint,
  type Extension,
  type GeneralName,
  IssuingDistributionPoint,
  type RevokedCertificate,
  TBSCertList,
} from '@peculiar/asn1-x509'
import { OnwireError } from '../../core/errors.ts'
import { child, childrenOf, type Element, elementAt, oidOf, sequence } from '../../wire/transport/tls/asn1.ts'
import { distinguishedName } from '../../wire/transport/tls/distinguished-name.ts'
import { isSerial, serialOf } from '../../wire/transport/tls/ocsp.ts'
import { tbsFields } from '../../wire/transport/tls/path.ts'
import { isSignedBy } from '../../wire/transport/tls/signature.ts'
import { extensionsOf } from './extensions.ts'
import { isStale } from './handshake-findings.ts'

export interface CrlAnswer {
  revokedAt: string | null
  /** The reasons for revoking that it covers, as bits. "Not revoked" takes `allReasons`, from one CRL or several. */
  reasons: number
}

/** The bits of ReasonFlags, without the unused first. */
export const allReasons = 0x1fe

const SEQUENCE = 0x30
const [REASON, DELTA, SCOPE, POINTS] = ['2.5.29.21', '2.5.29.27', '2.5.29.28', '2.5.29.31']
/** With the CRL's number, the issuer's other names and key, and an entry's invalidity date, which change no answer. */
const understood = [REASON, DELTA, SCOPE, '2.5.29.20', '2.5.29.18', '2.5.29.35', '2.5.29.24']
const criticalFlag = Buffer.from('0101ff', 'hex')

const unusable = (reason: string): OnwireError => new OnwireError('malformed-response', reason)

function valueIn<Value>(
  extensions: Extension[] | undefined,
  id: string,
  type: new () => Value,
): Value | undefined {
  const found = extensions?.find(({ extnID }) => extnID === id)
  return found && AsnConvert.parse(found.extnValue, type)
}

/**
 * The library takes seconds and gigabytes for a list of 100,000 entries. So it gets only those that can matter:
 * the certificate's own, and one of each form that has a critical extension.
 */
function shortened(tbs: Element, serial: string): Buffer {
  const fields = childrenOf(tbs)
  const list = fields[fields.findLastIndex(({ tag }) => tag === 0x17 || tag === 0x18) + 1]
  if (list?.tag !== SEQUENCE) return tbs.whole
  const kept = new Map<string, Buffer>()
  for (const entry of childrenOf(list)) {
    if (isSerial(elementAt(entry.content, 0).content, serial)) kept.set(`own ${kept.size}`, entry.whole)
    else if (entry.content.includes(criticalFlag))
      kept.set(childrenOf(entry)[2]?.whole.toString('hex') ?? '', entry.whole)
  }
  const short = kept.size > 0 ? [sequence(...kept.values())] : []
  return sequence(...fields.flatMap((field) => (field === list ? short : field.whole)))
}

function pointAt(url: string, certificate: X509Certificate): DistributionPoint | undefined {
  const entry = tbsFields(certificate.raw).extensions.find((each) => oidOf(child(each, 0)) === POINTS)
  const value = entry && childrenOf(entry).at(-1)?.content
  return (value ? AsnConvert.parse(value, CRLDistributionPoints) : []).find(({ distributionPoint }) =>
    distributionPoint?.fullName?.some((name) => name.uniformResourceIdentifier === url),
  )
}

/** Steps (b) and (d): the reasons for which this CRL speaks about the certificate. */
function reasonsCovered(list: TBSCertList, certificate: X509Certificate, url: string): number {
  const point = pointAt(url, certificate)
  const scope = valueIn(list.crlExtensions, SCOPE, IssuingDistributionPoint)
  if (point?.cRLIssuer || scope?.indirectCRL) throw unusable('the CRL is indirect, which is not supported')
  const encoded = (name: GeneralName): string => Buffer.from(AsnConvert.serialize(name)).toString('hex')
  const own = point?.distributionPoint?.fullName?.map(encoded) ?? []
  if (
    scope?.distributionPoint &&
    !scope.distributionPoint.fullName?.some((name) => own.includes(encoded(name)))
  )
    throw unusable('the CRL is for another distribution point')
  const isCa = extensionsOf(certificate.raw).basicConstraints?.ca
  if (scope?.onlyContainsAttributeCerts || (isCa ? scope?.onlyContainsUserCerts : scope?.onlyContainsCACerts))
    throw unusable('the CRL is for another kind of certificate')
  return [point?.reasons, scope?.onlySomeReasons].reduce(
    (mask, each) => mask & (each?.toNumber() ?? mask),
    allReasons,
  )
}

const isRevocation = ({ crlEntryExtensions }: RevokedCertificate): boolean =>
  valueIn(crlEntryExtensions, REASON, CRLReason)?.reason !== CRLReasons.removeFromCRL

function answerIn(
  crl: Element,
  url: string,
  certificate: X509Certificate,
  issuer: X509Certificate,
): CrlAnswer {
  const serial = serialOf(certificate)
  const list = AsnConvert.parse(shortened(child(crl, 0), serial), TBSCertList)
  const { revokedCertificates: entries = [], crlExtensions = [] } = list
  const names = [Buffer.from(AsnConvert.serialize(list.issuer)), tbsFields(certificate.raw).issuer.whole]
  const [stated, wanted] = names.map((name) => distinguishedName(name).toLowerCase())
  if (!isSignedBy(crl, issuer.publicKey)) throw unusable('the CRL is not signed by the issuer')
  if (stated !== wanted) throw unusable('the CRL names another issuer')
  if (extensionsOf(issuer.raw).keyUsage?.includes('crlSign') === false)
    throw unusable('the issuer may not sign a CRL: it lacks the key usage crlSign')
  const reasons = reasonsCovered(list, certificate, url)
  const strange = [...crlExtensions, ...entries.flatMap((each) => each.crlEntryExtensions ?? [])].find(
    ({ critical, extnID }) => critical && !understood.includes(extnID),
  )
  if (strange) throw unusable(`the CRL has the unknown critical extension ${strange.extnID}`)
  const entry = entries.find((each) => isSerial(each.userCertificate, serial) && isRevocation(each))
  if (entry) return { revokedAt: entry.revocationDate.getTime().toISOString(), reasons }
  if (crlExtensions.some(({ extnID }) => extnID === DELTA))
    throw unusable('it is a delta CRL, which lists only recent changes')
  const [thisUpdate = null, nextUpdate = null] = [list.thisUpdate, list.nextUpdate].map((time) =>
    time?.getTime().toISOString(),
  )
  if (!nextUpdate) throw unusable('the CRL does not say how long it holds')
  if (isStale({ thisUpdate, nextUpdate })) throw unusable('the CRL is out of date')
  return { revokedAt: null, reasons }
}

/** `saved` came from `url`, as DER or PEM. Throws if it says nothing about the certificate. */
export function readCrl(
  saved: Buffer,
  url: string,
  certificate: X509Certificate,
  issuer: X509Certificate,
): CrlAnswer {
  const pem = saved[0] === SEQUENCE ? null : /-----BEGIN X509 CRL-----([^-]*)/.exec(saved.toString('latin1'))
  try {
    return answerIn(elementAt(pem ? Buffer.from(pem[1] ?? '', 'base64') : saved, 0), url, certificate, issuer)
  } catch (error) {
    throw error instanceof OnwireError ? error : unusable('it is not a CRL')
  }
}
