// --threshold: conditions on the statistics of many runs, such as `total.p99 < 200ms`.
import { usageError } from '../../core/errors.ts'
import { excerpt, printableLine } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'
import { parseDuration, plural } from '../../core/units.ts'
import type { Spread } from './distribution.ts'
import type { AddonFactory, Load, Workload } from './driver.ts'
import { type Figures, measures, type Statistics } from './statistics.ts'

interface Threshold {
  text: string
  /** The request of a collection that it is about. Unset: all of them together. */
  request: string | undefined
  metric: string
  unit: 'ms' | '%' | ''
  holdsFor(value: number): boolean
}

interface ThresholdResult {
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
function countOfStatus({ statuses }: Statistics, pattern: string): number {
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
function judge(threshold: Threshold, figures: Figures | undefined): ThresholdResult {
  const actual = figures?.runs ? measured(threshold, figures) : null
  const passed = actual !== null && threshold.holdsFor(actual)
  return { threshold: threshold.text, actual, unit: threshold.unit, passed }
}

function describe({ threshold, actual, unit }: ThresholdResult): string {
  const value = actual === null ? 'not measured' : `${Number(actual.toFixed(3))}${unit}`
  return `${printableLine(threshold)} (${value})`
}

function assertNamed({ request }: Threshold, { requests }: Workload): void {
  if (request === undefined || requests?.names.includes(request)) return
  throw requests
    ? usageError(
        `--threshold names ${excerpt(request)}, which is not a selected request`,
        '--list shows their names',
      )
    : usageError('a threshold can name a request only in `onwire run`', 'leave out the name and its colon')
}

/** A server that refuses everything is fast, and would meet a threshold on time or on failures. */
function warnOfStatuses(load: Load): void {
  const { statistics } = load.tally
  const count = countOfStatus(statistics, '4xx') + countOfStatus(statistics, '5xx')
  const message = `${plural(count, 'response')} had a status of 400 or more, which no threshold checks`
  const hint = "pass --fail, or --threshold 'status.2xx == 100%'"
  if (count > 0) load.note({ level: 'warning', code: 'unchecked-status', message, hint })
}

export const addon: AddonFactory = (values, options) => {
  const thresholds = values.map(parseThreshold)
  options.countsRefusals = true
  return {
    start(workload) {
      for (const threshold of thresholds) assertNamed(threshold, workload)
    },
    finish(load, { requests, ignoresStatus }) {
      if (ignoresStatus && !thresholds.some(({ metric }) => isStatus(metric))) warnOfStatuses(load)
      const results = thresholds.map((threshold) => {
        const tally = threshold.request ? requests?.tallyOf(threshold.request) : load.tally
        return judge(threshold, tally && load.figuresOf(tally))
      })
      const { green, red } = load.output.colors
      const rows = results.map((each) => `  ${each.passed ? green('✓') : red('✗')} ${describe(each)}\n`)
      return {
        json: { thresholds: results },
        below: `\n${rows.join('')}`,
        missed: results.filter(({ passed }) => !passed).map(describe),
        allowsFailures: thresholds.some(({ metric, request }) => metric === 'failed' && !request),
      }
    },
  }
}
