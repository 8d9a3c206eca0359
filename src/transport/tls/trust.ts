// Why a certificate is not trusted. The TLS library gives the verdict, but only its last reason.
import { createHash, X509Certificate } from 'node:crypto'
import { OnwireError } from '../../core/errors.ts'
import type { PeerCertificate, TlsFacts } from '../../core/events.ts'
import { isAddress } from '../endpoint.ts'
import type { TlsOptions } from './options.ts'

export function commonName(distinguished: string | undefined): string {
  return /^CN=(.*)$/m.exec(distinguished ?? '')?.[1] ?? (distinguished ?? '').replaceAll('\n', ', ')
}

/** The subject's alternative names. Node quotes any that could be mistaken for two. */
export function namesOf(certificate: X509Certificate): string[] {
  const entries = (certificate.subjectAltName ?? '').matchAll(/(?:^|, )([^:]+):("(?:[^"\\]|\\.)*"|[^,]*)/g)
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

function isValidFor(certificate: X509Certificate, name: string): boolean {
  const match = isAddress(name)
    ? certificate.checkIP(name)
    : certificate.checkHost(name.replace(/\.$/, ''), { partialWildcards: false })
  return match !== undefined
}

const isSelfIssued = (certificate: X509Certificate): boolean => certificate.subject === certificate.issuer
const utc = (date: string): string => `${new Date(date).toISOString().slice(0, 16).replace('T', ' ')} UTC`

/** From the server's certificate up through each issuer that is at hand. As in OpenSSL, trusted ones come first. */
export function pathIn(peers: readonly PeerCertificate[]): X509Certificate[] {
  const chain = peers
    .toSorted((a, b) => Number(a.sent) - Number(b.sent))
    .map(({ der }) => new X509Certificate(der))
  const path = peers.slice(0, 1).map(({ der }) => new X509Certificate(der))
  for (const child of path) {
    const issuer = chain.find((other) => !path.includes(other) && other.subject === child.issuer)
    if (issuer && !isSelfIssued(child)) path.push(issuer)
  }
  return path
}

function dateProblems(certificate: X509Certificate, index: number): string[] {
  const which =
    index === 0 ? 'The certificate' : `The issuer's certificate "${commonName(certificate.subject)}"`
  if (Date.parse(certificate.validTo) < Date.now())
    return [`${which} expired on ${utc(certificate.validTo)}.`]
  if (Date.parse(certificate.validFrom) <= Date.now()) return []
  return [`${which} is not yet valid: it starts on ${utc(certificate.validFrom)}.`]
}

function issuerProblem(path: readonly X509Certificate[]): string {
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

export interface Verdict {
  /** OpenSSL's name for what is wrong with the chain, if anything is. */
  code: string | undefined
  /** Whether a certificate is one of the trusted roots. */
  isRoot(certificate: X509Certificate): boolean
}

const explained = /EXPIRED|NOT_YET_VALID|SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)|^UNKNOWN$/

export function problemsOf(chain: readonly PeerCertificate[], name: string, verdict: Verdict): string[] {
  const leaf = chain[0] && new X509Certificate(chain[0].der)
  if (!leaf) return ['The server sent no certificate.']
  const problems: string[] = []
  if (verdict.code) {
    const path = pathIn(chain)
    problems.push(...path.flatMap(dateProblems))
    if (!path.some((certificate) => isSelfIssued(certificate) && verdict.isRoot(certificate)))
      problems.push(issuerProblem(path))
    if (problems.length === 0 || !explained.test(verdict.code)) {
      problems.push(`The chain does not verify: ${verdict.code.toLowerCase().replaceAll('_', ' ')}.`)
    }
  }
  if (!isValidFor(leaf, name)) {
    const names = namesOf(leaf)
    const has = names.length > 0 ? names.slice(0, 20).join(', ') : commonName(leaf.subject)
    problems.push(
      `The certificate has the wrong name: it is for ${has}${names.length > 20 ? ', …' : ''}, not ${name}.`,
    )
  }
  return problems
}

function hintFor(problems: readonly string[]): string {
  const has = (pattern: RegExp): boolean => problems.some((problem) => pattern.test(problem))
  const fix = has(/self-signed|unknown issuer/)
    ? 'trust its issuer with --ca-cert FILE'
    : has(/wrong name/)
      ? 'use one of its names, with --sni or --resolve'
      : "renew the certificate, or check this machine's clock"
  return `${fix}; --no-verify connects regardless`
}

/** Throws unless a request may be sent to this peer. A pin holds even when verification is off. */
export function assertTrusted(facts: TlsFacts, name: string, options: TlsOptions): void {
  if (!facts.verified && options.verify !== false) {
    throw new OnwireError('untrusted-certificate', `the certificate of ${name} is not trusted`, {
      evidence: facts.problems,
      hint: hintFor(facts.problems),
    })
  }
  if (!options.pins?.length) return
  const pin = facts.chain[0] && pinOf(new X509Certificate(facts.chain[0].der))
  if (pin && options.pins.includes(pin)) return
  throw new OnwireError('untrusted-certificate', `the public key of ${name} does not match the pin`, {
    evidence: [`The server's key is sha256//${pin}.`],
    hint: 'if the key was changed on purpose, update --pin',
  })
}

export function pemBlocks(text: string, label: string = 'CERTIFICATE'): string[] {
  return text.match(new RegExp(`-----BEGIN ${label}-----[^]+?-----END ${label}-----`, 'g')) ?? []
}

export function isAmong(certificate: X509Certificate, pems: readonly string[]): boolean {
  const wanted = certificate.raw.toString('base64')
  return pems.some((pem) => pem.replace(/\s/g, '').includes(wanted))
}
