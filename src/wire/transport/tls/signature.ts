import { constants, type KeyObject, verify } from 'node:crypto'
import { unlessThrown } from '../../../core/errors.ts'
import { child, childrenOf, type Element, elementAt, oidOf } from './asn1.ts'

/** By OpenSSL's names. Any other is shown as its object identifier. */
const signatureAlgorithms: Record<string, string> = {
  '1.2.840.113549.1.1.4': 'md5WithRSAEncryption',
  '1.2.840.113549.1.1.5': 'sha1WithRSAEncryption',
  '1.2.840.113549.1.1.10': 'rsassaPss',
  '1.2.840.113549.1.1.11': 'sha256WithRSAEncryption',
  '1.2.840.113549.1.1.12': 'sha384WithRSAEncryption',
  '1.2.840.113549.1.1.13': 'sha512WithRSAEncryption',
  '1.2.840.113549.1.1.14': 'sha224WithRSAEncryption',
  '1.2.840.10045.4.1': 'ecdsa-with-SHA1',
  '1.2.840.10045.4.3.1': 'ecdsa-with-SHA224',
  '1.2.840.10045.4.3.2': 'ecdsa-with-SHA256',
  '1.2.840.10045.4.3.3': 'ecdsa-with-SHA384',
  '1.2.840.10045.4.3.4': 'ecdsa-with-SHA512',
  '1.3.101.112': 'ED25519',
  '1.3.101.113': 'ED448',
}

export function signatureAlgorithmOf(der: Buffer): string {
  const oid = oidOf(child(elementAt(der, 0), 1, 0))
  return signatureAlgorithms[oid] ?? oid
}

/** By object identifier. */
export const digests: Readonly<Record<string, string>> = {
  '1.3.14.3.2.26': 'sha1',
  '2.16.840.1.101.3.4.2.1': 'sha256',
  '2.16.840.1.101.3.4.2.2': 'sha384',
  '2.16.840.1.101.3.4.2.3': 'sha512',
}

/**
 * Checks a structure of data, algorithm and signature, as a CRL and an OCSP response are.
 * Undefined: the algorithm is not known.
 */
export function isSignedBy(signed: Element, key: KeyObject): boolean | undefined {
  const algorithm = child(signed, 1)
  const name = signatureAlgorithms[oidOf(child(algorithm, 0))]
  if (!name) return undefined
  const isPss = name === 'rsassaPss'
  // RFC 4055 §3.1: the digest is the first parameter, and SHA-1 if that is left out.
  const stated = isPss && childrenOf(child(algorithm, 1)).find(({ tag }) => tag === 0xa0)
  const digest = stated ? digests[oidOf(child(stated, 0, 0))] : isPss ? 'sha1' : /md5|sha\d+/i.exec(name)?.[0]
  if (isPss && !digest) return undefined
  const padding = isPss ? constants.RSA_PKCS1_PSS_PADDING : undefined
  return (
    unlessThrown(() =>
      verify(digest, child(signed, 0).whole, { key, padding }, child(signed, 2).content.subarray(1)),
    ) ?? false
  )
}
