// The client's side of a report on a server: its certificate, and why that was or will be refused.
import { OnwireError } from '../../core/errors.ts'
import { capitalized } from '../../core/printable.ts'
import { authorityList, chainOf, clientProblems } from '../../wire/transport/tls/client-problems.ts'
import {
  clientCertificateAlert,
  clientCertificateRejected,
} from '../../wire/transport/tls/handshake-errors.ts'
import type { TlsOptions } from '../../wire/transport/tls/options.ts'
import { finding, worstFirst } from './finding.ts'
import { type CertificateReport, certificateReport, type Inspection } from './inspection.ts'

const reportsOn = (chain: readonly Buffer[]): CertificateReport[] =>
  chain.map((der) => certificateReport({ der, sent: true }, 'file'))

/** `ending`: the server asked for a certificate, and ended the connection after the handshake. */
export function refusalAfter(
  ending: { error: Error | undefined } | undefined,
  offered: boolean,
): OnwireError | undefined {
  if (!ending) return undefined
  const evidence = [
    'It asked for one, then closed the connection without a word, so this is the likely cause.',
  ]
  const refusal =
    clientCertificateAlert(ending.error, offered) ??
    Object.assign(clientCertificateRejected('', offered), { evidence })
  return Object.assign(refusal, { phase: 'tls' as const })
}

/** `authorities` is set if the server asked for a certificate. */
export function addClientSide(
  result: Inspection,
  { identity, ca }: TlsOptions,
  authorities: readonly Buffer[] | undefined,
): void {
  const refusal = result.failure?.code === 'client-certificate' ? result.failure : undefined
  const chain = identity ? chainOf(identity) : []
  if (identity) result.clientChain = reportsOn(chain)
  const problems = authorities || refusal ? clientProblems(chain, authorities, ca) : []
  const details = { evidence: problems.map(({ message }) => message), hint: problems[0]?.fix }
  if (refusal) {
    if (authorities?.length && problems.length === 0)
      refusal.evidence.push(`It takes certificates from ${authorityList(authorities)}.`)
    const message = [`${capitalized(refusal.message)}.`, ...refusal.evidence].join(' ')
    refusal.evidence.push(...details.evidence)
    refusal.advice = details.hint ?? refusal.advice
    const code = identity ? 'client-certificate-rejected' : 'client-certificate-required'
    result.findings.push(finding('error', code, message, refusal.hint ?? ''))
  } else if (problems.length > 0)
    // nginx completes any handshake, and refuses the request.
    result.failure ??= new OnwireError(
      'client-certificate',
      'the server will probably refuse the client certificate',
      details,
    )
  result.findings.push(...problems.map(({ code, message, fix }) => finding('error', code, message, fix)))
}

/** Adds a client certificate that could not be used to a report that was made without it. */
export function withUnusable(result: Inspection, error: OnwireError, chain: readonly Buffer[]): Inspection {
  const problems = clientProblems(chain)
  if (!problems.some(({ code }) => code === 'client-expired'))
    problems.unshift({
      code: 'client-key-mismatch',
      message: `${capitalized(error.message)}.`,
      fix: error.hint ?? '',
    })
  const findings = [
    ...problems.map(({ code, message, fix }) => finding('error', code, message, fix)),
    ...result.findings.filter(({ code }) => code !== 'client-certificate-required'),
  ]
  const isWorse = (result.failure?.exitCode ?? 0) > error.exitCode
  return {
    ...result,
    clientChain: reportsOn(chain),
    findings: worstFirst(findings),
    failure: isWorse ? result.failure : error,
  }
}
