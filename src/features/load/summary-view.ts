// What repeating a request shows: while it goes on, and at its end.

import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { type ExchangeRecord, timingOf } from '../../client/engine/recorder.ts'
import type { OnwireError } from '../../core/errors.ts'
import { phases } from '../../core/events.ts'
import { printableLine } from '../../core/printable.ts'
import { formatDuration, plural } from '../../core/units.ts'
import type { Output } from '../../report/terminal/output.ts'
import { fitted } from '../../report/terminal/string-width.ts'
import type { Distribution } from './distribution.ts'
import type { Pace } from './schedule.ts'
import type { Figures, TimingStatistics } from './statistics.ts'
import { loadPoints, outcomeRows, phaseRows, pointName, tableRow } from './statistics-table.ts'

const histogramRows = 10
const longestBar = 40

const lines = (rows: readonly string[]): string => rows.map((row) => `${row}\n`).join('')
const formatRate = (rate: number): string => `${rate.toFixed(rate < 100 ? 1 : 0)}/s`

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

/** `noun` is what was counted. */
export function loadSummary(
  samples: TimingStatistics,
  figures: Figures,
  elapsedMs: number,
  noun: string,
  output: Output,
): string {
  const { runs, connections, requestsPerSecond } = figures
  const title = `${plural(runs, noun)} on ${plural(connections, 'connection')} in ${formatDuration(elapsedMs)}`
  return lines([
    output.colors.bold(`${title}: ${formatRate(requestsPerSecond)}`),
    ...outcomeRows(figures, loadPoints, output),
    ...histogram(samples.total, output),
    ...phaseRows(samples, loadPoints, output),
  ])
}

/** The total time of each request of a collection. The names are already masked. */
export function requestTable(requests: readonly (Figures & { name: string })[], { colors }: Output): string {
  const points = loadPoints.slice(1)
  const rows = requests.flatMap(({ name, runs, failed, timing: { total } }) => {
    const label = printableLine(name)
    const isLong = fitted(label, 21).trimEnd() !== label
    const times = points.map((point) => total?.[point].toFixed(2) ?? '-')
    const row = tableRow(loadPoints, isLong ? '' : label, [runs, failed, ...times])
    return [...(isLong ? [`  ${label}`] : []), failed > 0 ? colors.red(row) : row]
  })
  const heading = tableRow(loadPoints, 'Each request, in ms', ['count', 'failed', ...points.map(pointName)])
  return lines(['', colors.dim(heading), ...rows])
}

/** `rate` is that of the last moments. */
export function progressLine(samples: TimingStatistics, pace: Pace, elapsedMs: number, rate: number): string {
  const seconds = `${Math.floor(elapsedMs / 1000)}s`
  const { median, p99 } = samples.total.spread ?? {}
  return [
    Number.isFinite(pace.durationMs) ? `${seconds} of ${formatDuration(pace.durationMs)}` : seconds,
    `${samples.runs} done`,
    `${samples.failed} failed`,
    formatRate(rate),
    ...(median === undefined ? [] : [`median ${median.toFixed(2)} ms`, `p99 ${p99?.toFixed(2)} ms`]),
  ].join('  ')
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
