// What there is to say about a request, masked and printable, for each format to lay out in its own way.
import type { OnwireError, Place } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { limits } from '../../core/limits.ts'
import { printable, printableLine } from '../../core/printable.ts'
import { isSecretKey, isSecretName, MASK } from '../../core/secret.ts'
import { formatPlace } from '../diagnostics.ts'
import type { Masker } from '../masker.ts'
import type { Check, RequestResult } from './result.ts'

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

export const marks = { passed: '✓', failed: '✗', error: '!', skipped: '-' } as const

export function safeLine(text: string, masker: Masker): string {
  return printableLine(masker.text(text))
}

export function shortened(text: string, length: number): string {
  if (text.length <= length) return text
  const kept = text.slice(0, length).replace(/[\ud800-\udbff]$/, '')
  return `${kept}… (${text.length - kept.length} more characters)`
}

/** Masking comes first: a secret cut in two would not be recognised. */
export function safeValue(text: string, masker: Masker): string {
  return printable(shortened(masker.source(text), limits.reportedValueCharacters))
}

/** A credential picked out of a response has lost the name by which the masker would know it. */
export function maskedActual({ label, actual }: Check, masker: Masker): string | undefined {
  if (!actual || !masker.enabled) return actual
  const [, subject, name = ''] = /^(body|header|cookie)\S*\.([\w-]+)\s+(?!exists|isType)/.exec(label) ?? []
  const secret = subject === 'cookie' || (subject === 'header' ? isSecretName(name) : isSecretKey(name))
  return secret && actual.startsWith('"') ? MASK : masker.source(actual)
}

function located(place: Place | undefined, masker: Masker): Pick<Finding, 'place' | 'source'> {
  return {
    place: place && safeLine(formatPlace(place), masker),
    source: place?.text && safeValue(place.text, masker).trim(),
  }
}

function checkFinding(check: Check, masker: Masker): Finding {
  const [message, expected, actual] = [check.message, check.expected, maskedActual(check, masker)].map(
    (text) => text && safeValue(text, masker),
  )
  const kind = check.advisory ? 'warning' : 'failed'
  return {
    kind,
    title: safeLine(check.label, masker),
    ...located(check.place, masker),
    message,
    expected,
    actual,
  }
}

export function errorFinding(error: OnwireError, masker: Masker, fallback?: Place): Finding {
  return {
    kind: 'error',
    title: safeLine(error.message, masker),
    code: error.code,
    evidence: error.evidence.map((line) => safeLine(line, masker)),
    ...located(error.place ?? fallback, masker),
    hint: error.hint && printableLine(masker.hint(error.hint)),
  }
}

function noteFinding({ level, code, message, place, hint }: Note, masker: Masker): Finding {
  return {
    kind: level === 'warning' ? 'warning' : 'notice',
    title: safeLine(message, masker),
    code,
    ...located(place, masker),
    hint: hint && printableLine(masker.hint(hint)),
  }
}

export function findingsOf(result: RequestResult, masker: Masker, verbose: boolean = false): Finding[] {
  const findings = result.error ? [errorFinding(result.error, masker, result.place)] : []
  for (const check of result.checks) if (!check.passed) findings.push(checkFinding(check, masker))
  for (const note of result.notes)
    if (verbose || note.level !== 'detail') findings.push(noteFinding(note, masker))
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

export function logLines({ logs }: RequestResult, masker: Masker): string[] {
  return logs.map((log) => `log: ${safeValue(log, masker).replaceAll('\n', '\n     ')}`)
}
