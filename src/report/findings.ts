// What there is to say about a request, masked and printable, for each format to lay out in its own way.

import type { Redactor } from '../client/engine/masking/redactor.ts'
import type {
  Check,
  Excerpt,
  FileResult,
  RequestResult,
  RunResult,
  Violation,
} from '../collection/runner/result.ts'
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

const shownViolation = 120
const shownBody = 600

function violationLine({ problem, keys, value }: Violation, isSecret: boolean, redactor: Redactor): string {
  if (value === undefined) return redactor.text(problem)
  const isHidden =
    redactor.enabled && (isSecret || keys.some((key) => isSecretKey(key))) && /^\[?("|\d{4})/.test(value)
  return `${redactor.text(problem)}, and is ${isHidden ? MASK : shortened(redactor.body(value), shownViolation)}`
}

/** A credential picked out of a response has lost the name by which the redactor would know it. */
export function maskedActual({ subject, actual, violations }: Check, redactor: Redactor): string | undefined {
  const { kind, key = '' } = subject ?? {}
  const name =
    key
      .replace(/\/text\(\)$/, '')
      .match(/[A-Za-z_][\w-]*/g)
      ?.at(-1) ?? ''
  const secret =
    kind === 'cookie' || (kind === 'header' ? isSecretName(name) : kind === 'body' && isSecretKey(name))
  if (violations) return violations.map((each) => violationLine(each, secret, redactor)).join('\n')
  if (!actual || !redactor.enabled) return actual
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
  const [message, expected] = [check.message, check.expected].map((text) => text && safeValue(text, redactor))
  const found = maskedActual(check, redactor)
  // The errors of a schema are all listed, and each is short.
  const actual = found && (check.violations ? printable(found) : safeValue(found, redactor))
  const hint = printableLine(redactor.hint(check.hint)) || undefined
  const kind = check.advisory ? 'warning' : 'failed'
  const title = safeLine(check.label, redactor)
  return { kind, title, ...located(check.place, redactor), message, expected, actual, hint }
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

function hanging([lead, text]: [string, string], indent: string): string {
  return `${indent}${lead}${text.replaceAll('\n', `\n${indent}${' '.repeat(lead.length)}`)}`
}

export function findingText(finding: Finding): string {
  return [`${finding.kind}: ${finding.title}`, ...detailsOf(finding).map((each) => hanging(each, '  '))].join(
    '\n',
  )
}

function excerptText({ line, headers, body }: Excerpt, redactor: Redactor): string {
  const head = [redactor.text(line), ...headers.map((field) => redactor.field(field).join(': '))]
  const lines = redactor.source(body).split(/\r?\n/)
  const start = shortened(
    lines.length > 12 ? lines.map((each) => each.trim()).join(' ') : lines.join('\n'),
    shownBody,
  )
  return [
    ...head.map((each) => printableLine(shortened(each, shownBody))),
    ...(body ? ['', printable(start)] : []),
  ].join('\n')
}

/** The request and the response behind the failed checks, in the form of `detailsOf`. */
export function excerptDetails(
  { excerpts }: RequestResult,
  redactor: Redactor,
): [lead: string, text: string][] {
  if (!excerpts) return []
  const parts = [
    ['request:  ', excerpts.request],
    ['response: ', excerpts.response],
  ] as const
  return parts.flatMap(([lead, excerpt]): [string, string][] =>
    excerpt ? [[lead, excerptText(excerpt, redactor)]] : [],
  )
}

export function excerptTexts(result: RequestResult, redactor: Redactor): string[] {
  return excerptDetails(result, redactor).map((each) => hanging(each, '').replace(/ +$/gm, ''))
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
