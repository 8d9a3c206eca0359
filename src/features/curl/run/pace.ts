// When transfers start (-Z, --rate), and when one is too slow (-Y, -y).
import { setTimeout as sleep } from 'node:timers/promises'
import { OnwireError, usageError } from '../../../core/errors.ts'
import { type Listener, now } from '../../../core/events.ts'
import { lastOption, numberOf, type ParsedOption } from '../command/options.ts'

const unitMs: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }
const usualParallel = 50
const usualSlowSeconds = 30

/** It ends early, and quietly, on the signal. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return sleep(ms, undefined, { signal }).catch(() => {})
}

function intervalOf(options: readonly ParsedOption[]): number {
  const rate = lastOption(options, 'rate')
  if (!rate) return 0
  const [, count, units, unit = 'h'] = /^([1-9]\d*)(?:\/(\d*)([smhd]))?$/.exec(rate.text) ?? []
  if (!count)
    throw usageError('--rate needs a number of transfers and a unit', 'write it as 2/s, 10/m or 5/15s')
  return ((unitMs[unit] ?? 0) * Number(units || 1)) / Number(count)
}

/** Runs the jobs in their order: one at a time or, with -Z, several. */
export async function runPaced(
  jobs: Iterator<() => Promise<void>>,
  options: readonly ParsedOption[],
  signal: AbortSignal,
): Promise<void> {
  const isParallel = lastOption(options, 'parallel') !== undefined
  const widths = [
    numberOf(options, 'parallel-max') || usualParallel,
    numberOf(options, 'parallel-max-host') || Number.POSITIVE_INFINITY,
  ]
  const intervalMs = isParallel ? 0 : intervalOf(options)
  let due = 0
  async function work(): Promise<void> {
    for (let job = jobs.next(); !job.done; job = jobs.next()) {
      if (due > now()) await pause(due - now(), signal)
      due = now() + intervalMs
      await job.value()
    }
  }
  await Promise.all(Array.from({ length: isParallel ? Math.min(...widths, 65_535) : 1 }, work))
}

/** Its signal aborts once less than -Y bytes a second have moved for -y seconds. */
export function watchSpeed(
  options: readonly ParsedOption[],
  outer: AbortSignal,
): { signal: AbortSignal; listener: Listener; stop(): void } | undefined {
  const [least = 1, seconds = usualSlowSeconds] = [
    numberOf(options, 'speed-limit'),
    numberOf(options, 'speed-time'),
  ]
  if (!lastOption(options, 'speed-limit', 'speed-time') || least === 0 || seconds === 0) return undefined
  const slow = new AbortController()
  let [moved, slowSeconds] = [0, 0]
  const timer = setInterval(() => {
    slowSeconds = moved < least ? slowSeconds + 1 : 0
    moved = 0
    const message = `timed out: under ${least} bytes a second for ${seconds}s`
    if (slowSeconds >= seconds) slow.abort(new OnwireError('timeout', message, { hint: 'see -Y and -y' }))
  }, 1000)
  return {
    signal: AbortSignal.any([outer, slow.signal]),
    listener(event) {
      if (event.type === 'body' || (event.type === 'sent' && event.part === 'body'))
        moved += event.bytes.length
    },
    stop: () => clearInterval(timer),
  }
}
