// Why a certificate is not trusted. The TLS library gives the verdict, but only its last reason.
import { createHash, randomUUID, type X509Certificate } from 'node:crypto'
import { advice, either, type Hint, joined, setting } from '../../../core/advice.ts'
import { OnwireError } from '../../../core/errors.ts'
import type { PeerCertificate, TlsFacts } from '../../../core/events.ts'
import { isAddress } from '../endpoint.ts'
import { ifReadable } from './asn1.ts'
import { securityLevelHint } from './handshake-errors.ts'
import type { TlsOptions } from './options.ts'
import { isAnchored, isSelfIssued, pathIn, x509Of } from './path.ts'
import { signatureAlgorithmOf } from './signature.ts'

export function commonName(distinguished: string | undefined): string {
  return /^CN=(.*)$/m.exec(distinguished ?? '')?.[1] ?? (distinguished ?? '').replaceAll('\n', ', ')
}

/** The subject's alternative names. Node quotes any that could be mistaken for two. */
export function namesOf(certificate: X509Certificate): string[] {
  const entries = (ifReadable(() => certificate.subjectAltName) ?? '').matchAll(
    /(?:^|, )([^:]+):("(?:[^"\\]|\\.)*"|[^,]*)/g,
  )
  return [...entries].map(([, kind, value = '']) => {
    const text: string = value.startsWith('"') ? JSON.parse(value) : value
    if (kind === 'IP Address' && text.includes(':') && URL.canParse(`http://[${text}]`)) {
      return new URL(`http://[${text}]`).hostname.slice(1, -1)
    }
    return kind === 'DNS' || kind === 'IP Address' ? text : `${kind}:${text}`
  })
}

export function pinOf(certificate: X509Certificate): string {
  return createHash('sha256')
    .update(certificate.publicKey.export({ type: 'spki', format: 'der' }))
    .digest('base64')
}

const coversHost = (certificate: X509Certificate, name: string): boolean =>
  certificate.checkHost(name, { partialWildcards: false }) !== undefined

/**
 * RFC 9525 §6.3 lets a wildcard cover any one label, but OpenSSL leaves out those with "_". For such a name,
 * this gives another that OpenSSL matches to the same wildcard.
 */
export function wildcardStandIn(certificate: X509Certificate, name: string): string | undefined {
  const standIn = name.replace(/^[^.]+/, (label) => label.replaceAll('_', '-'))
  if (standIn === name || coversHost(certificate, name)) return undefined
  const other = standIn.replace(/^[^.]+/, randomUUID())
  return coversHost(certificate, standIn) && coversHost(certificate, other) ? standIn : undefined
}

function isValidFor(certificate: X509Certificate, name: string): boolean {
  if (isAddress(name)) return certificate.checkIP(name) !== undefined
  const host = name.replace(/\.$/, '')
  return coversHost(certificate, host) || wildcardStandIn(certificate, host) !== undefined
}

export const utc = (date: string): string =>
  `${new Date(date).toISOString().slice(0, 16).replace('T', ' ')} UTC`

export const nameAt = (certificate: X509Certificate, index: number): string =>
  index === 0
    ? 'The certificate'
    : `The ${index > 0 ? "issuer's " : ''}certificate "${commonName(certificate.subject)}"`

export type Purpose = 'server' | 'client'

/** Extended key usages, by object identifier. */
export const usages: Readonly<Record<string, string>> = {
  '1.3.6.1.5.5.7.3.1': 'serverAuth',
  '1.3.6.1.5.5.7.3.2': 'clientAuth',
  '1.3.6.1.5.5.7.3.3': 'codeSigning',
  '1.3.6.1.5.5.7.3.4': 'emailProtection',
  '1.3.6.1.5.5.7.3.8': 'timeStamping',
  '1.3.6.1.5.5.7.3.9': 'OCSPSigning',
  '2.5.29.37.0': 'anyExtendedKeyUsage',
}

export function usageProblems(certificate: X509Certificate, index: number, purpose: Purpose): string[] {
  // Node's `keyUsage` is the extended key usage.
  const allowed = ifReadable<string[] | undefined>(() => certificate.keyUsage)?.map(
    (oid) => usages[oid] ?? oid,
  )
  if (!allowed || allowed.includes(`${purpose}Auth`)) return []
  return [
    `${nameAt(certificate, index)} is not for ${purpose}s: its extended key usage is ${allowed.join(', ')}, without ${purpose}Auth.`,
  ]
}

const modulusBits = (certificate: X509Certificate): number | undefined =>
  ifReadable(() => certificate.publicKey.asymmetricKeyDetails?.modulusLength) ?? undefined

export function weakKeyProblems(certificate: X509Certificate, index: number): string[] {
  const bits = modulusBits(certificate)
  if (!bits || bits >= 2048) return []
  const type = certificate.publicKey.asymmetricKeyType?.toUpperCase()
  return [`${nameAt(certificate, index)} has a weak key: ${type} of ${bits} bits.`]
}

/** The signature of a root is never checked. */
export function weakSignatureProblems(certificate: X509Certificate, index: number): string[] {
  const algorithm = signatureAlgorithmOf(certificate.raw)
  if (isSelfIssued(certificate) || !/md5|sha1/i.test(algorithm)) return []
  return [`${nameAt(certificate, index)} has a weak signature: ${algorithm}.`]
}

export const hasDates = ({ validFrom, validTo }: X509Certificate): boolean =>
  !Number.isNaN(Date.parse(validFrom) + Date.parse(validTo))

