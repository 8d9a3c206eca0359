import type { Redactor } from '../../client/engine/masking/redactor.ts'
import type { OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import type { Output } from '../../report/terminal/output.ts'
import type { SavedResult } from './documents.ts'

export interface MergeOptions {
  /** Besides those that the loads were given. */
  thresholds: readonly string[]
  /** The text is made for it. */
  output: Output
  redactor: Redactor
  /** The warnings so far. */
  notes: readonly Note[]
  note(note: Note): void
}

/** The whole, as the command would have reported it without shards. */
export interface Merged {
  /** Set if the text does not already say why it failed. */
  failure: OnwireError | undefined
  exitCode: number
  text(): string
  json(): Iterable<string>
  /** Unset if a report would pass for more than was done. */
  report: ((format: string) => Iterable<string> | Promise<Iterable<string>>) | undefined
}

/** What the file for each kind of result exports. */
export interface Merger {
  formats: readonly string[]
  merge(results: readonly SavedResult[], options: MergeOptions): Merged | Promise<Merged>
}
