// Gives each note of a file to the request that it is about, once.
import type { Note } from '../../core/events.ts'
import type { Suite } from '../suite.ts'
import { toDiagnostic } from '../syntax/diagnostics.ts'
import type { Entry } from '../syntax/document.ts'

export class FileNotes {
  /** Those about no one request. They go with the first result. */
  readonly #general: Note[]
  /** By the range of a request, which its copies share. */
  readonly #own = new Map<Entry['range'], Note[]>()

  constructor({ collections, environment }: Suite) {
    this.#general = [...environment.notes]
    for (const document of collections)
      for (const note of document.notes) {
        const { range, section } = toDiagnostic(document, note)
        const entries = section?.entries ?? []
        const entry = entries.find((each) => each.range.end.line >= range.start.line) ?? entries.at(-1)
        // A run line has no result of its own.
        if (!entry || entry.call) this.#general.push(note)
        else if (!this.#own.get(entry.range)?.push(note)) this.#own.set(entry.range, [note])
      }
  }

  take({ range }: Entry): Note[] {
    if (this.#general.length + this.#own.size === 0) return []
    return [...this.#general.splice(0), ...(this.#own.get(range)?.splice(0) ?? [])]
  }
}
