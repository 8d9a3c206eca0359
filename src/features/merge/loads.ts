// Joins the measurements of loads that ran side by side, and judges the thresholds on the whole.
import { exitCodes, OnwireError, usageError } from '../../core/errors.ts'
import { phases } from '../../core/events.ts'
import { limits } from '../../core/limits.ts'
import { excerpt } from '../../core/printable.ts'
import { formatDuration } from '../../core/units.ts'
import { jsonText, sendDocument } from '../../report/formats/json.ts'
import { errorFrom, noteFrom, type SavedError, type SavedNote } from '../../report/formats/saved.ts'
import {
  endsLoad,
  loadReport,
  loadReportFormats,
  type Measurement,
  mergeMeasurements,
  parseThreshold,
  renderLoad,
  type Threshold,
} from '../load/index.ts'
import { checked, type SavedResult } from './documents.ts'
import type { MergeOptions, Merger } from './merged.ts'
import {
  amount,
  count,
  fields,
  flag,
  listOf,
  oneOf,
  orNull,
  record,
  savedError,
  savedNotes,
  text,
} from './schema.ts'

interface SavedLoad {
  shard?: { thresholds: string[] }
  repeat: { thresholds: { threshold: string }[]; measurement: Measurement }
  warnings: SavedNote[]
  error: SavedError | null
  exchanges: object[]
  failures?: object[]
}

const valuesOf = (values: object): Record<string, unknown> => ({
  type: 'object',
  additionalProperties: values,
})
/** Milliseconds since 1970. */
const time = { ...amount, maximum: 1e14 }
const span = { ...amount, maximum: 1e11 }
const histogram = record({
  min: amount,
  max: amount,
  sum: amount,
  times: { ...text, pattern: '^\\d{1,13}(\\*\\d{1,15})?( \\d{1,13}(\\*\\d{1,15})?)*$' },
})
const tally = record({
  ...{ runs: count, failed: count, connections: count, bytes: count, overtime: count },
  statuses: valuesOf(count),
  errors: { ...valuesOf(count), propertyNames: oneOf([...Object.keys(exitCodes), 'rate-missed']) },
  histograms: valuesOf(histogram),
})
const words = orNull(text)
const example = record({
  ...{ kind: words, message: words, request: words, address: words, url: text },
  ...{ startedAt: time, totalMs: amount, queuedMs: orNull(amount) },
  requestId: orNull(listOf(text)),
  response: orNull(record({ status: count, reason: text, headers: fields, body: text })),
  waterfall: listOf(record(Object.fromEntries(phases.map((phase) => [phase, orNull(amount)])))),
})
const measurement = record({
  version: { const: 1 },
  noun: { ...text, pattern: '^[a-z ]+$' },
  ...{
    isLoad: flag,
    startedAt: time,
    durationMs: span,
    activeMs: span,
    unsent: count,
    passes: orNull(count),
  },
  ramp: orNull(record({ of: oneOf(['rate', 'concurrency']), from: amount, to: amount, durationMs: span })),
  last: orNull(record({ protocol: text })),
  failure: orNull(record({ code: oneOf(Object.keys(exitCodes)), message: text })),
  tally,
  requests: listOf(record({ name: text, place: text, skipped: count, tally })),
  addresses: listOf(record({ address: text, connections: count })),
  groups: listOf(record({ by: text, key: text, firstFailureAt: orNull(time), tally })),
  timeline: record({
    stepMs: { ...span, minimum: 1 },
    steps: listOf(record({ tally, completed: count, requests: listOf(record({ name: text, tally })) })),
  }),
  samples: record({ failures: listOf(example), slowest: listOf(example) }),
})
const schema = record(
  {
    repeat: record({ thresholds: listOf(record({ threshold: text })), measurement }),
    warnings: savedNotes,
    error: savedError,
    exchanges: listOf({ type: 'object' }),
  },
  { shard: record({ thresholds: listOf(text) }), failures: listOf({ type: 'object' }) },
)

/** These are about one shard, and untrue of the whole. */
const ownNotes = ['waiting', 'left-to-merge', 'late-start']

