import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { limits } from '../../core/limits.ts'
import { printableLine } from '../../core/printable.ts'
import { formatSize } from '../../core/units.ts'
import type { Output } from '../../report/terminal/output.ts'
import { cellsOf } from '../../report/terminal/string-width.ts'
import { formatMs } from '../../report/terminal/waterfall.ts'
import { type Measure, measureLabel, measures } from '../load/index.ts'
import {
  type BodyDifference,
  type Column,
  type Comparison,
  type FieldDifference,
  isUnsteady,
} from './comparison.ts'

const labelWidth = 18
const cellWidth = 15
/** Characters shown before the first that differs, when a line has to be cut. */
const lead = 20

/** Text made safe and cut to `width`. It keeps the place where it parts from `other` in sight. */
function fitted(text: string, width: number, other: string = ''): string {
  let shared = 0
  while (shared < text.length && text[shared] === other[shared]) shared++
  const start = text !== other && text.length > width && shared > width / 2 ? Math.max(0, shared - lead) : 0
  const visible = printableLine(text.slice(start, start + 2 * width + 2)).replaceAll('\t', '\\t')
  let line = start > 0 ? '…' : ''
  let used = line.length
  for (const character of visible) {
    used += cellsOf(character)
    if (used >= width) return `${line}…`
    line += character
  }
  return line
}

function wrapped(text: string, width: number): string[] {
  const pieces =
    printableLine(text).match(new RegExp(`\\S.{0,${width - 3}}(?= |$)|\\S{${width - 2}}`, 'gs')) ?? []
  return pieces.map((piece, index) => (index === 0 ? piece : `  ${piece}`))
}

function labelOf(measure: Measure, columns: readonly Column[]): string {
  const labels = new Set(columns.flatMap(({ tally }) => measureLabel(measure, tally) ?? []))
  if (labels.size > 1) return measure === 'tls' ? 'TLS/QUIC handshake' : 'Connect'
  return [...labels][0] ?? measure
}

function table(columns: readonly Column[], { colors }: Output): string[] {
  const row = (label: string, cell: (column: Column, index: number) => string | undefined): string =>
    label.padEnd(labelWidth) +
    columns.map((column, index) => (cell(column, index) ?? '-').padStart(cellWidth)).join('')
  const timings = columns.map(({ tally }) => tally.statistics.timing)
  const times = measures
    .filter((measure) => timings.some((timing) => timing[measure]))
    .map((measure) =>
      row(labelOf(measure, columns), (_, index) => {
        const spread = timings[index]?.[measure]
        return spread ? formatMs(spread.median) : undefined
      }),
    )
  const outcome = ({ answer, lack, error }: Column): string =>
    answer ? String(answer.status) : lack ? 'not available' : error ? 'failed' : 'not sent'
  return [
    colors.bold(row('', ({ name, protocol }) => (name === protocol ? name : `${name} ${protocol}`))),
    row('Status', (column) => (isUnsteady(column) ? 'varies' : outcome(column))),
    row('Body size', ({ answer }) => answer && formatSize(answer.bytes)),
    row('Body SHA-256', ({ answer }) => answer?.sha256.slice(0, 12)),
    ...(times.length > 0 && !columns[0]?.address
      ? [colors.dim(row('Median of runs', (_, index) => timings[index]?.total?.count.toString()))]
      : []),
    ...times,
  ]
}

function notesOn(column: Column): string[] {
  const { name, answer, varies, outcomes, error, lack } = column
  const counts = [...new Set(outcomes)].map(
    (each) => `${each} in ${outcomes.filter((other) => other === each).length}`,
  )
  return [
    lack ?? error?.message,
    isUnsteady(column)
      ? `${counts.join(', ')} of ${outcomes.length} runs`
      : varies && 'the body changed from run to run; the first is compared',
    answer?.truncated && 'the body was read only as far as --max-bytes',
    answer?.undecoded && `the body is compared as it came: ${answer.undecoded}`,
  ].flatMap((remark) => (remark ? `${name}: ${remark}` : []))
}

