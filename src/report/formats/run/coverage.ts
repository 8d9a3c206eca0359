// Coverage of an OpenAPI document, for the JSON and HTML reports, and in figures for the terminal.

import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import type { Coverage, OperationCoverage, RunResult } from '../../../collection/runner/result.ts'
import { plural } from '../../../core/units.ts'
import { marks } from '../../findings.ts'
import { card, escapedLine } from './markup.ts'

type Route = Pick<OperationCoverage, 'method' | 'path'>

interface Share {
  covered: number
  total: number
}

function shareOf(items: readonly { count: number }[]): Share {
  return { covered: items.filter(({ count }) => count > 0).length, total: items.length }
}

function sharesOf({ operations }: Coverage): { operations: Share; statuses: Share } {
  return {
    operations: shareOf(operations),
    statuses: shareOf(operations.flatMap(({ statuses }) => statuses)),
  }
}

/** Rounded down, so that 100% means all. */
function inWords({ covered, total }: Share, one: string, many?: string): string {
  const percent = total > 0 ? ` (${Math.floor((covered * 100) / total)}%)` : ''
  return `${covered} of ${plural(total, one, many)}${percent}`
}

export function coverageFigures(coverage: Coverage): string {
  const { operations, statuses } = sharesOf(coverage)
  return `${inWords(operations, 'operation')}, ${inWords(statuses, 'status', 'statuses')}`
}

export function coverageJson(coverage: Coverage, redactor: Redactor): object {
  return {
    file: redactor.text(coverage.file),
    totals: sharesOf(coverage),
    operations: coverage.operations,
    unmatched: coverage.unmatched.map((request) => ({ ...request, path: redactor.text(request.path) })),
  }
}

const markHtml = (tone: string, label: string, mark: string): string =>
  `<span class="mark ${tone}" role="img" aria-label="${label}">${mark}</span>`

function row(mark: string, { method, path }: Route, aside: string, redactor: Redactor): string {
  const name = escapedLine(`${method} ${path}`, redactor)
  return `<div class="route">${mark}<code>${name}</code><span class="statuses">${aside}</span></div>`
}

function operationHtml(operation: OperationCoverage, redactor: Redactor): string {
  const chips = [
    ...operation.statuses.map(({ status, count }) =>
      count > 0
        ? `<span class="good">${marks.passed} ${status}</span>`
        : `<span class="unseen quiet">${status}</span>`,
    ),
    ...operation.undocumented.map(({ status }) => `<span class="caution">${status} undocumented</span>`),
  ]
  const mark =
    operation.count > 0
      ? markHtml(operation.undocumented.length > 0 ? 'caution' : 'good', 'exercised', marks.passed)
      : markHtml('quiet', 'not exercised', marks.skipped)
  return row(mark, operation, chips.join(''), redactor)
}

export function coverageHtml({ coverage }: RunResult, redactor: Redactor): string {
  if (!coverage) return ''

  const mark = markHtml('caution', 'unmatched', '?')
  const unmatched = coverage.unmatched.map((request) =>
    row(mark, request, request.count > 1 ? `${request.count} times` : '', redactor),
  )
  return `<section id="coverage"><h2>Coverage of ${escapedLine(coverage.file, redactor)}
<small class="quiet">${coverageFigures(coverage)}</small></h2>
${card(coverage.operations.map((operation) => operationHtml(operation, redactor)))}
${unmatched.length > 0 ? '<h3>Requests that match no operation</h3>' : ''}${card(unmatched)}</section>`
}
