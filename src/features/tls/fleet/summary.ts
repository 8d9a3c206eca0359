// All that the table and the report files keep of an inspection, so that a long list needs little memory.
import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import { OnwireError } from '../../../core/errors.ts'
import { printableLine } from '../../../core/printable.ts'
import { plural } from '../../../core/units.ts'
import { formatPlace } from '../../../report/terminal/diagnostics.ts'
import { isAtLeast, type Severity } from '../finding.ts'
import type { Inspection } from '../inspection.ts'

/** Its text is masked and printable. */
export interface TargetSummary {
  target: string
  sni: string | undefined
  address: string | undefined
  days: number | undefined
  /** In ISO 8601. */
  expiry: string | undefined
  versions: string | undefined
  failed: boolean
  /** Why it failed, and the findings that are at least warnings. */
  problems: { code: string; severity: Severity; text: string }[]
}

/** What a summary is made from. A saved document holds it too. */
interface Summarised extends Pick<Inspection, 'name' | 'sni' | 'address' | 'findings' | 'failure'> {
  firstExpiry?: { days: number; notAfter: string | undefined }
  handshake?: { version: string }
  scan?: { versions: readonly { version: string; accepted: boolean | null }[] }
}

/** Whether a finding says what the failure does. */
function isExplained({ failure, findings }: Summarised): boolean {
  if (failure?.code === 'check-failed') return findings.length > 0
  const prefix = { 'client-certificate': 'client-', 'untrusted-certificate': '' }[failure?.code as string]
  if (prefix === undefined || failure?.reason === 'pin-mismatch') return false
  return findings.some(({ severity, code }) => severity === 'error' && code.startsWith(prefix))
}

export function summaryOf(inspection: Summarised, redactor: Redactor): TargetSummary {
  const { name, sni, address, firstExpiry, handshake, scan, failure } = inspection
  const safe = (text: string): string => printableLine(redactor.text(text))
  const problems = inspection.findings
    .filter((each) => isAtLeast('warning', each))
    .map(({ code, severity, message, fix }) => ({ code, severity, text: safe(`${message} (${fix})`) }))
  if (failure && !isExplained(inspection)) {
    const { code, reason, message, evidence, place, hint } = failure
    const said = [
      `${place ? `${formatPlace(place)}: ` : ''}${message}.`,
      ...evidence,
      ...(hint ? [`(${hint})`] : []),
    ]
    problems.unshift({
      code: reason === 'pin-mismatch' ? reason : code,
      severity: 'error',
      text: safe(said.join(' ')),
    })
  }
  return {
    target: safe(name),
    sni: sni && safe(sni),
    address: address ? safe(address) : undefined,
    days: firstExpiry?.days,
    expiry: firstExpiry?.notAfter,
    versions:
      scan?.versions.flatMap(({ version, accepted }) => (accepted ? version : [])).join(' ') ??
      handshake?.version,
    failed: failure !== undefined,
    problems,
  }
}

export const labelOf = ({ target, sni }: TargetSummary): string => (sni ? `${target} (${sni})` : target)

/** Sorts by the days left. Those with no certificate come first: nobody knows how long they have. */
export function byExpiry(a: number | null | undefined, b: number | null | undefined): number {
  return (a ?? Number.MIN_SAFE_INTEGER) - (b ?? Number.MIN_SAFE_INTEGER)
}

/** The verdict on a fleet, from that on each target. */
export class FleetFailures {
  #targets = 0
  #failed = 0
  /** Only the worst is kept: an error's stack holds on to its whole connection. */
  #worst: OnwireError | undefined

  add(failure: OnwireError | undefined): void {
    this.#targets++
    if (!failure) return
    this.#failed++
    // The highest exit code is the worst: a certificate that is not trusted, then no connection, then a failed check.
    if (failure.exitCode > (this.#worst?.exitCode ?? 0)) this.#worst = failure
  }

  get error(): OnwireError | undefined {
    const worst = this.#worst
    const message = `${this.#failed} of ${plural(this.#targets, 'target')} failed`
    return worst && new OnwireError(worst.code, message, { evidence: [`The worst: ${worst.message}.`] })
  }
}
