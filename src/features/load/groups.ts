// The runs of a load by who answered them, and the group that stands apart.
import type { ExchangeRecord } from '../../client/engine/recorder.ts'
import { usageError } from '../../core/errors.ts'
import { fieldValue, isToken } from '../../core/fields.ts'
import { excerpt } from '../../core/printable.ts'
import type { AddonFactory } from './driver.ts'
import { type Figures, type TimedPart, timedParts } from './statistics.ts'

export interface Grouping {
  /** `address`, `status` or `header.NAME`. */
  by: string
  keyOf(record: ExchangeRecord): string | undefined
}

/** How a group differs from the others. */
export type Difference =
  | { kind: 'failures'; percent: number; othersPercent: number }
  | { kind: 'time'; phase: TimedPart; point: 'median' | 'p90'; ms: number; othersMs: number }

/** One of `repeat.groups[]`. */
export interface GroupFigures extends Figures {
  by: string
  key: string
  /** Since the start of the load. */
  firstFailureMs: number | null
  standsApart: Difference | null
}

/** A header may have a new value in each response. */
export const mostGroups = 50
export const [noKey, otherKeys] = ['(none)', '(others)']

/** Fewer runs, or a smaller gap, may be chance. */
const fewestRuns = 5
const leastGapMs = 5
const leastGapPercent = 2
const leastRatio = 2

function groupingFrom(text: string): Grouping {
  const by = text.trim().toLowerCase()
  if (by === 'address') return { by, keyOf: ({ connection }) => connection?.remote }
  if (by === 'status') return { by, keyOf: ({ response }) => response?.status.toString() }
  const name = by.slice('header.'.length)
  if (by.startsWith('header.') && isToken(name))
    return { by, keyOf: ({ response }) => fieldValue(response?.headers ?? [], name) }
  throw usageError(
    `--by takes address, status or header.NAME, not ${excerpt(text)}`,
    `for a response header, write header.${isToken(by) && !by.startsWith('header') ? by : 'x-served-by'}`,
  )
}

export const addon: AddonFactory = (values, options) => {
  options.groupings = [...new Map(values.map(groupingFrom).map((each) => [each.by, each])).values()]
  return {}
}

/** The lower median, so that a second bad group does not hide the first. */
function typical(values: (number | undefined)[]): number | undefined {
  const sorted = values.filter((value) => value !== undefined).sort((a, b) => a - b)
  return sorted[(sorted.length - 1) >> 1]
}

function inFailures(group: Figures, others: readonly Figures[]): Difference | undefined {
  const percentOf = ({ failed, runs }: Figures): number => Math.round((1000 * failed) / runs) / 10
  const [percent, othersPercent] = [percentOf(group), typical(others.map(percentOf))]
  if (othersPercent === undefined || group.failed < 3) return undefined
  const isApart = percent >= Math.max(othersPercent * leastRatio, othersPercent + leastGapPercent)
  return isApart ? { kind: 'failures', percent, othersPercent } : undefined
}

function inTime(group: Figures, others: readonly Figures[], point: 'median' | 'p90'): Difference | undefined {
  // One slow run is the p90 of ten.
  const fewest = point === 'median' ? fewestRuns : 10 * fewestRuns
  const gaps = timedParts.flatMap((phase) => {
    const timeOf = ({ timing: { [phase]: spread } }: Figures): number | undefined =>
      spread && spread.count >= fewest ? spread[point] : undefined
    const [ms, othersMs] = [timeOf(group), typical(others.map(timeOf))]
    if (ms === undefined || othersMs === undefined) return []
    const isApart = ms >= Math.max(othersMs * leastRatio, othersMs + leastGapMs)
    return isApart ? { kind: 'time' as const, phase, point, ms, othersMs } : []
  })
  const widestFirst = gaps.sort((a, b) => b.ms - b.othersMs - (a.ms - a.othersMs))
  return widestFirst.find(({ phase }) => phase !== 'total') ?? widestFirst[0]
}

/** `all` are the groups of every grouping. */
export function differenceOf(group: GroupFigures, all: readonly GroupFigures[]): Difference | null {
  const isOne = ({ key }: GroupFigures): boolean => key !== noKey && key !== otherKeys
  const others = all.filter((other) => other !== group && other.by === group.by && isOne(other))
  if (group.key === otherKeys) return null
  // That the 503s failed is no news.
  const failures = group.by === 'status' ? undefined : inFailures(group, others)
  return failures ?? inTime(group, others, 'median') ?? inTime(group, others, 'p90') ?? null
}
