// What is wrong with the certificates that were given. These explain OpenSSL's verdict, and never change it.

import type { X509Certificate } from 'node:crypto'
import type { PeerCertificate } from '../../core/events.ts'
import { ifReadable } from '../../wire/transport/tls/asn1.ts'
import { isAnchored, isSelfIssued, pathIn, signed, x509Of } from '../../wire/transport/tls/path.ts'
import {
  commonName,
  dateProblems,
  hasDates,
  issuerProblem,
  nameAt,
  nameProblems,
  namesOf,
  type Purpose,
  usageProblems,
  weakKeyProblems,
  weakSignatureProblems,
} from '../../wire/transport/tls/trust.ts'
import { extensionsOf } from './extensions.ts'
import { type Finding, finding } from './finding.ts'

/** What a certificate is for, and so what it is judged as. */
export type Kind = Purpose | 'ca'

export const quoted = (certificate: X509Certificate): string =>
  `"${commonName(certificate.subject) || (namesOf(certificate)[0] ?? '')}"`
const hasExpired = ({ validTo }: X509Certificate): boolean => Date.parse(validTo) < Date.now()
const isSame = (first: X509Certificate) => (second: X509Certificate) => first.raw.equals(second.raw)

export function distinct(certificates: readonly X509Certificate[]): X509Certificate[] {
  return [...new Map(certificates.map((each) => [each.fingerprint256, each])).values()]
}

/** `leaf`, then those of `all` that vouch for it, each after one that it signed. */
export function lineage(leaf: X509Certificate, all: readonly X509Certificate[]): X509Certificate[] {
  const found = [leaf]
  for (const below of found)
    for (const each of all) if (signed(each, below) && !found.some(isSame(each))) found.push(each)
  return found
}

/** `given` is in the order of the server or the file. */
function listFindings(given: readonly X509Certificate[], path: readonly X509Certificate[]): Finding[] {
  const [leaf] = path
  if (!leaf) return []
  const unique = distinct(given)
  const ordered = lineage(leaf, unique)
  const related = unique.filter((each) => ordered.some(isSame(each)))
  const findings: Finding[] = []
  const isEarly = (each: X509Certificate, index: number): boolean =>
    !isSame(leaf)(each) && !related.slice(0, index).some((below) => signed(each, below))
  if (related.some(isEarly)) {
    const message = `The certificates are in the wrong order: ${related.map(quoted).join(', ')}.`
    findings.push(
      finding('warning', 'wrong-order', message, `put them in this order: ${ordered.map(quoted).join(', ')}`),
    )
  }
  for (const each of unique) {
    const name = quoted(each)
    if (given.filter(isSame(each)).length > 1)
      findings.push(
        finding(
          'warning',
          'repeated-certificate',
          `${name} is in the chain more than once.`,
          'keep one copy',
        ),
      )
    if (isSame(leaf)(each)) continue
    if (!related.includes(each)) {
      const message = `${name} is stray: it signed no other certificate of this chain.`
      findings.push(finding('warning', 'stray-certificate', message, 'remove it from the chain'))
    } else if (hasExpired(each) && !path.some(isSame(each))) {
      const message = `${name}, issued by "${commonName(each.issuer)}", has expired. There is a path without it, which older clients do not find.`
      findings.push(finding('warning', 'expired-cross-certificate', message, 'remove it from the chain'))
    } else if (isSelfIssued(each)) {
      const message = `The chain includes the root ${name}. A client that trusts it has it already.`
      findings.push(finding('info', 'root-sent', message, 'remove it from the chain'))
    }
  }
  return findings
}

function anchorFindings(chain: readonly PeerCertificate[], path: readonly X509Certificate[]): Finding[] {
  const top = path.at(-1)
  if (!top || isAnchored(chain, path)) return []
  const [url] = extensionsOf(top.raw).issuerUrls
  const trust = 'for a private CA, trust its root with --ca-cert FILE'
  if (isSelfIssued(top) && path.length === 1)
    return [
      finding(
        'error',
        'self-signed',
        issuerProblem(path),
        'get a certificate from a CA, or trust this one with --ca-cert FILE',
      ),
    ]
  if (isSelfIssued(top) || (path.length > 1 && !url))
    return [finding('error', 'untrusted-root', issuerProblem(path), trust)]
  const message = `"${commonName(top.issuer)}", which issued ${quoted(top)}, is neither in the chain nor trusted.`
  const fix = url
    ? `add it to the chain: its issuer publishes it at ${url} (--fetch-issuers --pem prints the whole chain); ${trust}`
    : `add the intermediate to the chain; ${trust}`
  return [finding('error', 'missing-intermediate', message, fix)]
}

