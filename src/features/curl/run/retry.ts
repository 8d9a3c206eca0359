// curl tries a whole transfer again: from its first URL, with a fresh -m, and even after part of a body.
import { retryAfter } from '../../../client/engine/follow-up.ts'
import { ownPolicy } from '../../../client/engine/policy.ts'
import type { Settings } from '../../../client/settings/table.ts'
import type { OnwireError } from '../../../core/errors.ts'
import { type Note, now, type ResponseHead } from '../../../core/events.ts'
import { formatDuration } from '../../../core/units.ts'
import type { ParsedOption } from '../command/options.ts'
import { numberOf } from '../command/options.ts'

export class Retries {
  count = 0
  readonly #deadline: number
  readonly #note: (note: Note) => void

  constructor(options: readonly ParsedOption[], note: (note: Note) => void) {
    this.#deadline = now() + (numberOf(options, 'retry-max-time') || Number.POSITIVE_INFINITY) * 1000
    this.#note = note
  }

  /** The milliseconds to wait before another try, or undefined if there is none. */
  delayAfter(
    head: ResponseHead | undefined,
    failure: OnwireError | undefined,
    settings: Settings,
  ): number | undefined {
    const { policy = ownPolicy, retries = 0, retryDelayMs, fail = false } = settings
    const answer = !failure || failure.code === 'http-error' ? head : undefined
    const mayPass = answer
      ? policy.retriesStatus(answer.status, fail)
      : failure && failure.code !== 'interrupted' && policy.retriesFailure(failure)
    if (!mayPass || this.count >= retries) return undefined
    const wanted = (answer && retryAfter(answer)) || 0
    if (now() + wanted >= this.#deadline) return undefined
    const delayMs = wanted || retryDelayMs || (policy.backoffMs?.(this.count) ?? 0)
    const cause = answer ? `status ${answer.status}` : failure?.message
    const message = `retry ${++this.count} of ${retries} in ${formatDuration(delayMs)}, after ${cause}`
    this.#note({ level: 'notice', code: 'retry', message })
    return delayMs
  }
}
