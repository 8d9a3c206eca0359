// What --dump-tls learns about a server or a file, and the part of the work that the two share.

import type { Engine } from '../../client/engine/engine.ts'
import type { OnwireError } from '../../core/errors.ts'
import type { PeerCertificate } from '../../core/events.ts'
import {
  describeCertificate,
  type Expiry,
  firstToExpire,
  type TlsDescription,
} from '../../wire/transport/tls/certificate.ts'
import type { CertificateDescription } from '../../wire/transport/tls/certificate-description.ts'
import { judgeChain, type Verdict } from '../../wire/transport/tls/offline.ts'
import type { TlsOptions } from '../../wire/transport/tls/options.ts'
import { isAnchored, isSelfIssued, pathIn, x509Of } from '../../wire/transport/tls/path.ts'
import { chainFindings, type Kind, quoted } from './chain-findings.ts'
import { type Extensions, extensionsOf } from './extensions.ts'
import type { SigningRequest } from './files/signing-request.ts'
import { type Finding, finding } from './finding.ts'
import { revoked } from './handshake-findings.ts'
import type { IssuerServices, Revocation } from './issuer-services.ts'
import type { Scan } from './scan/scan.ts'

export interface CertificateReport extends CertificateDescription, Extensions {
  source: 'server' | 'file' | 'trust-store' | 'fetched'
}

export interface ChainReport {
  /** What the first certificate is judged as. */
  kind: Kind
  /** null: there is nothing to verify it against, as for a root or a list of CAs. */
  verified: boolean | null
  problems: string[]
  chain: CertificateReport[]
  /** Set only with --check-revocation. */
  revocation?: Revocation
  /** Set only for a file that comes with a key. */
  keyMatches?: boolean
}

/** null: not known, as over QUIC. */
export interface HandshakeReport extends Omit<TlsDescription, keyof ChainReport> {
  clientCertificate: { requested: boolean; authorities: string[] } | null
  resumptionOffered: boolean | null
}

export interface Inspection {
  /** A host and port, or a path. */
  name: string
  /** The name that was checked, if its line in a list gave one. */
  sni?: string | undefined
  address: string | null
  quic?: boolean
  handshake?: HandshakeReport
  certificates?: ChainReport
  /** Those that the server presents to other clients. */
  otherChains?: ChainReport[]
  /** The chain of --cert. */
  clientChain?: CertificateReport[]
  signingRequest?: SigningRequest
  /** What --pem prints, in DER. */
  pem: Buffer[]
  /** The certificate that --min-days is about. */
  firstExpiry?: Expiry | undefined
  scan?: Scan
  findings: Finding[]
  failure?: OnwireError | undefined
}

export interface InspectOptions {
  signal: AbortSignal
  /** Needed for the next two. */
  services?: IssuerServices | undefined
  fetchIssuers?: boolean
  checkRevocation?: boolean
}

export interface GivenChain {
  verdict: Verdict
  /** In the order of the server or the file. */
  given: readonly Buffer[]
  source: 'server' | 'file'
  kind?: Kind
  /** That the certificate must cover. */
  name: string | undefined
  tls: TlsOptions
}

type ChainPart = Pick<Inspection, 'findings' | 'firstExpiry'> & {
  certificates: ChainReport
  fetched: Buffer[]
}

const mostFetched = 4

export async function issuerServices(engine: Engine, signal: AbortSignal): Promise<IssuerServices> {
  return new (await import('./issuer-services.ts')).IssuerServices(engine, signal)
}

export function certificateReport(
  certificate: PeerCertificate,
  source: CertificateReport['source'],
): CertificateReport {
  return { ...describeCertificate(certificate), source, ...extensionsOf(certificate.der) }
}

/** Follows the issuers' URLs until the chain ends at a root. What is fetched is never trusted for that. */
async function fetchMissing(
  { verdict, name, tls }: GivenChain,
  services: IssuerServices,
  findings: Finding[],
): Promise<[fetched: Buffer[], Verdict]> {
  const own = verdict.chain.flatMap(({ der, sent }) => (sent ? der : []))
  const fetched: Buffer[] = []
  let completed = verdict
  while (fetched.length < mostFetched) {
    const path = pathIn(completed.chain)
    const top = path.at(-1)
    if (!top || isSelfIssued(top) || isAnchored(completed.chain, path)) break
    const failures: string[] = []
    const issuer = await services.issuerOf(top, failures)
    if (!issuer) {
      const message = `The missing issuer could not be fetched: ${failures.join('; ')}.`
      findings.push(finding('warning', 'issuer-not-fetched', message, 'ask the CA for its chain'))
      break
    }
    fetched.push(issuer.raw)
    completed = await judgeChain([...own, ...fetched], name, tls)
  }
  if (fetched.length > 0) {
    const outcome = completed.verified ? 'verifies' : `still does not verify. ${completed.problems.join(' ')}`
    const message = `With what was fetched, the chain ${outcome}`.replace(/\.?$/, '.')
    findings.push(finding('info', 'issuer-fetched', message, 'add --pem to save the whole chain'))
  }
  return [fetched, completed]
}

function revocationFindings({ status, source, revokedAt, failures }: Revocation, ca?: string): Finding[] {
  if (status !== 'unknown')
    return status === 'revoked'
      ? [revoked(revokedAt, source ?? '', ca && `The issuer's certificate ${ca}`)]
      : []
  const message = `Revocation${ca ? ` of ${ca}` : ''} could not be checked: ${failures.join('; ')}.`
  return [
    finding(
      'warning',
      'revocation-unknown',
      message,
      'check that the chain is whole and that its URLs can be reached, or leave out --check-revocation',
    ),
  ]
}

export async function inspectChain(
  subject: GivenChain,
  { services, fetchIssuers, checkRevocation }: InspectOptions,
): Promise<ChainPart> {
  const { verdict, given, source, name, kind = 'server' } = subject
  const { verified, problems } = verdict
  const findings = chainFindings(verdict.chain, given, name, kind)
  if (!verified && !findings.some(({ severity }) => severity === 'error'))
    findings.push(finding('error', 'untrusted', problems.join(' '), 'have the certificate issued again'))
  const [fetched, { chain }] =
    services && fetchIssuers ? await fetchMissing(subject, services, findings) : [[], verdict]
  const certificates: ChainReport = {
    kind,
    verified,
    problems,
    chain: chain.map((each) =>
      fetched.some((der) => der.equals(each.der))
        ? certificateReport({ ...each, sent: false }, 'fetched')
        : certificateReport(each, each.sent ? source : 'trust-store'),
    ),
  }
  if (services && checkRevocation) {
    certificates.revocation = await services.revocationOf(chain)
    findings.push(...revocationFindings(certificates.revocation))
    for (const [ca, revocation] of await services.issuerRevocations(chain))
      findings.push(...revocationFindings(revocation, quoted(ca)))
  }
  const intermediates = fetched.filter((der) => !isSelfIssued(x509Of(der)))
  return { certificates, findings, fetched: intermediates, firstExpiry: firstToExpire(pathIn(chain)) }
}
