import { printableLine } from '../../core/printable.ts'
import { formatSize, plural } from '../../core/units.ts'
import type { Output } from '../../report/terminal/output.ts'
import { widthOf, wrapped } from '../../report/terminal/string-width.ts'
import { phaseLabel } from '../../report/terminal/waterfall.ts'
import type { Spread } from './distribution.ts'
import type { LoadFigures } from './report.ts'
import {
  type Figures,
  type Measure,
  type TimedPart,
  type TimingStatistics,
  timedParts,
} from './statistics.ts'

type Point = Exclude<keyof Spread, 'count'>

export const width = 80

export const lines = (rows: readonly string[]): string => rows.map((row) => `${row}\n`).join('')
export const formatRate = (rate: number): string => `${rate.toFixed(rate < 100 ? 1 : 0)}/s`

export function paragraph(text: string, indent: number, room: number = width): string[] {
  if (text === '') return []
  const rows = widthOf(text) <= room - indent ? [text] : wrapped(text, room - indent)
  return rows.map((row) => ' '.repeat(indent) + row)
}

/** Seven cells at most, so a long time gives up its decimals. */
const timeCell = (ms: number): string => ms.toFixed(ms < 9999.99 ? 2 : 0)
const countCell = (count: number): string =>
  count < 1e7 ? String(count) : `${(count / 1e6).toFixed(count < 1e9 ? 1 : 0)}M`

/** A few runs cannot tell the high percentiles apart. */
const fewPoints: readonly Point[] = ['min', 'median', 'p95', 'max']
export const loadPoints: readonly Point[] = ['min', 'median', 'p90', 'p99', 'p999', 'max']

/** Undefined for a phase until a run has succeeded. */
export function measureLabel(measure: Measure, { last }: TimingStatistics): string | undefined {
  return measure === 'total' ? 'Total' : last && phaseLabel(measure, last)
}

export function partLabel(part: TimedPart, samples: TimingStatistics): string {
  return part === 'queue' ? 'Late start' : (measureLabel(part, samples) ?? part)
}

/** Lays out rows so that these points fit in 80 columns. */
export function tableRow(
  points: readonly Point[],
  label: string,
  cells: readonly (string | number)[],
): string {
  const [labelWidth, cellWidth] = points === fewPoints ? [23, 9] : [21, 7]
  return `  ${label}${' '.repeat(Math.max(0, labelWidth - widthOf(label)))}${cells.map((cell) => ` ${String(cell).padStart(cellWidth)}`).join('')}`
}

export const pointName = (point: Point): string => (point === 'p999' ? 'p99.9' : point)

/** The count of each status, each error and each address's connections, and the bytes. */
export function outcomeRows(
  { statuses, errors, addresses, bytes, bytesPerSecond }: LoadFigures,
  points: readonly Point[],
  { colors }: Output,
): string[] {
  return [
    ...Object.entries(statuses).map(([status, count]) =>
      (Number(status) >= 400 ? colors.red : colors.green)(tableRow(points, `Status ${status}`, [count])),
    ),
    ...Object.entries(errors).map(([code, count]) => colors.red(tableRow(points, code, [count]))),
    ...(bytes > 0 ? [`  Received ${formatSize(bytes)} of bodies: ${formatSize(bytesPerSecond)}/s`] : []),
    ...(addresses.length > 1 ? addresses : []).flatMap(({ address, connections }) =>
      paragraph(`${plural(connections, 'connection')} to ${printableLine(address)}`, 2),
    ),
  ]
}

export function phaseRows(samples: TimingStatistics, points: readonly Point[], { colors }: Output): string[] {
  const { timing } = samples.statistics
  const rows = timedParts.flatMap((measure) => {
    const spread = timing[measure]
    if (!spread) return []
    const label = partLabel(measure, samples)
    const line = tableRow(points, label, [
      countCell(spread.count),
      ...points.map((point) => timeCell(spread[point])),
    ])
    return measure === 'total' ? colors.bold(line) : line
  })
  const heading = colors.dim(tableRow(points, 'Milliseconds', ['count', ...points.map(pointName)]))
  return rows.length > 0 ? ['', heading, ...rows] : []
}

/** The counts and total times of several things, such as the requests of a collection. The names are already masked. */
export function figureRows(
  title: string,
  all: readonly (Figures & { name: string })[],
  { colors }: Output,
): string[] {
  const points = loadPoints.slice(1)
  function row(label: string, cells: string[]): string[] {
    const isLong = widthOf(label) > 21
    return [...(isLong ? paragraph(label, 2) : []), tableRow(loadPoints, isLong ? '' : label, cells)]
  }
  const rows = all.flatMap(({ name, runs, failed, timing: { total } }) => {
    const times = points.map((point) => (total ? timeCell(total[point]) : '-'))
    const drawn = row(printableLine(name), [countCell(runs), countCell(failed), ...times])
    return failed > 0 ? drawn.map((line) => colors.red(line)) : drawn
  })
  const heading = row(title, ['count', 'failed', ...points.map(pointName)])
  return rows.length > 0 ? ['', ...heading.map((line) => colors.dim(line)), ...rows] : []
}

export function statisticsTable(samples: TimingStatistics, figures: LoadFigures, output: Output): string {
  return lines([
    output.colors.bold(`${plural(figures.runs, 'run')} on ${plural(figures.connections, 'connection')}`),
    ...outcomeRows({ ...figures, bytes: 0 }, fewPoints, output),
    ...phaseRows(samples, fewPoints, output),
  ])
}
