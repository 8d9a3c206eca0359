// From a measurement to its figures, its verdict and its text. One load and many merged ones come the same way.
import { loadFailure } from '../../collection/verdict.ts'
import { exitCodes, OnwireError } from '../../core/errors.ts'
import { plural } from '../../core/units.ts'
import type { Output } from '../../report/terminal/output.ts'
import type { Examples } from './examples.ts'
import { examplesView } from './examples-view.ts'
import { differenceOf, type GroupFigures } from './groups.ts'
import { groupsView } from './groups-view.ts'
import type { Measurement } from './measurement.ts'
import { type Figures, type TallyData, TimingStatistics } from './statistics.ts'
import { statisticsTable } from './statistics-table.ts'
import { loadSummary, requestTable } from './summary-view.ts'
import {
  judgeThresholds,
  type RampResult,
  type Threshold,
  type ThresholdResult,
  thresholdsView,
} from './thresholds.ts'
import { type StepFigures, Timeline } from './timeline.ts'
import { timelineView } from './timeline-view.ts'

/** The key `repeat` of the JSON document. */
export interface LoadFigures extends Figures {
  durationMs: number
  unsent: number
  thresholds: ThresholdResult[]
  ramp?: RampResult
  passes?: number
  requests?: (Figures & { name: string; place: string; skipped: number })[]
  addresses: Measurement['addresses']
  groups: GroupFigures[]
  timeline: StepFigures[]
  samples: Examples
  measurement: Measurement
}

export interface LoadReport {
  failure: OnwireError | undefined
  json: LoadFigures
  text: string
}

export interface ReportOptions {
  /** The text is made for it. */
  output: Output
  thresholds: readonly Threshold[]
  /** What ended the load before its count or duration. */
  stoppedBy?: OnwireError
  /** The measurement's `failure`, with its evidence and hint. */
  failedRun?: OnwireError
  /** A workload's own account of the failures, which their samples need not repeat. */
  failuresText?: string
}

function figuresOf(measurement: Measurement, tally: TimingStatistics): LoadFigures {
  const { startedAt, durationMs, activeMs, unsent, passes, addresses, samples } = measurement
  const of = (data: TallyData): Figures => new TimingStatistics().merge(data).figuresOver(activeMs)
  const requests = measurement.requests.map(({ tally, ...request }) => ({ ...request, ...of(tally) }))
  const groups: GroupFigures[] = measurement.groups.map(({ by, key, firstFailureAt, tally }) => ({
    by,
    key,
    ...of(tally),
    firstFailureMs: firstFailureAt === null ? null : Math.max(0, firstFailureAt - startedAt),
    standsApart: null,
  }))
  for (const group of groups) group.standsApart = differenceOf(group, groups)
  return {
    ...tally.figuresOver(activeMs),
    durationMs,
    unsent,
    thresholds: [],
    ...(passes !== null && { passes, requests }),
    addresses,
    groups,
    timeline: new Timeline().merge(measurement.timeline).figures(activeMs),
    samples,
    measurement,
  }
}

function failedRunOf(
  { failure, unsent, passes, tally }: Measurement,
  given?: OnwireError,
): OnwireError | undefined {
  if (passes !== null && tally.failed > (tally.errors['rate-missed'] ?? 0)) {
    const due = tally.runs + (tally.errors['rate-missed'] ?? 0)
    return new OnwireError('check-failed', `${tally.failed} of ${plural(due, 'request')} failed`)
  }
  if (failure) return given ?? new OnwireError(failure.code, failure.message)
  if (unsent === 0) return undefined
  const many =
    passes === null ? plural(unsent, 'run was', 'runs were') : plural(unsent, 'pass was', 'passes were')
  return new OnwireError('check-failed', `${many} due, and never sent`)
}

export function loadReport(measurement: Measurement, options: ReportOptions): LoadReport {
  const { output, thresholds, stoppedBy, failuresText } = options
  const tally = new TimingStatistics().merge(measurement.tally)
  tally.last = measurement.last ?? undefined
  const json = figuresOf(measurement, tally)
  const { results, ramp, missed, allowsFailures } = judgeThresholds(thresholds, json)
  Object.assign(json, { thresholds: results }, ramp && { ramp })
  const failedRun = failedRunOf(measurement, options.failedRun)
  const failure = loadFailure({
    stoppedBy,
    missed,
    failedRun,
    allowsFailures: allowsFailures && json.failed > 0,
  })
  if (failure?.exitCode === exitCodes.usage || (json.runs === 0 && !json.requests?.length))
    return { failure, json, text: '' }
  const text = [
    failuresText,
    measurement.isLoad ? loadSummary(tally, json, output) : statisticsTable(tally, json, output),
    requestTable(json.requests ?? [], output),
    timelineView(measurement, output),
    groupsView(json.groups, tally, output),
    examplesView(json.samples, tally, output, Boolean(failuresText)),
    thresholdsView(results, ramp, output),
  ]
  return { failure, json, text: text.join('') }
}
