// The two ways in which a caller ends work early: its signal, and the time limit for the whole.
import { onAbort } from '../core/abort.ts'
import { OnwireError } from '../core/errors.ts'
import { formatDuration } from '../core/units.ts'
import { type Settings, valueOrDefault } from '../settings/table.ts'
import type { Job } from './job.ts'

/** Makes the error, given what the work was busy with. */
export type StopReason = (activity: string) => OnwireError

/** The default idle limit gives way to a limit on the whole that somebody chose. 0 is none. */
export function idleLimitOf(settings: Settings): number {
  return settings.timeoutMs ?? (settings.maxTimeMs ? 0 : valueOrDefault(settings, 'timeoutMs'))
}

export function interrupted(activity: string): OnwireError {
  return new OnwireError('interrupted', `interrupted (${activity})`)
}

export async function withDeadline<Result>(
  { signal, settings: { maxTimeMs } }: Pick<Job, 'signal' | 'settings'>,
  stop: (reason: StopReason) => void,
  work: () => Promise<Result>,
): Promise<Result> {
  const abort = (): void =>
    stop((activity) => (signal?.reason instanceof OnwireError ? signal.reason : interrupted(activity)))
  const overdue: StopReason = (activity) =>
    new OnwireError(
      'timeout',
      `timed out: not finished after ${formatDuration(maxTimeMs ?? 0)} (${activity})`,
      {
        hint: 'allow longer with --max-time',
      },
    )
  const timer = maxTimeMs ? setTimeout(stop, maxTimeMs, overdue) : undefined
  if (signal?.aborted) abort()
  const release = onAbort(signal, abort)
  try {
    return await work()
  } finally {
    clearTimeout(timer)
    release()
  }
}