function fieldLines(kind: string, { name, values }: FieldDifference, { colors, columns }: Output): string[] {
  const entries = Object.entries(values).map(
    ([column, list]) => [column, list.length > 0 ? list.join(', ') : undefined] as const,
  )
  const indent = Math.max(...entries.map(([column]) => column.length)) + 4
  return [
    colors.bold(fitted(`${kind} ${name}`, columns)),
    ...entries.map(([column, value]) => {
      const other = entries.find((entry) => entry[1] !== undefined && entry[1] !== value)?.[1]
      return (
        `  ${column}`.padEnd(indent) +
        (value === undefined ? colors.dim('(absent)') : fitted(value, columns - indent, other))
      )
    }),
  ]
}

function bodyLines({ from, to, hunks, remark }: BodyDifference, { colors, columns }: Output): string[] {
  const side = (sign: string, start: number, own: readonly string[], others: readonly string[]): string[] =>
    own.map((text, index) => {
      const margin = `${String(start + index).padStart(6)} ${sign} `
      return (sign === '-' ? colors.red : colors.green)(
        margin + fitted(text, columns - margin.length, others[index]),
      )
    })
  const lines = hunks.flatMap(({ fromLine, toLine, removed, added }) => [
    ...side('-', fromLine, removed, added),
    ...side('+', toLine, added, removed),
  ])
  const more =
    lines.length > limits.shownDiffLines &&
    `and ${lines.length - limits.shownDiffLines} more; --json has them all`
  return [
    `${colors.bold('Body')}  ${colors.red(`- ${from}`)}  ${colors.green(`+ ${to}`)}`,
    ...lines.slice(0, limits.shownDiffLines),
    ...[more, remark].flatMap((text) => (text ? colors.dim(`  ${text}`) : [])),
  ]
}

function conclusion({ columns, verdict, differences }: Comparison, output: Output): string[] {
  const { colors, columns: width } = output
  const count = columns.filter(({ answer }) => answer).length
  const unsteady =
    'The answer varies from run to run, so no protocol or target is to blame for what differs. Look for a bad backend behind a balancer, or a rate limit.'
  if (columns.some(isUnsteady)) return wrapped(unsteady, Math.max(width, 20)).map(colors.red)
  if (verdict === 'same') return [colors.green(`The ${count} responses are the same.`)]
  if (verdict === 'incomplete')
    return [colors.yellow(`${count === 0 ? 'No' : 'Only one'} response came, so nothing was compared.`)]
  if (count < 2) return [colors.red('The requests do not end alike.')]
  const { status, headers, trailers, bodies } = differences
  const parts = { status, headers: headers.length, trailers: trailers.length, body: bodies.length }
  const names = Object.entries(parts).flatMap(([name, differs]) => (differs ? name : []))
  const doubt =
    bodies.length > 0 && columns.some(({ varies }) => varies) ? ' The body also varies from run to run.' : ''
  return wrapped(`The responses differ in: ${names.join(', ')}.${doubt}`, Math.max(width, 20)).map(colors.red)
}

/** The columns side by side, in as many tables as the width calls for, and then what differs. */
export function comparisonView(comparison: Comparison, output: Output, redactor: Redactor): string {
  const { columns, differences } = comparison
  const width = Math.max(output.columns, labelWidth + cellWidth)
  const perTable = Math.floor((width - labelWidth) / cellWidth)
  const legend = columns.map(({ name, protocol, url, address = url }) =>
    name === protocol ? url : `${name} ${address}`,
  )
  const sections = [
    [...new Set(legend)].map((line) => fitted(redactor.text(line), width)),
    ...columns.flatMap((_, index) =>
      index % perTable === 0 ? [table(columns.slice(index, index + perTable), output)] : [],
    ),
    columns.flatMap(notesOn).flatMap((remark) => wrapped(redactor.text(remark), width)),
    ...differences.headers.map((field) => fieldLines('Header', field, output)),
    ...differences.trailers.map((field) => fieldLines('Trailer', field, output)),
    ...differences.bodies.map((body) => bodyLines(body, output)),
    conclusion(comparison, output),
  ]
  return `${sections.flatMap((lines) => (lines.length > 0 ? lines.join('\n') : [])).join('\n\n')}\n`
}
