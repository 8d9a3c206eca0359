// A load over time: drawn while it goes on, and as a table at its end.
import { formatDuration } from '../../core/units.ts'
import type { Output } from '../../report/terminal/output.ts'
import type { Measurement } from './measurement.ts'
import type { Meter } from './meter.ts'
import type { Pace } from './schedule.ts'
import { figureRows, formatRate, lines, width } from './statistics-table.ts'
import { Timeline } from './timeline.ts'

const mostRows = 12
const levels = '▁▂▃▄▅▆▇█'

function clock(ms: number): string {
  const seconds = Math.floor(ms / 1000)
  const parts = [
    [Math.floor(seconds / 3600), 'h'],
    [Math.floor(seconds / 60) % 60, 'm'],
    [seconds % 60, 's'],
  ]
  return parts.flatMap(([count, unit]) => (count ? `${count}${unit}` : [])).join('') || '0s'
}

export function timelineView({ timeline, activeMs, isLoad, tally }: Measurement, output: Output): string {
  // A watch has printed each run, so only a failure is worth finding again.
  if (activeMs < 2000 || (!isLoad && tally.failed === 0)) return ''
  const factor = Math.ceil(Math.min(timeline.steps.length, Math.ceil(activeMs / timeline.stepMs)) / mostRows)
  const steps = new Timeline().merge(timeline).coarsen(Math.max(1, factor)).figures(activeMs)
  const rows = steps.map((step) => ({
    ...step,
    name: `${clock(step.startMs).padEnd(10)} ${formatRate(step.requestsPerSecond).padStart(9)}`,
  }))
  return lines(figureRows('Over time, in ms', rows, output))
}

/** Zero is a blank, so that a single failure shows. */
function sparkline(values: readonly number[]): string {
  const most = Math.max(...values)
  return values
    .map((value) => (value > 0 ? levels[Math.ceil((value / most) * levels.length) - 1] : ' '))
    .join('')
}

/** The totals so far, over a chart of the latest steps that are complete. */
export function liveView(
  { tally, timeline, elapsedMs }: Pick<Meter, 'tally' | 'timeline' | 'elapsedMs'>,
  pace: Pace,
  columns: number,
): string {
  const { median, p99 } = tally.times.total.spread ?? {}
  const totals = [
    Number.isFinite(pace.durationMs)
      ? `${Math.floor(elapsedMs / 1000)}s of ${formatDuration(pace.durationMs)}`
      : clock(elapsedMs),
    `${tally.runs} done`,
    `${tally.failed} failed`,
    ...(median === undefined ? [] : [`median ${median.toFixed(2)} ms`, `p99 ${p99?.toFixed(2)} ms`]),
  ].join('  ')
  timeline.at(elapsedMs)
  const steps = timeline.steps
    .slice(0, Math.floor(elapsedMs / timeline.stepMs))
    .slice(-Math.max(1, Math.min(columns, width) - 22))
  const row = (label: string, values: number[], format: (value: number) => string): string =>
    `${label.padEnd(7)}${format(values.at(-1) ?? 0).padStart(12)}  ${sparkline(values)}`.trimEnd()
  if (steps.length === 0) return totals
  return [
    totals,
    row(
      'rate',
      steps.map(({ completed }) => (completed * 1000) / timeline.stepMs),
      formatRate,
    ),
    row(
      'p99',
      steps.map((step) => step.tally.times.total.spread?.p99 ?? 0),
      (ms) => (ms ? `${ms.toFixed(2)} ms` : '-'),
    ),
    row(
      'failed',
      steps.map((step) => step.tally.failed),
      String,
    ),
  ].join('\n')
}
