// RFC 2986: a request for a certificate, checked before it goes to a CA.
import { createHash, createPublicKey, type KeyObject } from 'node:crypto'
import { CertificationRequest } from '@peculiar/asn1-csr'
import { AsnConvert } from '@peculiar/asn1-schema'
import { Extensions, id_ce_subjectAltName, SubjectAlternativeName } from '@peculiar/asn1-x509'
import { OnwireError, unlessThrown } from '../../../core/errors.ts'
import { elementAt } from '../../../wire/transport/tls/asn1.ts'
import { keyOf } from '../../../wire/transport/tls/certificate.ts'
import { distinguishedName } from '../../../wire/transport/tls/distinguished-name.ts'
import { isSignedBy, signatureAlgorithmOf } from '../../../wire/transport/tls/signature.ts'
import { type Finding, finding, worstFirst } from '../finding.ts'
import type { Inspection } from '../inspection.ts'

export interface SigningRequest {
  subject: string
  names: string[]
  key: string
  signatureAlgorithm: string
  /** null: the algorithm is not known. */
  signatureValid: boolean | null
  pin: string
  /** Set only with --key. */
  keyMatches?: boolean
}

const EXTENSION_REQUEST = '1.2.840.113549.1.9.14'
const encoded = (value: unknown): Buffer => Buffer.from(AsnConvert.serialize(value))

function read(der: Buffer): [SigningRequest, KeyObject] {
  const { subject, subjectPKInfo, attributes } = AsnConvert.parse(
    der,
    CertificationRequest,
  ).certificationRequestInfo
  const publicKey = createPublicKey({ key: encoded(subjectPKInfo), format: 'der', type: 'spki' })
  const names = [...(attributes ?? [])]
    .flatMap(({ type, values }) => (type === EXTENSION_REQUEST ? values : []))
    .flatMap((value) => [...AsnConvert.parse(value, Extensions)])
    .flatMap(({ extnID, extnValue }) =>
      extnID === id_ce_subjectAltName ? [...AsnConvert.parse(extnValue, SubjectAlternativeName)] : [],
    )
    .map(
      (name) =>
        name.dNSName ??
        name.iPAddress ??
        name.rfc822Name ??
        name.uniformResourceIdentifier ??
        'another kind of name',
    )
  const request = {
    subject: distinguishedName(encoded(subject)),
    names,
    key: keyOf({ publicKey }),
    signatureAlgorithm: signatureAlgorithmOf(der),
    signatureValid: isSignedBy(elementAt(der, 0), publicKey) ?? null,
    pin: `sha256//${createHash('sha256').update(encoded(subjectPKInfo)).digest('base64')}`,
  }
  return [request, publicKey]
}

function findingsOn(request: SigningRequest, publicKey: KeyObject, name: string | undefined): Finding[] {
  const { names, key, signatureAlgorithm, signatureValid, keyMatches } = request
  const { modulusLength = 2048, namedCurve = '' } = publicKey.asymmetricKeyDetails ?? {}
  const host = name?.toLowerCase().replace(/\.$/, '')
  const covers = (each: string): boolean => [host, host?.replace(/^[^.]+/, '*')].includes(each.toLowerCase())
  const again = 'make the request again'
  return [
    signatureValid === false &&
      finding('error', 'bad-signature', 'The request is not signed by its own key.', again),
    (modulusLength < 2048 || Number(/\d{3}/.exec(namedCurve)?.[0]) < 224) &&
      finding(
        'error',
        'weak-key',
        `The request has a weak key: ${key}.`,
        `${again}, with RSA of 2048 bits or more, or EC P-256`,
      ),
    /md5|sha1/i.test(signatureAlgorithm) &&
      finding(
        'error',
        'weak-signature',
        `The request has a weak signature: ${signatureAlgorithm}.`,
        `${again}, with SHA-256`,
      ),
    Boolean(host) &&
      !names.some(covers) &&
      finding(
        'error',
        'name-not-covered',
        `The request does not ask for ${name}.`,
        `${again}, with that name as a SAN`,
      ),
    keyMatches === false &&
      finding(
        'error',
        'key-mismatch',
        'The key does not match the request.',
        'use the key that it was made with',
      ),
    names.length === 0 &&
      finding(
        'warning',
        'no-san',
        'The request has no subject alternative names.',
        `for a server, ${again}, with each name as a SAN`,
      ),
  ].filter((each) => each !== false)
}

/** `name` must be among those that it asks for. */
export function inspectSigningRequest(
  der: Buffer,
  file: string,
  name: string | undefined,
  key: KeyObject | undefined,
): Inspection {
  const [signingRequest, publicKey] = unlessThrown(() => read(der)) ?? []
  if (!signingRequest || !publicKey)
    throw new OnwireError('bad-input', `${file} holds a damaged certificate request`, {
      hint: 'copy or make it again',
    })
  if (key) signingRequest.keyMatches = createPublicKey(key).equals(publicKey)
  const findings = worstFirst(findingsOn(signingRequest, publicKey, name))
  const errors = findings.filter(({ severity }) => severity === 'error')
  const details = { evidence: errors.map(({ message }) => message), hint: errors[0]?.fix }
  const failure =
    errors[0] && new OnwireError('check-failed', `the request in ${file} is not fit to send`, details)
  return { name: file, address: null, signingRequest, pem: [], findings, failure }
}