function assertMergeable(results: readonly SavedResult[]): void {
  const old = results.find(({ document }) => !(document.repeat as { measurement?: unknown }).measurement)
  if (old)
    throw new OnwireError(
      'bad-input',
      `${old.source} has percentiles but no histograms, and percentiles cannot be merged`,
      {
        hint: 'run the load again with this release of onwire',
      },
    )
}

function assertAlike(parts: readonly Measurement[], results: readonly SavedResult[]): void {
  const kinds = parts.map(({ noun, ramp }) => `${noun} ${ramp?.of} ${ramp?.durationMs}`)
  const odd = kinds.findIndex((kind) => kind !== kinds[0])
  if (odd > 0)
    throw new OnwireError(
      'bad-input',
      `${results[0]?.source} and ${results[odd]?.source} are different kinds of load`,
      {
        hint: 'merge loads of one command, with the same ramp if they have one',
      },
    )
}

function thresholdsOf(
  loads: readonly SavedLoad[],
  added: readonly string[],
  whole: Measurement,
): Threshold[] {
  const own = loads.flatMap(
    ({ shard, repeat }) => shard?.thresholds ?? repeat.thresholds.map((each) => each.threshold),
  )
  for (const { request } of added.map(parseThreshold)) {
    if (request === undefined) continue
    if (!whole.requests.some(({ name }) => name === request))
      throw usageError(
        `--threshold names ${excerpt(request)}, which is no request of these loads`,
        'check the name',
      )
    if (whole.ramp && !own.some((each) => parseThreshold(each).request === request))
      throw usageError(
        `the ramp did not follow ${excerpt(request)} over time`,
        'give the threshold to the loads',
      )
  }
  return [...new Set([...own, ...added].map((each) => each.trim()))].map(parseThreshold)
}

function warnIfApart(parts: readonly Measurement[], { note }: MergeOptions): void {
  const starts = parts.map(({ startedAt }) => startedAt)
  const gapMs = Math.max(...starts) - Math.min(...starts)
  if (gapMs > Math.max(500, Math.min(...parts.map(({ activeMs }) => activeMs)) / 10))
    note({
      level: 'warning',
      code: 'not-simultaneous',
      message: `the loads started up to ${formatDuration(gapMs)} apart, so the server did not have them all at once`,
      hint: 'line them up with --start-at, and check the clocks',
    })
}

export const merger: Merger = {
  formats: loadReportFormats,
  merge(results, options) {
    const { output, redactor, notes, note } = options
    assertMergeable(results)
    const loads = checked<SavedLoad>(results, schema)
    const parts = loads.map(({ repeat }) => repeat.measurement) as [Measurement, ...Measurement[]]
    assertAlike(parts, results)
    const whole = mergeMeasurements(parts)
    // Each shard holds the ramp of the whole.
    if (loads[0]?.shard) whole.ramp = parts[0].ramp
    const thresholds = thresholdsOf(loads, options.thresholds, whole)
    const warnings = new Map(loads.flatMap((load) => load.warnings).map((each) => [each.code, each]))
    for (const [code, warning] of warnings) if (!ownNotes.includes(code)) note(noteFrom(warning))
    warnIfApart(parts, options)
    const errors = loads.flatMap(({ error }) => errorFrom(error) ?? [])
    const stoppedBy = errors.find(endsLoad)
    const failedRun = errors.find(({ message }) => message === whole.failure?.message)
    const report = loadReport(whole, { output, thresholds, stoppedBy, failedRun })
    const { failure } = report
    const first = (key: 'exchanges' | 'failures'): object[] =>
      loads.flatMap((load) => load[key] ?? []).slice(0, limits.keptFailures)
    return {
      failure,
      exitCode: failure?.exitCode ?? 0,
      text: () => report.text,
      json: () => [
        jsonText({
          ...sendDocument([], notes, failure, { redactor }),
          exchanges: first('exchanges'),
          repeat: report.json,
          failures: whole.passes === null ? undefined : first('failures'),
        }),
      ],
      report: (format) => renderLoad(format, report, options),
    }
  },
}
