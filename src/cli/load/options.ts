// From the flags that repeat a request to a pace and its thresholds.
import { usageError } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { assertRoomFor, roomFor } from '../../features/load/capacity.ts'
import type { Pace } from '../../features/load/schedule.ts'
import { parseThreshold, type Threshold } from '../../features/load/thresholds.ts'
import { badValue, type FlagValues } from '../flags/values.ts'

export interface LoadOptions {
  pace: Pace
  /** The workers that share one connection. */
  streams: number
  keepAlive: boolean
  /** As many runs as can be made, rather than a few that are each reported. */
  isLoad: boolean
  thresholds: Threshold[]
}

const secondsIn: Record<string, number> = { s: 1, m: 60, h: 3600 }

function rateFrom(text: string | undefined): number | undefined {
  if (text === undefined) return undefined
  const [, amount, unit = 's'] = /^(\d*\.?\d+)(?:\/([smh]))?$/.exec(text.trim().toLowerCase()) ?? []
  const rate = Number(amount) / (secondsIn[unit] ?? 1)
  if (rate > 0 && Number.isFinite(rate)) return rate
  throw badValue('rate', text, 'a number of runs a second', 'write it as 500, 0.5 or 30/m')
}

function positiveDuration(flags: FlagValues, name: string): number | undefined {
  const ms = flags.duration(name)
  if (ms === 0) throw badValue(name, flags.text(name) ?? '', 'a duration above 0', 'write it as 500ms or 30s')
  return ms
}

function connectionsFrom(flags: FlagValues, count: number): number {
  const asked = flags.integer('concurrency', 1, limits.concurrency)
  if (asked !== undefined) assertRoomFor(Math.min(asked, count))
  if (asked !== undefined || !flags.has('rate') || flags.has('streams')) return asked ?? 1
  return Math.max(1, roomFor(limits.rateConnections))
}

/** `alwaysLoad`: even --repeat alone is a load. */
export function loadOptionsFrom(flags: FlagValues, alwaysLoad: boolean = false): LoadOptions {
  const intervalMs = positiveDuration(flags, 'interval')
  const isLoad =
    alwaysLoad ||
    (intervalMs === undefined &&
      ['duration', 'concurrency', 'rate', 'streams'].some((name) => flags.has(name)))
  const most = isLoad ? Number.MAX_SAFE_INTEGER : limits.repeats
  const count = flags.integer('repeat', 1, most) ?? Number.POSITIVE_INFINITY
  const durationMs = positiveDuration(flags, 'duration') ?? Number.POSITIVE_INFINITY
  const streams = flags.integer('streams', 1, limits.streams) ?? 1
  const thresholds = flags.list('threshold').map(parseThreshold)
  const rate = rateFrom(flags.text('rate'))
  const workers = connectionsFrom(flags, count) * streams
  if (workers > limits.concurrency)
    throw usageError(
      `${workers} requests at a time are over the limit of ${limits.concurrency}`,
      'lower --concurrency or --streams',
    )
  return {
    pace: { count, durationMs, workers, rate, intervalMs },
    streams,
    keepAlive: isLoad ? !flags.has('no-keep-alive') : flags.has('keep-alive'),
    isLoad,
    thresholds,
  }
}
