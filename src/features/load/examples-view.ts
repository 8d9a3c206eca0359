import { phases } from '../../core/events.ts'
import { printableLine } from '../../core/printable.ts'
import type { Output } from '../../report/terminal/output.ts'
import { fitted } from '../../report/terminal/string-width.ts'
import { formatMs } from '../../report/terminal/waterfall.ts'
import type { Example, Examples } from './examples.ts'
import type { TimedPart, TimingStatistics } from './statistics.ts'
import { lines, paragraph, partLabel, width } from './statistics-table.ts'

const bodyLines = 4
const barCells = 42
/** Among fewer runs, the slowest says no more than the table does. */
const fewestRuns = 10

/** The lines that say when it was, who answered, and how to find it in that server's logs. */
function heading(lead: string, { startedAt, address, requestId }: Example): string[] {
  const facts = [lead, new Date(startedAt).toISOString(), address ?? ''].join('  ').trimEnd()
  return [...paragraph(printableLine(facts), 2), ...paragraph(printableLine(requestId?.join(': ') ?? ''), 4)]
}

function failure(example: Example, { colors }: Output, isExplained: boolean): string[] {
  const { kind, message, response } = example
  const body = (response?.body ?? '').split(/\r?\n/).filter((line) => line.trim() !== '')
  const shown = body
    .slice(0, bodyLines)
    .flatMap((line) => paragraph(printableLine(line.slice(0, width * bodyLines)), 0, width - 6))
  const [title = '', ...rest] = heading(kind ?? '', example)
  if (isExplained && !kind?.includes('http-error')) return [colors.red(title), ...rest]
  const isCut = body.length > bodyLines || shown.length > bodyLines
  return [
    colors.red(title),
    ...rest,
    ...paragraph(printableLine(message ?? ''), 4),
    ...[...shown.slice(0, bodyLines), ...(isCut ? ['…'] : [])].map(
      (line) => `    ${colors.dim('│')} ${line}`,
    ),
  ]
}

/** The bars of all the runs share one scale. A phase too short to draw has no row. */
function slow(example: Example, longestMs: number, whole: TimingStatistics, { colors }: Output): string[] {
  const { totalMs, queuedMs, waterfall, response, request } = example
  const spans = waterfall.flatMap((timing) =>
    phases.map((phase): [TimedPart, number] => [phase, timing[phase] ?? 0]),
  )
  const cellOf = (ms: number): number => Math.min(barCells, Math.round((ms / (longestMs || 1)) * barCells))
  let reachedMs = 0
  const rows = [['queue', queuedMs ?? 0] as const, ...spans].flatMap(([part, ms]) => {
    const from = cellOf(reachedMs)
    reachedMs += ms
    if (ms < totalMs / 50 || ms === 0) return []
    const bar = ' '.repeat(from) + colors.green('█'.repeat(cellOf(reachedMs) - from) || '▏')
    return `    ${fitted(partLabel(part, whole), 18).padEnd(18)}${formatMs(ms).padStart(13)}  ${bar}`
  })
  return [
    ...heading([formatMs(totalMs), request, response?.status].filter(Boolean).join('  '), example),
    ...rows,
  ]
}

/** `isExplained`: the report has already said what failed checks and errors were about. */
export function examplesView(
  { failures, slowest }: Examples,
  whole: TimingStatistics,
  output: Output,
  isExplained: boolean,
): string {
  const section = (title: string, rows: string[]): string[] =>
    rows.length > 0 ? ['', output.colors.dim(`  ${title}`), ...rows] : []
  const longestMs = slowest[0]?.totalMs ?? 0
  return lines([
    ...section(
      'The slowest',
      whole.runs < fewestRuns ? [] : slowest.flatMap((each) => slow(each, longestMs, whole, output)),
    ),
    ...section(
      'The first failure of each kind',
      failures.flatMap((each) => failure(each, output, isExplained)),
    ),
  ])
}
