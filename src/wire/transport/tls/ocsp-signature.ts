// RFC 6960 §3.2 and §4.2.2.2: whether an OCSP response speaks for a certificate's issuer.
import { createHash, X509Certificate } from 'node:crypto'
import { child, childrenOf, type Element, elementAt, oidOf } from './asn1.ts'
import { basicResponse, singleResponse } from './ocsp.ts'
import { isCurrent, signed, tbsFields } from './path.ts'
import { digests, isSignedBy } from './signature.ts'

const OCSP_SIGNING = '1.3.6.1.5.5.7.3.9'

/** The hashes of its name and its key, by which OCSP knows an issuer. */
export function issuerHashes(issuer: X509Certificate, digest: string): Buffer[] {
  const { subject, publicKey } = tbsFields(issuer.raw)
  return [subject.whole, child(publicKey, 1).content.subarray(1)].map((bytes) =>
    createHash(digest).update(bytes).digest(),
  )
}

/** The responders that the response brings along, and that the issuer has authorised. */
function delegates(basic: Element, issuer: X509Certificate): X509Certificate[] {
  const certificates = childrenOf(basic)[3]
  return (certificates ? childrenOf(child(certificates, 0)) : [])
    .map(({ whole }) => new X509Certificate(whole))
    .filter((each) => each.keyUsage?.includes(OCSP_SIGNING) && signed(issuer, each) && isCurrent(each))
}

/** Null: it uses an algorithm that is not known. */
export function isAuthentic(response: Buffer, serial: string, issuer: X509Certificate): boolean | null {
  try {
    const basic = basicResponse(elementAt(response, 0))
    const single = singleResponse(basic, serial)
    if (!single) return false
    const digest = digests[oidOf(child(single, 0, 0, 0))]
    if (!digest) return null
    if (
      !issuerHashes(issuer, digest).every((hash, index) => hash.equals(child(single, 0, index + 1).content))
    )
      return false
    const verdicts = [issuer, ...delegates(basic, issuer)].map(({ publicKey }) =>
      isSignedBy(basic, publicKey),
    )
    return verdicts.includes(undefined) ? null : verdicts.includes(true)
  } catch {
    return false
  }
}