export function dateProblems(certificate: X509Certificate, index: number): string[] {
  const which = nameAt(certificate, index)
  if (!hasDates(certificate)) return [`${which} has a date that cannot be read.`]
  if (Date.parse(certificate.validTo) < Date.now())
    return [`${which} expired on ${utc(certificate.validTo)}.`]
  if (Date.parse(certificate.validFrom) <= Date.now()) return []
  return [`${which} is not yet valid: it starts on ${utc(certificate.validFrom)}.`]
}

export function issuerProblem(path: readonly X509Certificate[]): string {
  const top = path.at(-1)
  const issuer = `"${commonName(top?.issuer)}"`
  if (top && isSelfIssued(top)) {
    return path.length === 1
      ? 'The certificate is self-signed.'
      : `The chain ends in an unknown issuer: the self-signed root ${issuer} is not trusted.`
  }
  if (path.length > 1) return `The chain ends in an unknown issuer: ${issuer} is not a trusted root.`
  return `The certificate has an unknown issuer, ${issuer}: either it is not a trusted root, or it is a missing intermediate that the server should send.`
}

const explained = /EXPIRED|NOT_YET_VALID|SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)/
/** Node has no name for OpenSSL's complaints about strength. */
const aboutStrength = /^UNSPECIFIED$|TOO_SMALL|TOO_WEAK/

/**
 * What is wrong with a chain, and which fault to mend first.
 * `code` is OpenSSL's name for what is wrong, if anything is. UNKNOWN: no reason was given.
 */
export function problemsOf(
  chain: readonly PeerCertificate[],
  name: string | undefined,
  code: string | undefined,
  purpose: Purpose | null = 'server',
): Pick<TlsFacts, 'problems' | 'fault'> {
  const leaf = chain[0] && x509Of(chain[0].der)
  if (!leaf) return { problems: ['The server sent no certificate.'] }
  const names = nameProblems(leaf, name)
  if (!code) return { problems: names, fault: names.length > 0 ? 'name' : undefined }
  const path = pathIn(chain)
  const [date, usage] = [
    path.flatMap(dateProblems),
    path.flatMap((each, index) => (purpose ? usageProblems(each, index, purpose) : [])),
  ]
  const issuer = isAnchored(chain, path) ? [] : [issuerProblem(path)]
  const suspects = aboutStrength.test(code) ? path : []
  const signatures = suspects.flatMap(weakSignatureProblems)
  const weak = [...suspects.flatMap(weakKeyProblems), ...signatures]
  const problems = [...date, ...issuer, ...usage, ...weak]
  const explaining = explained.test(code) ? problems : code === 'INVALID_PURPOSE' ? usage : weak
  if (explaining.length === 0 && code !== 'UNKNOWN')
    problems.push(`The chain does not verify: ${code.toLowerCase().replaceAll('_', ' ')}.`)
  const isVeryWeak = signatures.length > 0 || suspects.some((each) => (modulusBits(each) ?? 1024) < 1024)
  const found = { issuer, name: names, date, usage, [isVeryWeak ? 'very-weak' : 'weak']: weak }
  const fault = Object.entries(found).find(([, each]) => each.length > 0)?.[0] as TlsFacts['fault']
  return { problems: [...problems, ...names], fault }
}

export function nameProblems(leaf: X509Certificate, name: string | undefined): string[] {
  if (name === undefined || isValidFor(leaf, name)) return []
  const names = namesOf(leaf)
  const has = names.length > 0 ? names.slice(0, 20).join(', ') : commonName(leaf.subject)
  return [
    `The certificate has the wrong name: it is for ${has}${names.length > 20 ? ', …' : ''}, not ${name}.`,
  ]
}

function fixFor(fault: TlsFacts['fault'], options: TlsOptions): Hint {
  if (fault === 'issuer')
    return options.ca && !options.roots
      ? 'add its issuer to the certificates that you gave'
      : advice`trust its issuer with ${setting('ca-cert', 'FILE')}`
  if (fault === 'name')
    return joined(', ', 'use one of its names', options.sni === undefined && advice`with ${setting('sni')}`)
  if (fault === 'date') return "renew the certificate, or check this machine's clock"
  if (fault === 'usage') return 'have it issued again, with the usage that it lacks'
  if (fault) return either('replace it', securityLevelHint(fault === 'weak' ? 1 : 0, options))
  return 'have the certificate issued again'
}

/** Throws unless a request may be sent to this peer. A pin holds even when verification is off. */
export function assertTrusted(
  facts: Pick<TlsFacts, 'verified' | 'problems' | 'fault' | 'chain'>,
  name: string,
  options: TlsOptions,
  unverified: string = 'connects',
): void {
  if (!facts.verified && options.verify !== false) {
    throw new OnwireError('untrusted-certificate', `the certificate of ${name} is not trusted`, {
      evidence: facts.problems,
      hint: joined(
        '; ',
        fixFor(facts.fault, options),
        advice`${setting('no-verify')} ${unverified} regardless`,
      ),
    })
  }
  if (!options.pins?.length) return
  const pin = facts.chain[0] && pinOf(x509Of(facts.chain[0].der))
  if (pin && options.pins.includes(pin)) return
  throw new OnwireError('untrusted-certificate', `the public key of ${name} does not match the pin`, {
    reason: 'pin-mismatch',
    evidence: [`The server's key is sha256//${pin}.`],
    hint: 'if the key was changed on purpose, use the new hash',
  })
}

export function pemBlocks(text: string, label: string = 'CERTIFICATE'): string[] {
  return text.match(new RegExp(`-----BEGIN ${label}-----[^]+?-----END ${label}-----`, 'g')) ?? []
}
