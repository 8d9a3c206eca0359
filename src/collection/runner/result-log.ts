// Turns the work on each request of a file into a timed result, and reports it.

import { OnwireError } from '../../core/errors.ts'
import { now } from '../../core/events.ts'
import { hintAtSibling } from '../siblings.ts'
import type { Suite } from '../suite.ts'
import type { Step } from '../syntax/directives.ts'
import { type Outcome, outcomeOf, wentWrong } from '../verdict.ts'
import { FileNotes } from './file-notes.ts'
import type { RequestResult } from './result.ts'
import { Skip } from './step-run.ts'
import type { StopState } from './stop.ts'

export class ResultLog {
  /** The time of all results so far, by which a request leaves out of its own those that it needed. */
  spentMs = 0
  readonly #suite: Suite
  readonly #notes: FileNotes
  readonly #stopState: StopState
  readonly #onResult: (result: RequestResult) => void

  constructor(suite: Suite, stopState: StopState, onResult: (result: RequestResult) => void) {
    this.#suite = suite
    this.#notes = new FileNotes(suite)
    this.#stopState = stopState
    this.#onResult = onResult
  }

  /** Work that gives `'untold'` has no result of its own. */
  async record(
    step: Step,
    name: string,
    isCleanUp: boolean,
    work: (result: RequestResult) => unknown,
  ): Promise<Outcome> {
    const { place } = step.entry.url
    const result: RequestResult = {
      name,
      place,
      tags: step.tags,
      outcome: 'passed',
      checks: [],
      logs: [],
      notes: step.notes.slice(),
      exchanges: [],
      tries: 0,
      durationMs: 0,
    }
    const start = now() - this.spentMs
    try {
      this.proceed(isCleanUp)
      if ((await work(result)) === 'untold') return outcomeOf(result)
    } catch (error) {
      if (error instanceof Skip) result.skipReason = error.message
      else if (error instanceof OnwireError) {
        error.place ??= place
        result.error = error
        await hintAtSibling(error, this.#suite)
      } else throw error
    }
    result.outcome = outcomeOf(result)
    result.durationMs = now() - this.spentMs - start
    this.spentMs += result.durationMs
    if (wentWrong(result)) this.#stopState.failed = true
    const notes = this.#notes.take(step.entry)
    if (notes.length > 0) result.notes.unshift(...notes)
    this.#onResult(result)
    return result.outcome
  }

  /** Throws Skip once the run is to stop. */
  proceed(isCleanUp: boolean): void {
    const reason = this.#stopState.reason(isCleanUp)
    if (reason) throw new Skip(reason)
  }
}
