// Conditions on the statistics of many runs, such as `total.p99 < 200ms`.
import { usageError } from '../../core/errors.ts'
import { excerpt } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'
import { parseDuration } from '../../core/units.ts'
import type { Spread } from './distribution.ts'
import { measures, type Statistics } from './statistics.ts'

export type Figures = Statistics & { requestsPerSecond: number }

export interface Threshold {
  text: string
  /** The request of a collection that it is about. Unset: all of them together. */
  request: string | undefined
  metric: string
  unit: 'ms' | '%' | ''
  holdsFor(value: number): boolean
}

export interface Verdict {
  threshold: string
  /** In `unit`. null if nothing was measured, which is a miss. */
  actual: number | null
  unit: Threshold['unit']
  passed: boolean
}

const operators: Record<string, (value: number, bound: number) => boolean> = {
  '<': (value, bound) => value < bound,
  '<=': (value, bound) => value <= bound,
  '>': (value, bound) => value > bound,
  '>=': (value, bound) => value >= bound,
  '==': (value, bound) => value === bound,
  '!=': (value, bound) => value !== bound,
}
const points = ['min', 'median', 'p50', 'p90', 'p95', 'p99', 'p999', 'max']
const times = ['queue', ...measures].flatMap((measure) => points.map((point) => `${measure}.${point}`))
const counts = ['failed', 'runs', 'connections', 'requestsPerSecond'] as const
const isStatus = (metric: string): boolean => /^status\.[1-9](\d\d|xx)$/.test(metric)

function metricNamed(written: string, text: string): string {
  const name = written.toLowerCase().replace(/p99\.9$/, 'p999')
  const known = [...counts, ...times]
  const metric = isStatus(name) ? name : known.find((each) => each.toLowerCase() === name)
  if (metric) return metric
  const meant = points.includes(name) ? `total.${name}` : closest(written, known)
  throw usageError(
    `--threshold ${excerpt(text)} has no such figure as ${excerpt(written)}`,
    meant ? `did you mean ${meant}?` : `use ${counts.join(', ')}, status.5xx, or a time such as total.p99`,
  )
}

export function parseThreshold(text: string): Threshold {
  const [, request, name, operator = '', written = ''] =
    /^(?:(.*\S)\s*:)?\s*([\w.]+)\s*([<>]=?|[=!]=)\s*([^<>=]+)$/.exec(text.trim()) ?? []
  const compare = operators[operator]
  if (!name || !compare)
    throw usageError(
      `--threshold takes FIGURE OPERATOR VALUE, not ${excerpt(text)}`,
      "write it in quotes, as 'total.p99 < 200ms' or 'failed == 0'",
    )
  const metric = metricNamed(name, text)
  const value = written.replaceAll(' ', '')
  const isShare = value.endsWith('%') && (metric === 'failed' || isStatus(metric))
  const unit = times.includes(metric) ? 'ms' : isShare ? '%' : ''
  // Bare, a time would be seconds as in a flag, or milliseconds as in the table.
  const time = /[a-z]$/i.test(value) ? parseDuration(value) : undefined
  const bound = unit === 'ms' ? time : Number(/^\d*\.?\d+$/.exec(isShare ? value.slice(0, -1) : value)?.[0])
  if (bound === undefined || Number.isNaN(bound))
    throw usageError(
      `--threshold ${excerpt(text)} needs ${unit === 'ms' ? 'a time with its unit' : 'a number'}`,
      `write it as '${metric} ${operator} ${unit === 'ms' ? '200ms' : '10'}'`,
    )
  return { text: text.trim(), request, metric, unit, holdsFor: (actual) => compare(actual, bound) }
}

/** How many responses had a status that fits a pattern such as `404` or `5xx`. */
export function countOfStatus({ statuses }: Statistics, pattern: string): number {
  const start = pattern.replace('xx', '')
  return Object.entries(statuses).reduce(
    (sum, [code, count]) => sum + (code.startsWith(start) ? count : 0),
    0,
  )
}

function measured({ metric, unit }: Threshold, figures: Figures): number | null {
  const [name = '', part = ''] = metric.split('.')
  if (unit === 'ms') {
    const spread = figures.timing[name as keyof Figures['timing']]
    return spread?.[part === 'p50' ? 'median' : (part as keyof Spread)] ?? null
  }
  const count = name === 'status' ? countOfStatus(figures, part) : figures[name as (typeof counts)[number]]
  return unit === '%' ? (100 * count) / figures.runs : count
}

/** With no run to judge by, nothing holds. */
export function judge(threshold: Threshold, figures: Figures | undefined): Verdict {
  const actual = figures?.runs ? measured(threshold, figures) : null
  const passed = actual !== null && threshold.holdsFor(actual)
  return { threshold: threshold.text, actual, unit: threshold.unit, passed }
}
