// The two ways in which a caller ends work early: its signal, and the time limit for the whole.

import { onAbort } from '../../core/abort.ts'
import { advice, setting } from '../../core/advice.ts'
import { OnwireError } from '../../core/errors.ts'
import { formatDuration } from '../../core/units.ts'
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

function overdue(maxTimeMs: number): StopReason {
  return (activity) =>
    new OnwireError('timeout', `timed out: not finished after ${formatDuration(maxTimeMs)} (${activity})`, {
      hint: advice`allow longer with ${setting('max-time')}`,
    })
}

/** Stops the work when its signal aborts or its time is up, until the function that it gives is called. */
export function watchDeadline(
  { signal, settings: { maxTimeMs } }: Pick<Job, 'signal' | 'settings'>,
  work: { stop(reason: StopReason): void },
): () => void {
  const abort = (): void =>
    work.stop((activity) => (signal?.reason instanceof OnwireError ? signal.reason : interrupted(activity)))
  if (signal?.aborted) abort()
  const release = onAbort(signal, abort)
  if (!maxTimeMs) return release
  const timer = setTimeout(() => work.stop(overdue(maxTimeMs)), maxTimeMs)
  return () => {
    clearTimeout(timer)
    release()
  }
}
