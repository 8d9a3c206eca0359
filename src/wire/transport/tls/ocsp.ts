// RFC 6960: asks about a certificate, and says what a response holds and whether to believe it.
import { createHash, X509Certificate } from 'node:crypto'
import type * as Ocsp from '@peculiar/asn1-ocsp'
import type * as Schema from '@peculiar/asn1-schema'
import type * as X509 from '@peculiar/asn1-x509'
import { unlessThrown } from '../../../core/errors.ts'
import { requirePackage } from '../../../core/packages.ts'
import { child, childrenOf, type Element, elementAt } from './asn1.ts'
import { isCurrent, signed, tbsFields } from './path.ts'
import { digests, isSignedBy } from './signature.ts'

export interface OcspStatus {
  /** unknown: the responder does not know the certificate. unusable: the response says nothing about it. */
  status: 'good' | 'revoked' | 'unknown' | 'unusable'
  thisUpdate: string | null
  nextUpdate: string | null
  revokedAt: string | null
  /** Whether the issuer, or a responder that it authorised, signed it. null: not checked. */
  signatureValid: boolean | null
}

const SHA1 = '1.3.14.3.2.26'
const OCSP_SIGNING = '1.3.6.1.5.5.7.3.9'
const unusable: OcspStatus = {
  status: 'unusable',
  thisUpdate: null,
  nextUpdate: null,
  revokedAt: null,
  signatureValid: null,
}

const ocsp = (): typeof Ocsp => requirePackage('@peculiar/asn1-ocsp')
const schema = (): typeof Schema => requirePackage('@peculiar/asn1-schema')

/** Whether an integer's bytes are the serial number given in hex. */
export function isSerial(bytes: Uint8Array | ArrayBuffer, serial: string): boolean {
  const digits = (hex: string): string => hex.toLowerCase().replace(/^0+/, '')
  return digits(Buffer.from(new Uint8Array(bytes)).toString('hex')) === digits(serial)
}

/** As it is encoded. Node writes a negative one with a sign. */
export const serialOf = ({ raw }: X509Certificate): string => tbsFields(raw).serial.content.toString('hex')

/** The hashes of its name and its key, by which OCSP knows an issuer. */
function issuerHashes(issuer: X509Certificate, digest: string): [name: Buffer, key: Buffer] {
  const { subject, publicKey } = tbsFields(issuer.raw)
  const hash = (bytes: Buffer): Buffer => createHash(digest).update(bytes).digest()
  return [hash(subject.whole), hash(child(publicKey, 1).content.subarray(1))]
}

/** §4.1.1. Responders need only know SHA-1 (RFC 5019 §2.1.1). */
export function ocspRequest(certificate: X509Certificate, issuer: X509Certificate): Buffer {
  const { AlgorithmIdentifier } = requirePackage<typeof X509>('@peculiar/asn1-x509')
  const { CertID, OCSPRequest, Request, TBSRequest } = ocsp()
  const { AsnConvert, OctetString } = schema()
  const [name, key] = issuerHashes(issuer, 'sha1')
  const reqCert = new CertID({
    hashAlgorithm: new AlgorithmIdentifier({ algorithm: SHA1, parameters: null }),
    issuerNameHash: new OctetString(name),
    issuerKeyHash: new OctetString(key),
    serialNumber: Uint8Array.from(tbsFields(certificate.raw).serial.content).buffer,
  })
  const tbsRequest = new TBSRequest({ requestList: [new Request({ reqCert })] })
  return Buffer.from(AsnConvert.serialize(new OCSPRequest({ tbsRequest })))
}

/** §3.2 and §4.2.2.2. A signature is over the bytes as they came, so those are not taken from the library. */
function isAuthentic(basic: Element, id: Ocsp.CertID, issuer: X509Certificate): boolean | null {
  const digest = digests[id.hashAlgorithm.algorithm]
  if (!digest) return null
  const [name, key] = issuerHashes(issuer, digest)
  if (
    !name.equals(Buffer.from(id.issuerNameHash.buffer)) ||
    !key.equals(Buffer.from(id.issuerKeyHash.buffer))
  )
    return false
  const brought = childrenOf(basic)[3]
  const delegates = (brought ? childrenOf(child(brought, 0)) : [])
    .map(({ whole }) => new X509Certificate(whole))
    .filter((each) => each.keyUsage?.includes(OCSP_SIGNING) && signed(issuer, each) && isCurrent(each))
  const verdicts = [issuer, ...delegates].map(({ publicKey }) => isSignedBy(basic, publicKey))
  return verdicts.includes(undefined) ? null : verdicts.includes(true)
}

/** What a response says about the certificate with this serial number, given in hex. */
export function readOcsp(der: Buffer, serial: string, issuer?: X509Certificate): OcspStatus {
  const { BasicOCSPResponse, OCSPResponse, id_pkix_ocsp_basic } = ocsp()
  const { AsnConvert } = schema()
  const read = (): OcspStatus => {
    const { responseStatus, responseBytes } = AsnConvert.parse(der, OCSPResponse)
    if (responseStatus !== 0 || responseBytes?.responseType !== id_pkix_ocsp_basic) return unusable
    const basic = Buffer.from(responseBytes.response.buffer)
    const { responses } = AsnConvert.parse(basic, BasicOCSPResponse).tbsResponseData
    const single = responses.find(({ certID }) => isSerial(certID.serialNumber, serial))
    if (!single) return unusable
    const { good, revoked } = single.certStatus
    return {
      status: revoked ? 'revoked' : good === undefined ? 'unknown' : 'good',
      thisUpdate: single.thisUpdate.toISOString(),
      nextUpdate: single.nextUpdate?.toISOString() ?? null,
      revokedAt: revoked?.revocationTime.toISOString() ?? null,
      signatureValid: issuer ? isAuthentic(elementAt(basic, 0), single.certID, issuer) : null,
    }
  }
  return unlessThrown(read) ?? unusable
}
