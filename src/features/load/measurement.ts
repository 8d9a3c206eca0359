// All that a load measured, as plain data: it crosses threads, is stored in the JSON document, and merges exactly.
import type { ExchangeRecord } from '../../client/engine/recorder.ts'
import type { ErrorCode } from '../../core/errors.ts'
import { type Examples, mergedExamples } from './examples.ts'
import { mostGroups, otherKeys } from './groups.ts'
import type { Ramp } from './schedule.ts'
import { type TallyData, TimingStatistics } from './statistics.ts'
import { Timeline, type TimelineData } from './timeline.ts'

export interface RequestData {
  name: string
  place: string
  skipped: number
  tally: TallyData
}

export interface GroupData {
  by: string
  key: string
  /** Milliseconds since 1970. */
  firstFailureAt: number | null
  tally: TallyData
}

/** Its text is masked. */
export interface Measurement {
  version: 1
  /** What a run is called. */
  noun: string
  /** As many runs as could be made, rather than a few. */
  isLoad: boolean
  /** Milliseconds since 1970. */
  startedAt: number
  /** Until the last run had ended. */
  durationMs: number
  /** The time in which runs were started, which rates are worked out over. */
  activeMs: number
  ramp: (Ramp & { durationMs: number }) | null
  /** Runs, or passes of a collection, that were due and never started. */
  unsent: number
  /** Of a collection. */
  passes: number | null
  /** Decides what each phase is called. */
  last: Pick<ExchangeRecord, 'protocol' | 'connection'> | null
  /** What the verdict is, unless a threshold allows failures. */
  failure: { code: ErrorCode; message: string } | null
  tally: TallyData
  requests: RequestData[]
  /** How many connections went to each. */
  addresses: { address: string; connections: number }[]
  groups: GroupData[]
  timeline: TimelineData
  samples: Examples
}

const sum = (values: readonly number[]): number => values.reduce((all, each) => all + each, 0)

function mergedTally(parts: readonly { tally: TallyData }[]): TallyData {
  return parts.reduce((all, { tally }) => all.merge(tally), new TimingStatistics()).data
}

function joined<Item>(items: readonly Item[], keyOf: (item: Item) => string): [Item, ...Item[]][] {
  const byKey = new Map<string, [Item, ...Item[]]>()
  for (const item of items)
    byKey.set(keyOf(item), [...(byKey.get(keyOf(item)) ?? []), item] as [Item, ...Item[]])
  return [...byKey.values()]
}

/** Joins those of one key, and the smallest of too many. */
export function mergedGroups(groups: readonly GroupData[]): GroupData[] {
  const byKey = (some: readonly GroupData[]): GroupData[] =>
    joined(some, ({ key }) => key).map((same) => {
      const firstFailureAt = Math.min(...same.flatMap((each) => each.firstFailureAt ?? []))
      if (same.length === 1) return same[0]
      return {
        ...same[0],
        firstFailureAt: Number.isFinite(firstFailureAt) ? firstFailureAt : null,
        tally: mergedTally(same),
      }
    })
  return joined(groups, ({ by }) => by).flatMap((ofOne) => {
    const largestFirst = byKey(ofOne).sort((a, b) => b.tally.runs - a.tally.runs)
    const named = largestFirst.filter(({ key }) => key !== otherKeys).slice(0, mostGroups)
    const rest = largestFirst.filter((group) => !named.includes(group))
    named.sort((a, b) => a.key.localeCompare(b.key, 'en', { numeric: true }))
    return [...named, ...byKey(rest.map((group) => ({ ...group, key: otherKeys })))]
  })
}

/** The measurement of loads that ran side by side, such as those of threads or machines. */
export function mergeMeasurements(parts: readonly [Measurement, ...Measurement[]]): Measurement {
  const [first] = parts
  const startedAt = Math.min(...parts.map((part) => part.startedAt))
  const until = (key: 'durationMs' | 'activeMs'): number =>
    Math.max(...parts.map((part) => part.startedAt - startedAt + part[key]))
  const timeline = new Timeline()
  for (const part of parts) timeline.merge(part.timeline, part.startedAt - startedAt)
  const level = (end: 'from' | 'to'): number => sum(parts.map(({ ramp }) => ramp?.[end] ?? 0))
  const requests = joined(
    parts.flatMap((part) => part.requests),
    ({ place }) => place,
  )
  const addresses = joined(
    parts.flatMap((part) => part.addresses),
    ({ address }) => address,
  )
  return {
    version: 1,
    noun: first.noun,
    isLoad: first.isLoad,
    startedAt,
    durationMs: until('durationMs'),
    activeMs: until('activeMs'),
    ramp: first.ramp && { ...first.ramp, from: level('from'), to: level('to') },
    unsent: sum(parts.map(({ unsent }) => unsent)),
    passes: first.passes === null ? null : sum(parts.map(({ passes }) => passes ?? 0)),
    last: parts.find(({ last }) => last)?.last ?? null,
    failure: parts.findLast(({ failure }) => failure)?.failure ?? null,
    tally: mergedTally(parts),
    requests: requests.map((same) => ({
      ...same[0],
      skipped: sum(same.map(({ skipped }) => skipped)),
      tally: mergedTally(same),
    })),
    addresses: addresses.map((same) => ({
      ...same[0],
      connections: sum(same.map((each) => each.connections)),
    })),
    groups: mergedGroups(parts.flatMap(({ groups }) => groups)),
    timeline: timeline.data,
    samples: mergedExamples(parts.map(({ samples }) => samples)),
  }
}
