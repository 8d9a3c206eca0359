// Counts each run of a load where it belongs: in the whole, its second, its request and its groups.
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { now } from '../../core/events.ts'
import { fromByteString } from '../../core/fields.ts'
import type { LoadOptions, Sample } from './driver.ts'
import { ExampleKeeper } from './examples.ts'
import { type Grouping, mostGroups, noKey, otherKeys } from './groups.ts'
import { type Measurement, mergedGroups } from './measurement.ts'
import { dueBy } from './schedule.ts'
import { entryOf, type Reading, readingOf, TimingStatistics } from './statistics.ts'
import { Timeline } from './timeline.ts'

/** One request of a collection, over all users and passes. */
export interface RequestTally {
  name: string
  place: string
  skipped: number
  tally: TimingStatistics
}

interface Group {
  /** That of its first run, which may know a secret in the key that the load's does not. */
  redactor: Redactor | undefined
  firstFailureAt: number | null
  tally: TimingStatistics
}

type Counted = Pick<
  Measurement,
  'startedAt' | 'last' | 'tally' | 'requests' | 'addresses' | 'groups' | 'timeline' | 'samples'
>

export class Meter {
  readonly tally: TimingStatistics = new TimingStatistics()
  readonly timeline: Timeline = new Timeline()
  readonly #options: LoadOptions
  readonly #requests = new Map<string, RequestTally>()
  readonly #addresses = new Map<string, number>()
  readonly #groupings: (Grouping & { groups: Map<string, Group> })[]
  readonly #keeper = new ExampleKeeper()
  #start = now()
  #startedAt = Date.now()

  constructor(options: LoadOptions) {
    this.#options = options
    this.#groupings = options.groupings.map((grouping) => ({ ...grouping, groups: new Map() }))
  }

  start(): void {
    this.#start = this.#options.share.start
    this.#startedAt = Math.round(Date.now() - this.elapsedMs)
  }

  get elapsedMs(): number {
    return now() - this.#start
  }

  request(name: string, place: string): RequestTally {
    return (
      this.#requests.get(place) ??
      entryOf(this.#requests, place, () => ({ name, place, skipped: 0, tally: new TimingStatistics() }))
    )
  }

  count(sample: Sample): void {
    const { records, error, refusal, queuedMs = 0, request } = sample
    const reading = readingOf(records, error, sample.queuedMs)
    const endMs = (records[records.length - 1]?.endTime ?? now()) - this.#start
    const began = records[0]?.marks[0]?.time
    const beganMs = began === undefined ? endMs : began - this.#start
    reading.failure ??= refusal?.code
    const { pace, namedRequests } = this.#options
    reading.isOvertime = beganMs > pace.durationMs
    this.tally.count(reading)
    request?.tally.count(reading)
    this.timeline.at(endMs).completed++
    const step = this.timeline.at(Math.min(beganMs - queuedMs, pace.durationMs - 0.001))
    step.tally.count(reading)
    if (request && namedRequests.includes(request.name)) step.request(request.name).count(reading)
    if (reading.connections > 0) this.#countConnections(sample)
    if (this.#groupings.length > 0) this.#group(sample, reading, beganMs)
    this.#keeper.offer(sample, endMs - beganMs + queuedMs)
  }

  /** The last `unsent` of the tasks that were due. Each stands for one run of each request, if there are any. */
  countUnsent(unsent: number): void {
    const { pace, share, namedRequests } = this.#options
    const runs = Math.max(1, [...this.#requests.values()].filter(({ tally }) => tally.runs > 0).length)
    this.tally.countFailures('rate-missed', unsent * runs)
    for (const { tally } of this.#requests.values())
      if (tally.runs > 0) tally.countFailures('rate-missed', unsent)
    const { timeline } = this
    timeline.at(pace.durationMs - 0.001)
    const sent = share.of(dueBy(pace, pace.durationMs)) - unsent
    const unsentBy = (index: number): number => Math.max(sent, share.of(dueBy(pace, index * timeline.stepMs)))
    timeline.steps.forEach((step, index) => {
      const count = unsentBy(index + 1) - unsentBy(index)
      step.tally.countFailures('rate-missed', count * runs)
      for (const name of namedRequests) step.request(name).countFailures('rate-missed', count)
    })
  }

  counted(redactor: Redactor): Counted {
    const masked = (by: string, key: string, own = redactor): string =>
      key === noKey || key === otherKeys
        ? key
        : fromByteString(redactor.field(own.field([by.replace('header.', ''), key]))[1])
    const groups = this.#groupings.flatMap(({ by, groups }) =>
      [...groups].map(([key, group]) => ({
        by,
        key: masked(by, key, group.redactor),
        firstFailureAt: group.firstFailureAt,
        tally: group.tally.data,
      })),
    )
    return {
      startedAt: this.#startedAt,
      last: this.tally.last ?? null,
      tally: this.tally.data,
      requests: [...this.#requests.values()].map(({ name, place, skipped, tally }) => ({
        name: redactor.text(name),
        place: redactor.text(place),
        skipped,
        tally: tally.data,
      })),
      addresses: [...this.#addresses].map(([address, connections]) => ({ address, connections })),
      groups: mergedGroups(groups),
      timeline: this.timeline.data,
      samples: this.#keeper.examples(redactor),
    }
  }

  #countConnections({ records }: Sample): void {
    const addresses = this.#addresses
    for (const { connection } of records) {
      if (connection?.reused !== false) continue
      const key =
        addresses.has(connection.remote) || addresses.size < mostGroups ? connection.remote : otherKeys
      addresses.set(key, (addresses.get(key) ?? 0) + 1)
    }
  }

  #group({ records, redactor }: Sample, reading: Reading, beganMs: number): void {
    const record = records.at(-1)
    for (const { keyOf, groups } of this.#groupings) {
      const key = (record && keyOf(record)) ?? noKey
      const group =
        groups.get(key) ??
        entryOf(groups, groups.size < mostGroups ? key : otherKeys, () => ({
          redactor,
          firstFailureAt: null,
          tally: new TimingStatistics(),
        }))
      group.tally.count(reading)
      if (reading.failure) group.firstFailureAt ??= Math.round(this.#startedAt + beganMs)
    }
  }
}
