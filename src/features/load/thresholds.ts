// --threshold: conditions on the statistics of many runs, such as `total.p99 < 200ms`.
import { usageError } from '../../core/errors.ts'
import { excerpt, printableLine } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'
import { parseDuration } from '../../core/units.ts'
import type { Output } from '../../report/terminal/output.ts'
import type { Spread } from './distribution.ts'
import type { AddonFactory, Workload } from './driver.ts'
import type { LoadFigures } from './report.ts'
import { levelAt, type Ramp } from './schedule.ts'
import { dueOf, type Figures, measures, type Statistics, TimingStatistics } from './statistics.ts'
import { formatRate, lines, paragraph } from './statistics-table.ts'

export interface Threshold {
  text: string
  /** The request of a collection that it is about. Unset: all of them together. */
  request: string | undefined
  metric: string
  unit: 'ms' | '%' | ''
  holdsFor(value: number): boolean
}

export interface ThresholdResult {
  threshold: string
  /** In `unit`. null if nothing was measured, which is a miss. */
  actual: number | null
  unit: Threshold['unit']
  passed: boolean
}

/** How far a ramp got. Each step of the timeline is judged on its own. */
export interface RampResult extends Ramp {
  /** The rate, or the number of connections, of the highest step in which the thresholds held. */
  highestHeld: number | null
  /** What that step achieved. */
  requestsPerSecond: number | null
  lowestMissed: number | null
}

interface Judgement {
  results: ThresholdResult[]
  ramp: RampResult | undefined
  /** Each condition that did not hold, in words. */
  missed: string[]
  allowsFailures: boolean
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
  return unit === '%' ? (100 * count) / dueOf(figures) : count
}

/** With no run to judge by, nothing holds. */
function judge(threshold: Threshold, figures: Figures | undefined): ThresholdResult {
  const actual = figures?.runs ? measured(threshold, figures) : null
  const passed = actual !== null && threshold.holdsFor(actual)
  return { threshold: threshold.text, actual, unit: threshold.unit, passed }
}

export function describeResult({ threshold, actual, unit }: ThresholdResult): string {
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

/** Whether it allows or demands responses with this status, which are then no failure. */
export function asksFor({ metric, holdsFor }: Threshold, status: number): boolean {
  const fits = metric === `status.${status}` || metric === `status.${Math.floor(status / 100)}xx`
  return fits && (!holdsFor(0) || holdsFor(Number.MIN_VALUE))
}

/** One on `failed` says how many runs may fail. One such as `status.2xx >= 99%` says it of statuses alone. */
function allowsFailures(thresholds: readonly Threshold[], { errors, failed }: Figures): boolean {
  const isOfGoodShare = ({ metric, unit, holdsFor }: Threshold): boolean =>
    /^status\.[123]/.test(metric) && unit === '%' && !holdsFor(0)
  return thresholds.some(
    (each) =>
      !each.request && (each.metric === 'failed' || (isOfGoodShare(each) && errors['http-error'] === failed)),
  )
}

/** It is about the size of the whole load, of which a step or a shard is only a part. */
const isOfSize = ({ metric }: Threshold): boolean =>
  ['runs', 'connections', 'requestsPerSecond'].includes(metric)

/** Whether a shard could miss it only for being a shard. */
export function needsWhole(threshold: Threshold): boolean {
  return isOfSize(threshold) || (threshold.unit === '' && !threshold.holdsFor(0))
}

function judgeRamp(
  thresholds: readonly Threshold[],
  { measurement, timeline }: LoadFigures,
): RampResult | undefined {
  if (!measurement.ramp) return undefined
  const { durationMs, ...ramp } = measurement.ramp
  const judged = thresholds.filter((threshold) => !isOfSize(threshold))
  const steps = timeline.flatMap((step, index) => {
    if (dueOf(step) === 0) return []
    const holds = (threshold: Threshold): boolean => {
      const { requests = [] } = measurement.timeline.steps[index] ?? {}
      const own = requests.find(({ name }) => name === threshold.request)?.tally
      const figures = threshold.request
        ? own && new TimingStatistics().merge(own).figuresOver(step.durationMs)
        : step
      const { passed, actual } = judge(threshold, figures)
      // A step on connections that were open already has no handshake to judge.
      return passed || (actual === null && step.timing.total !== null)
    }
    const level = Number(levelAt(ramp, (step.startMs + step.durationMs / 2) / durationMs).toPrecision(6))
    const held = judged.every(holds) && (step.failed === 0 || allowsFailures(judged, step))
    return { level, held, rate: step.requestsPerSecond }
  })
  steps.sort((a, b) => a.level - b.level)
  const best = steps.findLast(({ held }) => held)
  const lowestMissed = steps.find(({ held }) => !held)?.level ?? null
  return { ...ramp, highestHeld: best?.level ?? null, requestsPerSecond: best?.rate ?? null, lowestMissed }
}

export function judgeThresholds(thresholds: readonly Threshold[], figures: LoadFigures): Judgement {
  const results = thresholds.map((threshold) =>
    judge(
      threshold,
      threshold.request ? figures.requests?.find(({ name }) => name === threshold.request) : figures,
    ),
  )
  return {
    results,
    ramp: judgeRamp(thresholds, figures),
    missed: results.filter(({ passed }) => !passed).map(describeResult),
    allowsFailures: allowsFailures(thresholds, figures),
  }
}

export function describeRamp(
  { of, highestHeld, requestsPerSecond, lowestMissed }: RampResult,
  isJudged: boolean,
): string {
  const level = (value: number): string => (of === 'rate' ? formatRate(value) : `a concurrency of ${value}`)
  const [held, missed] = isJudged ? ['the thresholds held', 'were missed'] : ['no run failed', 'some failed']
  if (highestHeld === null) return `There was no step of the ramp in which ${held}.`
  const achieved = of === 'rate' ? '' : `${formatRate(requestsPerSecond ?? 0)}, with `
  const end =
    lowestMissed === null
      ? 'That is the top of the ramp.'
      : `The lowest at which ${isJudged ? 'they ' : ''}${missed}: ${level(lowestMissed)}.`
  return `The highest rate at which ${held}: ${achieved}${level(highestHeld)}. ${end}`
}

export function thresholdsView(
  results: readonly ThresholdResult[],
  ramp: RampResult | undefined,
  { colors }: Output,
): string {
  const rows = results.flatMap((each) => {
    const [first = '', ...rest] = paragraph(describeResult(each), 4)
    return [`  ${each.passed ? colors.green('✓') : colors.red('✗')} ${first.trimStart()}`, ...rest]
  })
  if (ramp) rows.push(...paragraph(describeRamp(ramp, results.length > 0), 2))
  return rows.length > 0 ? lines(['', ...rows]) : ''
}

export const addon: AddonFactory = (values, options) => {
  const thresholds = values.map(parseThreshold)
  options.thresholds = thresholds
  options.namedRequests = [...new Set(thresholds.flatMap(({ request }) => request ?? []))]
  return {
    start(workload, load) {
      for (const threshold of thresholds) assertNamed(threshold, workload)
      const left = options.share.shard.count > 1 ? thresholds.filter(needsWhole) : []
      const message = `only onwire merge can judge ${left.map(({ text }) => text).join(', ')}`
      if (left.length > 0) load.note({ level: 'warning', code: 'left-to-merge', message })
    },
  }
}
