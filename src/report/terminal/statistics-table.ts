import { plural } from '../../core/units.ts'
import { type Measure, measures, type TimingStatistics } from '../../inspect/statistics.ts'
import type { Output } from './output.ts'
import { phaseLabel } from './waterfall.ts'

/** Undefined for a phase until a run has succeeded. */
export function measureLabel(measure: Measure, { last }: TimingStatistics): string | undefined {
  return measure === 'total' ? 'Total' : last && phaseLabel(measure, last)
}

export function statisticsTable(samples: TimingStatistics, { colors }: Output): string {
  const { runs, connections, statuses, errors, timing } = samples.statistics
  const row = (label: string, cells: readonly (string | number)[]): string =>
    `  ${label.padEnd(23)}${cells.map((cell) => String(cell).padStart(10)).join('')}`
  const times = measures.flatMap((measure) => {
    const spread = timing[measure]
    if (!spread) return []
    const figures = [spread.min, spread.median, spread.p95, spread.max].map((ms) => ms.toFixed(2))
    const line = row(measureLabel(measure, samples) ?? measure, [spread.count, ...figures])
    return measure === 'total' ? colors.bold(line) : line
  })
  const lines = [
    colors.bold(`${plural(runs, 'run')} on ${plural(connections, 'connection')}`),
    ...Object.entries(statuses).map(([status, count]) =>
      (Number(status) >= 400 ? colors.red : colors.green)(row(`Status ${status}`, [count])),
    ),
    ...Object.entries(errors).map(([code, count]) => colors.red(row(code, [count]))),
  ]
  if (times.length > 0)
    lines.push('', colors.dim(row('Milliseconds', ['count', 'min', 'median', 'p95', 'max'])), ...times)
  return `${lines.join('\n')}\n`
}
