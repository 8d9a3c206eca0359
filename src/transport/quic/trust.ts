// BoringSSL gives the verdict on a QUIC server's chain, but no reasons and no root. They are worked out here.
import { X509Certificate } from 'node:crypto'
import { rootCertificates } from 'node:tls'
import type { PeerCertificate } from '../../core/events.ts'
import type { TlsOptions } from '../tls/options.ts'
import { isAmong, problemsOf } from '../tls/trust.ts'

/** unchecked: verification was off. */
export type ChainVerdict = 'accepted' | 'rejected' | 'unchecked'

export function rootsOf({ ca, extraCa = [] }: TlsOptions): readonly string[] {
  return ca ?? [...rootCertificates, ...extraCa]
}

function issuerAmong(roots: readonly string[], child: X509Certificate): X509Certificate | undefined {
  // Parsing every root would take longer than the handshake, so most are ruled out by name.
  const name = /^CN=([\w .-]+)/m.exec(child.issuer)?.[1] ?? ''
  return roots
    .filter((pem) => Buffer.from(pem.replace(/-----.+?-----/g, ''), 'base64').includes(name))
    .map((pem) => new X509Certificate(pem))
    .find((root) => child.checkIssued(root) && child.verify(root.publicKey))
}

function completed(sent: readonly X509Certificate[], roots: readonly string[]): PeerCertificate[] {
  const chain = sent.map(({ raw }) => ({ der: raw, sent: true }))
  for (const certificate of sent) {
    const root = issuerAmong(roots, certificate)
    if (root && !chain.some(({ der }) => der.equals(root.raw))) chain.push({ der: root.raw, sent: false })
  }
  return chain
}

/** Only a chain that BoringSSL accepted can be verified: nothing worked out here grants trust. */
export function judgeChain(
  pems: readonly Buffer[],
  name: string,
  roots: readonly string[],
  verdict: ChainVerdict,
): { chain: PeerCertificate[]; problems: string[]; verified: boolean } {
  const sent = pems.map((pem) => new X509Certificate(pem))
  const chain = completed(sent, roots)
  const isRoot = (root: X509Certificate): boolean => isAmong(root, roots)
  const code = verdict === 'accepted' ? undefined : 'UNKNOWN'
  const problems = problemsOf(chain, name, { code, isRoot }).filter(
    (problem) => !problem.startsWith('The chain does not verify'),
  )
  if (problems.length === 0 && verdict === 'unchecked')
    problems.push('The chain was not checked: over QUIC, --no-verify skips the check.')
  if (problems.length === 0 && verdict === 'rejected')
    problems.push('The chain does not verify: a signature, a key usage or a constraint is wrong.')
  return { chain, problems, verified: verdict === 'accepted' && problems.length === 0 }
}
