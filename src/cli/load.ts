// From the flags that repeat something to a load, and from its report to the output.
import { usageError } from '../core/errors.ts'
import { limits } from '../core/limits.ts'
import { assertRoomFor, roomFor } from '../features/load/capacity.ts'
import { Load, type LoadOptions } from '../features/load/driver.ts'
import type { LoadReport } from '../features/load/report.ts'
import { jsonText, sendDocument } from '../report/formats/json.ts'
import type { Context } from './context.ts'
import { loadFlags, type WorkloadKind } from './flags/measuring.ts'
import { badValue, type FlagValues } from './flags/values.ts'
import { progressOn } from './io/progress.ts'

const secondsIn: Record<string, number> = { s: 1, m: 60, h: 3600 }

export function rateFrom(text: string | undefined): number | undefined {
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

function optionsFrom(kind: WorkloadKind, flags: FlagValues): LoadOptions {
  const intervalMs = positiveDuration(flags, 'interval')
  const isLoad =
    kind !== 'request' ||
    (intervalMs === undefined &&
      ['duration', 'concurrency', 'rate', 'streams'].some((name) => flags.has(name)))
  const most = isLoad ? Number.MAX_SAFE_INTEGER : limits.repeats
  const count = flags.integer('repeat', 1, most) ?? Number.POSITIVE_INFINITY
  const durationMs = positiveDuration(flags, 'duration') ?? Number.POSITIVE_INFINITY
  const streams = flags.integer('streams', 1, limits.streams) ?? 1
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
    thresholds: [],
    namedRequests: [],
    groupings: [],
    addons: [],
  }
}

export async function loadFrom(kind: WorkloadKind, context: Context, signal: AbortSignal): Promise<Load> {
  const { flags, stdout, stderr, diagnostics } = context
  const options = optionsFrom(kind, flags)
  if (context.settings.holdMs !== undefined) options.keepAlive = !flags.has('no-keep-alive')
  for (const { name, file } of loadFlags)
    if (file && flags.has(name)) options.addons.push((await file()).addon(flags.list(name), options))
  const output = flags.text('har') === '-' ? stderr : stdout
  return new Load(options, {
    signal,
    output,
    redactor: diagnostics.redactor,
    note: (note) => diagnostics.note(note),
    progress: progressOn(context),
  })
}

/** `more` holds further keys of the JSON document. */
export async function printLoad(
  { failure, json, text }: LoadReport,
  { flags, stdout, diagnostics }: Context,
  more?: object,
): Promise<number> {
  const document = sendDocument([], diagnostics.notes, failure, diagnostics)
  await stdout.write(flags.has('json') ? jsonText({ ...document, repeat: json, ...more }) : text)
  if (failure) throw failure
  return 0
}