function weakCurveProblems(certificate: X509Certificate, index: number): string[] {
  const curve = ifReadable(() => certificate.publicKey.asymmetricKeyDetails?.namedCurve) ?? ''
  return Number(/\d{3}/.exec(curve)?.[0]) < 224
    ? [`${nameAt(certificate, index)} has a weak key: EC ${curve}.`]
    : []
}

function dateFault(certificate: X509Certificate, which: number): [code: string, fix: string] {
  if (!hasDates(certificate)) return ['damaged-date', 'have it issued again']
  if (hasExpired(certificate)) return ['expired', which === 0 ? 'renew it' : "get the CA's current chain"]
  return ['not-yet-valid', "wait until then, or check this machine's clock"]
}

/** Of one certificate. `which` is its place on the path, where 0 is the first, or -1 in a list of CAs. A CA has no `purpose`. */
export function certificateFindings(
  certificate: X509Certificate,
  which: number,
  purpose?: Purpose,
): Finding[] {
  const errors = (code: string, messages: string[], fix: string): Finding[] =>
    messages.map((message) => finding('error', code, message, fix))
  const { keyUsage, damaged } = extensionsOf(certificate.raw)
  const name = nameAt(certificate, which)
  const [dateCode, dateFix] = dateFault(certificate, which)
  const findings = [
    ...errors(dateCode, dateProblems(certificate, which), dateFix),
    ...errors(
      'weak-key',
      [...weakKeyProblems(certificate, which), ...weakCurveProblems(certificate, which)],
      'replace it with one for a new key: RSA of 2048 bits or more, or EC P-256',
    ),
    ...errors(
      'weak-signature',
      weakSignatureProblems(certificate, which),
      'have it issued again, signed with SHA-256',
    ),
    ...errors(
      'wrong-key-usage',
      purpose ? usageProblems(certificate, which, purpose) : [],
      `have it issued again, with the extended key usage ${purpose}Auth`,
    ),
    ...errors(
      'damaged-extension',
      damaged.map((oid) => `${name} has an extension that cannot be read: ${oid}.`),
      'have it issued again',
    ),
  ]
  const needed = which === 0 && !certificate.ca ? 'digitalSignature' : 'keyCertSign'
  if (keyUsage && !keyUsage.includes(needed)) {
    // RSA key exchange still works without a signature, but TLS 1.3 does not.
    const severity = which === 0 && keyUsage.includes('keyEncipherment') ? 'warning' : 'error'
    const message = `${name} has the key usage ${keyUsage.join(', ') || 'none'}, without ${needed}.`
    findings.push(
      finding(severity, 'wrong-key-usage', message, `have it issued again, with the key usage ${needed}`),
    )
  }
  return findings
}

/** `chain` starts with the server's own certificate. `given` is the order in which they came. */
export function chainFindings(
  chain: readonly PeerCertificate[],
  given: readonly Buffer[],
  name: string | undefined,
  kind: Kind = 'server',
): Finding[] {
  const path = pathIn(chain)
  const [leaf] = path
  if (!leaf) return []
  const findings = [
    ...anchorFindings(chain, path),
    ...listFindings(
      given.map((der) => x509Of(der)),
      path,
    ),
    ...path.flatMap((each, index) => certificateFindings(each, index, kind === 'ca' ? undefined : kind)),
    ...nameProblems(leaf, name).map((message) =>
      finding(
        'error',
        'name-not-covered',
        message,
        `have it issued for ${name} too, or use one of its names`,
      ),
    ),
  ]
  if (kind === 'server' && namesOf(leaf).length === 0 && !leaf.ca) {
    const message =
      'The certificate has no subject alternative names. Browsers and Go ignore the common name.'
    findings.push(finding('warning', 'no-san', message, 'have it issued again, with each name as a SAN'))
  }
  return findings
}
