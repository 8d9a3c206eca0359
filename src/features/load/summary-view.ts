// What repeating a request shows: while it goes on, and at its end.

import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { type ExchangeRecord, timingOf } from '../../client/engine/recorder.ts'
import type { OnwireError } from '../../core/errors.ts'
import { phases } from '../../core/events.ts'
import { printableLine } from '../../core/printable.ts'
import { formatDuration, plural } from '../../core/units.ts'
import type { Output } from '../../report/terminal/output.ts'
import type { Distribution } from './distribution.ts'
import type { LoadFigures } from './report.ts'
import type { Figures, TimingStatistics } from './statistics.ts'
import {
  figureRows,
  formatRate,
  lines,
  loadPoints,
  outcomeRows,
  phaseRows,
  tableRow,
} from './statistics-table.ts'

const histogramRows = 10
const longestBar = 40

/** Each row spans the same ratio, so that a long tail does not squeeze the rest into one. */
function histogram(times: Distribution, { colors }: Output): string[] {
  const { min = 0, max = 0, count = 0 } = times.spread ?? {}
  if (count < histogramRows || min === max) return []
  const least = Math.max(min, 0.001)
  const rows = Array.from({ length: histogramRows }, (_, index) => ({
    upTo: least * (max / least) ** ((index + 1) / histogramRows),
    count: 0,
  }))
  for (const [ms, often] of times.tallies()) {
    const row = rows.find(({ upTo }) => ms <= upTo) ?? rows.at(-1)
    if (row) row.count += often
  }
  const most = Math.max(...rows.map((row) => row.count))
  const drawn = rows.map((row) => {
    const bar = '█'.repeat(Math.round((longestBar * row.count) / most)) || (row.count > 0 ? '▏' : '')
    const text = tableRow(loadPoints, `≤ ${row.upTo.toFixed(2)} ms`, [row.count])
    return bar ? `${text}  ${colors.green(bar)}` : text
  })
  return ['', colors.dim(tableRow(loadPoints, 'Total time', ['count'])), ...drawn]
}

export function loadSummary(samples: TimingStatistics, figures: LoadFigures, output: Output): string {
  const { runs, connections, requestsPerSecond } = figures
  const { noun, activeMs, durationMs } = figures.measurement
  const title = `${plural(runs, noun)} on ${plural(connections, 'connection')} in ${formatDuration(activeMs)}`
  const overMs = durationMs - activeMs
  return lines([
    output.colors.bold(`${title}: ${formatRate(requestsPerSecond)}`),
    ...(overMs > activeMs / 10 ? [`  The last ended ${formatDuration(overMs)} later`] : []),
    ...outcomeRows(figures, loadPoints, output),
    ...histogram(samples.times.total, output),
    ...phaseRows(samples, loadPoints, output),
  ])
}

export function requestTable(requests: readonly (Figures & { name: string })[], output: Output): string {
  return lines(figureRows('Each request, in ms', requests, output))
}

/** One run of --interval: when, the status, the address and the phases, with those of its redirects added in. */
export function runLine(
  startedAt: number,
  records: readonly ExchangeRecord[],
  error: OnwireError | undefined,
  redactor: Redactor,
  { colors }: Output,
): string {
  const { response, connection } = records.at(-1) ?? {}
  const timings = records.map(timingOf)
  const times = [...phases, 'total' as const].flatMap((measure) => {
    const spent = timings.flatMap((timing) => timing[measure] ?? [])
    return spent.length > 0 ? `${measure}=${spent.reduce((sum, ms) => sum + ms).toFixed(2)}` : []
  })
  const isGood = !error && response && response.status < 400
  return `${[
    colors.dim(new Date(startedAt).toISOString()),
    (isGood ? colors.green : colors.red)(String(response?.status ?? '---')),
    printableLine(connection?.remote ?? '-'),
    ...(times.length > 0 ? [`${times.join(' ')} ms`] : []),
    ...(error ? [colors.red(`${error.code}: ${printableLine(redactor.text(error.message))}`)] : []),
  ].join('  ')}\n`
}
