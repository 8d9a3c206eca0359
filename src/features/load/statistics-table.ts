import { plural } from '../../core/units.ts'
import type { Output } from '../../report/terminal/output.ts'
import { phaseLabel } from '../../report/terminal/waterfall.ts'
import type { Spread } from './distribution.ts'
import { type Measure, measures, type Statistics, type TimingStatistics } from './statistics.ts'

type Point = Exclude<keyof Spread, 'count'>

/** A few runs cannot tell the high percentiles apart. */
const fewPoints: readonly Point[] = ['min', 'median', 'p95', 'max']
export const loadPoints: readonly Point[] = ['min', 'median', 'p90', 'p99', 'p999', 'max']

/** Undefined for a phase until a run has succeeded. */
export function measureLabel(measure: Measure, { last }: TimingStatistics): string | undefined {
  return measure === 'total' ? 'Total' : last && phaseLabel(measure, last)
}

/** Lays out rows so that these points fit in 80 columns. */
export function tableRow(
  points: readonly Point[],
  label: string,
  cells: readonly (string | number)[],
): string {
  const [labelWidth, cellWidth] = points === fewPoints ? [23, 9] : [21, 7]
  return `  ${label.padEnd(labelWidth)}${cells.map((cell) => ` ${String(cell).padStart(cellWidth)}`).join('')}`
}

export const pointName = (point: Point): string => (point === 'p999' ? 'p99.9' : point)

/** The count of each status and each error. */
export function outcomeRows(
  { statuses, errors }: Statistics,
  points: readonly Point[],
  { colors }: Output,
): string[] {
  return [
    ...Object.entries(statuses).map(([status, count]) =>
      (Number(status) >= 400 ? colors.red : colors.green)(tableRow(points, `Status ${status}`, [count])),
    ),
    ...Object.entries(errors).map(([code, count]) => colors.red(tableRow(points, code, [count]))),
  ]
}

export function phaseRows(samples: TimingStatistics, points: readonly Point[], { colors }: Output): string[] {
  const { timing } = samples.statistics
  const rows = (['queue', ...measures] as const).flatMap((measure) => {
    const spread = timing[measure]
    if (!spread) return []
    const label = measure === 'queue' ? 'Late start' : (measureLabel(measure, samples) ?? measure)
    const line = tableRow(points, label, [spread.count, ...points.map((point) => spread[point].toFixed(2))])
    return measure === 'total' ? colors.bold(line) : line
  })
  const heading = colors.dim(tableRow(points, 'Milliseconds', ['count', ...points.map(pointName)]))
  return rows.length > 0 ? ['', heading, ...rows] : []
}

export function statisticsTable(samples: TimingStatistics, output: Output): string {
  const { statistics } = samples
  const lines = [
    output.colors.bold(
      `${plural(statistics.runs, 'run')} on ${plural(statistics.connections, 'connection')}`,
    ),
    ...outcomeRows(statistics, fewPoints, output),
    ...phaseRows(samples, fewPoints, output),
  ]
  return `${lines.join('\n')}\n`
}
