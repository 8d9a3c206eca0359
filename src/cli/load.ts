// From the flags that repeat something to a load, and from its report to the output.
import { usageError } from '../core/errors.ts'
import { limits } from '../core/limits.ts'
import { plural } from '../core/units.ts'
import { assertRoomFor, roomFor } from '../features/load/capacity.ts'
import { Load, type LoadOptions } from '../features/load/driver.ts'
import { Share } from '../features/load/scale/share.ts'
import { dueBy, type Ramp } from '../features/load/schedule.ts'
import { jsonText, sendDocument } from '../report/formats/json.ts'
import type { Context } from './context.ts'
import { loadFlags, type WorkloadKind } from './flags/measuring.ts'
import { shardFrom } from './flags/shard.ts'
import { badValue, type FlagValues } from './flags/values.ts'
import { progressOn } from './io/progress.ts'
import type { DrivenLoad } from './load/drive.ts'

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

function rampFrom(flags: FlagValues): Ramp | undefined {
  const of = (['concurrency', 'rate'] as const).find((name) => flags.text(name)?.includes('..'))
  if (!of) return undefined
  const text = flags.text(of) ?? ''
  const [, first, second, unit = ''] =
    /^(\d*\.?\d+(?:\/[smh])?) *\.\. *(\d+(?:\.\d+)?)(\/[smh])?$/i.exec(text.trim()) ?? []
  const levelOf = (end = ''): number | undefined => {
    if (of === 'concurrency') return /^0*[1-9]\d*$/.test(end + unit) ? Number(end) : undefined
    return Number.parseFloat(end) > 0 ? rateFrom(end.includes('/') ? end : end + unit) : end ? 0 : undefined
  }
  const [from, to] = [levelOf(first), levelOf(second)]
  if (from === undefined || to === undefined || from + to === 0)
    throw badValue(
      of,
      text,
      'a number, or a ramp between two',
      `write it as ${of === 'rate' ? '100..2000' : '1..50'}`,
    )
  if (!flags.has('duration')) throw usageError(`--${of} ${text} ramps over the duration`, 'add --duration')
  if (of === 'concurrency' && flags.has('rate'))
    throw usageError(
      'with --rate, --concurrency is only an upper limit, and cannot ramp',
      'give it one number, and ramp --rate',
    )
  return { of, from, to }
}

/** wrk and h2load take the number of connections with -c, which here is curl's cookie jar. */
function assertJarMeant(kind: WorkloadKind, flags: FlagValues): void {
  const jar = flags.text('cookie-jar')
  if (jar === undefined) return
  if (/^[\d.]+$/.test(jar))
    throw usageError(
      `-c is --cookie-jar, so this would write cookies to a file named ${jar}`,
      `for ${jar} connections, pass --concurrency ${jar}; for that file, write ./${jar}`,
    )
  if (kind === 'collection')
    throw usageError(
      '--cookie-jar cannot be used under load, where each user has its own cookies',
      'leave it out',
    )
}

/** Those of all the shards together. Each shard, and each of its threads, needs one. */
function connectionsFrom(flags: FlagValues, count: number, peak: number | undefined, shards: number): number {
  const asked = peak ?? flags.integer('concurrency', 1, limits.concurrency * shards)
  const threads = flags.integer('workers', 1, limits.workerThreads) ?? 1
  const fewest = shards * threads
  if (asked === undefined) {
    const isOpen = flags.has('rate') && !flags.has('streams')
    return shards * Math.max(threads, isOpen ? roomFor(limits.rateConnections) : 1)
  }
  if (asked < fewest) {
    const sharers = [shards > 1 && plural(shards, 'shard'), threads > 1 && plural(threads, 'worker')]
    throw usageError(
      `${sharers.filter(Boolean).join(' of ')} cannot share ${plural(asked, 'connection')}`,
      `raise --concurrency to ${fewest} or more`,
    )
  }
  assertRoomFor(Math.min(Math.ceil(asked / shards), count))
  return asked
}

function optionsFrom(kind: WorkloadKind, flags: FlagValues): LoadOptions {
  assertJarMeant(kind, flags)
  const intervalMs = positiveDuration(flags, 'interval')
  const isLoad =
    kind !== 'request' ||
    (intervalMs === undefined &&
      ['duration', 'concurrency', 'rate', 'streams', 'workers', 'shard'].some((name) => flags.has(name)))
  const most = isLoad ? Number.MAX_SAFE_INTEGER : limits.repeats
  const count = flags.integer('repeat', 1, most) ?? Number.POSITIVE_INFINITY
  const durationMs = positiveDuration(flags, 'duration') ?? Number.POSITIVE_INFINITY
  const streams = flags.integer('streams', 1, limits.streams) ?? 1
  const ramp = rampFrom(flags)
  const peakOf = (name: Ramp['of']): number | undefined =>
    ramp?.of === name ? Math.max(ramp.from, ramp.to) : undefined
  const rate = peakOf('rate') ?? rateFrom(flags.text('rate'))
  const share = new Share(shardFrom(flags), streams)
  const { index, count: shards } = share.shard
  const workers = connectionsFrom(flags, count, peakOf('concurrency'), shards) * streams
  if (workers > limits.concurrency * shards)
    throw usageError(
      `${workers} requests at a time are over the limit of ${limits.concurrency * shards}`,
      'lower --concurrency or --streams',
    )
  const pace = { count, durationMs, workers, rate, ramp, intervalMs }
  const runs = rate ? dueBy(pace, durationMs) : count
  if (shards > 1 && index > runs)
    throw usageError(
      `shard ${index}/${shards} is empty: the load has ${plural(runs, 'run')}`,
      'use no more shards than there are runs',
    )
  return {
    pace,
    share,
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
  // The main thread waits for --start-at, and then starts the others.
  for (const { name, file } of loadFlags)
    if (file && flags.has(name) && !(context.thread && name === 'start-at'))
      options.addons.push((await file()).addon(flags.list(name), options))
  const output = flags.text('har') === '-' ? stderr : stdout
  return new Load(options, {
    signal,
    output,
    redactor: diagnostics.redactor,
    note: (note) => diagnostics.note(note),
    progress: progressOn(context),
  })
}

export async function printLoad(
  { failure, keys, text }: DrivenLoad,
  { flags, stdout, diagnostics }: Context,
): Promise<number> {
  const document = sendDocument([], diagnostics.notes, failure, diagnostics)
  await stdout.write(flags.has('json') ? jsonText({ ...document, ...keys }) : text)
  if (failure) throw failure
  return 0
}
