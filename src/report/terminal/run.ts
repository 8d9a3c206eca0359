// A run as the terminal shows it. Marks and words carry the meaning; colour only repeats it.

import type { Redactor } from '../../client/engine/masking/redactor.ts'
import type { RequestResult, RunResult } from '../../collection/runner/result.ts'
import { wentWrong } from '../../collection/verdict.ts'
import type { OnwireError } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { printableLine } from '../../core/printable.ts'
import { formatElapsed, statusOf } from '../figures.ts'
import {
  detailsOf,
  errorFinding,
  excerptDetails,
  type Finding,
  findingsOf,
  marks,
  safeLine,
  safeValue,
  summaryOf,
} from '../findings.ts'
import { coverageFigures } from '../formats/run/coverage.ts'
import { formatPlace } from './diagnostics.ts'
import type { Output } from './output.ts'
import { fitted, wrapped } from './string-width.ts'

const colorNames = {
  passed: 'green',
  failed: 'red',
  error: 'red',
  skipped: 'dim',
  warning: 'yellow',
  notice: 'cyan',
  good: 'green',
  bad: 'red',
  caution: 'yellow',
  quiet: 'dim',
} as const
const figuresWidth = 13
const placesListed = 10

const widthOf = ({ columns }: Output): number => Math.max(40, columns || 80)

/** Later lines hang under the first, so that a server's text cannot pose as a line of ours. */
function paragraph(
  indent: number,
  lead: string,
  text: string,
  output: Output,
  paint = output.colors.dim,
): string {
  const hang = indent + lead.length
  const lines = wrapped(text, widthOf(output) - hang)
  return `${' '.repeat(indent)}${lead && paint(lead)}${lines.join(`\n${' '.repeat(hang)}`)}\n`
}

function formatFinding(finding: Finding, indent: number, output: Output): string {
  let text = paragraph(
    indent,
    `${finding.kind}: `,
    finding.title,
    output,
    output.colors[colorNames[finding.kind]],
  )
  for (const [lead, detail] of detailsOf(finding)) {
    // A place stays in one piece, for a terminal or an editor to follow.
    if (lead === '--> ') text += `${' '.repeat(indent + 2)}${output.colors.dim(lead)}${detail}\n`
    else text += paragraph(indent + 2, lead, detail, output)
  }
  return text
}

export function formatFileHeading(file: string, output: Output): string {
  return `${output.colors.bold(printableLine(file))}\n`
}

/** For a file that could not be used, under its heading. */
export function formatFileError(error: OnwireError, output: Output, redactor: Redactor): string {
  return formatFinding(errorFinding(error, redactor), 2, output)
}

export function formatResult(
  result: RequestResult,
  output: Output,
  redactor: Redactor,
  verbose: boolean,
): string {
  const { colors } = output
  const { outcome, tries, skipReason } = result
  const name = fitted(safeLine(result.name, redactor), Math.min(widthOf(output), 80) - figuresWidth - 6)
  const figures =
    outcome === 'skipped'
      ? colors.dim('skipped'.padStart(figuresWidth))
      : `${statusOf(result) ?? '---'}${colors.dim(formatElapsed(result.durationMs).padStart(figuresWidth - 3))}`
  let text = `  ${colors[colorNames[outcome]](marks[outcome])} ${name} ${figures}\n`
  if (skipReason) text += paragraph(4, 'reason: ', safeLine(skipReason, redactor), output)
  if (tries > 1) text += `    ${colors.dim(`after ${tries} tries`)}\n`
  if (verbose) {
    for (const { passed, label } of result.checks)
      if (passed) text += paragraph(4, `${marks.passed} `, safeLine(label, redactor), output, colors.green)
  }
  for (const log of result.logs) text += paragraph(4, 'log: ', safeValue(log, redactor), output)
  for (const finding of findingsOf(result, redactor, verbose)) text += formatFinding(finding, 4, output)
  for (const [lead, excerpt] of excerptDetails(result, redactor))
    text += paragraph(4, lead, excerpt, output).replace(/ +$/gm, '')
  return text
}

function placesSection({ files }: RunResult, { colors }: Output): string {
  const lines = files.flatMap(({ file, error, results }) => [
    ...(error ? [`${marks.error} ${file}`] : []),
    ...results.filter(wentWrong).map(({ outcome, place }) => `${marks[outcome]} ${formatPlace(place)}`),
  ])
  const distinct = [...new Set(lines)]
  const shown = distinct.slice(0, placesListed).map((line) => `  ${printableLine(line)}\n`)
  if (distinct.length > placesListed) shown.push(`  and ${distinct.length - placesListed} more\n`)
  return shown.length > 0 ? `\n${colors.bold('Did not pass')}\n${shown.join('')}` : ''
}

export function formatCoverage({ coverage }: RunResult, output: Output, redactor: Redactor): string {
  if (!coverage) return ''
  const { operations, unmatched } = coverage
  const list = (title: string, lines: string[]): string => {
    const shown = lines.slice(0, limits.coverageLines).map((line) => safeLine(line, redactor))
    if (lines.length > shown.length)
      shown.push(`and ${lines.length - shown.length} more, in the JSON and HTML reports`)
    const body = shown.map((line) => paragraph(4, '', line, output)).join('')
    return body && `  ${output.colors.dim(title)}\n${body}`
  }
  const named = ({ method, path }: { method: string; path: string }): string => `${method} ${path}`
  const codes = (statuses: { status: string | number }[]): string =>
    statuses.map(({ status }) => status).join(', ')
  const exercised = operations
    .filter(({ count }) => count > 0)
    .map((operation) => {
      const seen = codes(operation.statuses.filter(({ count }) => count > 0))
      const unseen = codes(operation.statuses.filter(({ count }) => count === 0))
      return [named(operation), seen, unseen && `(not seen: ${unseen})`].filter(Boolean).join('  ')
    })
  const surprising = operations
    .filter(({ undocumented }) => undocumented.length > 0)
    .map((each) => `${named(each)}  ${codes(each.undocumented)}`)
  return [
    `${output.colors.bold(`Coverage of ${safeLine(coverage.file, redactor)}`)}\n`,
    paragraph(2, '', coverageFigures(coverage), output),
    list('Exercised', exercised),
    list('Not exercised', operations.filter(({ count }) => count === 0).map(named)),
    list('Undocumented statuses', surprising),
    list('Requests that match no operation', unmatched.map(named)),
  ].join('')
}

export function formatSummary(run: RunResult, output: Output): string {
  const { colors } = output
  const { passed, counts, scope } = summaryOf(run)
  const verdict = colors.bold(passed ? colors.green('PASS') : colors.red('FAIL'))
  const figures = counts.map(({ text, tone }) => colors[colorNames[tone]](text))
  return `${placesSection(run, output)}\n${verdict}  ${figures.join(', ')}\n      ${colors.dim(scope)}\n`
}
