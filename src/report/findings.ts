// What there is to say about a request, masked and printable, for each format to lay out in its own way.

import type { Redactor } from '../client/engine/masking/redactor.ts'
import type { Check, FileResult, RequestResult, RunResult } from '../collection/runner/result.ts'
import { runVerdict } from '../collection/verdict.ts'
import type { Location, OnwireError } from '../core/errors.ts'
import type { Note } from '../core/events.ts'
import { limits } from '../core/limits.ts'
import { printable, printableLine } from '../core/printable.ts'
import { isSecretKey, isSecretName, MASK } from '../core/secret.ts'
import { extent, outcomeCounts } from './figures.ts'
import { formatPlace } from './terminal/diagnostics.ts'

export interface Finding {
  kind: 'failed' | 'error' | 'warning' | 'notice'
  title: string
  code?: string
  evidence?: string[]
  place?: string
  source?: string
  message?: string
  expected?: string
  actual?: string
  hint?: string
}

type Counts = ReturnType<typeof outcomeCounts>

export const marks = { passed: '✓', failed: '✗', error: '!', skipped: '-' } as const

export function safeLine(text: string, redactor: Redactor): string {
  return printableLine(redactor.text(text))
}

export function shortened(text: string, length: number): string {
  if (text.length <= length) return text
  const kept = text.slice(0, length).replace(/[\ud800-\udbff]$/, '')
  return `${kept}… (${text.length - kept.length} more characters)`
}

/** Masking comes first: a secret cut in two would not be recognised. */
export function safeValue(text: string, redactor: Redactor): string {
  return printable(shortened(redactor.source(text), limits.reportedValueCharacters))
}

/** A credential picked out of a response has lost the name by which the redactor would know it. */
export function maskedActual({ subject, actual }: Check, redactor: Redactor): string | undefined {
  if (!actual || !redactor.enabled) return actual
  const { kind, key = '' } = subject ?? {}
  const name =
    key
      .replace(/\/text\(\)$/, '')
      .match(/[A-Za-z_][\w-]*/g)
      ?.at(-1) ?? ''
  const secret =
    kind === 'cookie' || (kind === 'header' ? isSecretName(name) : kind === 'body' && isSecretKey(name))
  // Other values say only that it is missing or of the wrong type.
  return secret && /^\[?("|\d{4})/.test(actual) ? MASK : redactor.source(actual)
}

function located(place: Location | undefined, redactor: Redactor): Pick<Finding, 'place' | 'source'> {
  return {
    place: place && safeLine(formatPlace(place), redactor),
    source: place?.text && safeValue(place.text, redactor).trim(),
  }
}

function checkFinding(check: Check, redactor: Redactor): Finding {
  const [message, expected, actual] = [check.message, check.expected, maskedActual(check, redactor)].map(
    (text) => text && safeValue(text, redactor),
  )
  const kind = check.advisory ? 'warning' : 'failed'
  const title = safeLine(check.label, redactor)
  return { kind, title, ...located(check.place, redactor), message, expected, actual }
}

export function errorFinding(error: OnwireError, redactor: Redactor, fallback?: Location): Finding {
  return {
    kind: 'error',
    title: safeLine(error.message, redactor),
    code: error.code,
    evidence: error.evidence.map((line) => safeLine(line, redactor)),
    ...located(error.place ?? fallback, redactor),
    hint: printableLine(redactor.hint(error.advice)) || undefined,
  }
}

function noteFinding({ level, code, message, place, hint }: Note, redactor: Redactor): Finding {
  return {
    kind: level === 'warning' ? 'warning' : 'notice',
    title: safeLine(message, redactor),
    code,
    ...located(place, redactor),
    hint: printableLine(redactor.hint(hint)) || undefined,
  }
}

export function findingsOf(result: RequestResult, redactor: Redactor, verbose: boolean = false): Finding[] {
  const findings = result.error ? [errorFinding(result.error, redactor, result.place)] : []
  for (const check of result.checks) if (!check.passed) findings.push(checkFinding(check, redactor))
  for (const note of result.notes)
    if (verbose || note.level !== 'detail') findings.push(noteFinding(note, redactor))
  return findings
}

export function isFatal({ kind }: Finding): boolean {
  return kind === 'failed' || kind === 'error'
}

/** What follows a finding's title, as pairs of a lead-in and its text. */
export function detailsOf(finding: Finding): [lead: string, text: string][] {
  const details: [string, string | undefined][] = [
    ...(finding.evidence ?? []).map((line): [string, string] => ['', line]),
    ['', finding.message],
    ['--> ', finding.place],
    [' | ', finding.source],
    ['expected: ', finding.expected],
    ['actual:   ', finding.actual],
    ['hint: ', finding.hint],
  ]
  return details.filter((detail): detail is [string, string] => detail[1] !== undefined)
}

export function findingText(finding: Finding): string {
  const lines = detailsOf(finding).map(
    ([lead, text]) => `  ${lead}${text.replaceAll('\n', `\n  ${' '.repeat(lead.length)}`)}`,
  )
  return [`${finding.kind}: ${finding.title}`, ...lines].join('\n')
}

export function logLines({ logs }: RequestResult, redactor: Redactor): string[] {
  return logs.map((log) => `log: ${safeValue(log, redactor).replaceAll('\n', '\n     ')}`)
}

/** The verdict on a run, its counts, and how much was run in what time. */
export function summaryOf(run: RunResult): { passed: boolean; counts: Counts; scope: string } {
  const { passed, totals } = runVerdict(run)
  return { passed, counts: outcomeCounts(totals), scope: extent(totals, run.durationMs) }
}

/** For the formats that only list tests: work left undone must be one that did not pass. */
export function listedFiles({ files, error }: RunResult): FileResult[] {
  return error ? [...files, { file: 'onwire run', error, results: [], durationMs: 0 }] : files
}
