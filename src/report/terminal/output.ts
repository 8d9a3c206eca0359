import type { createColors } from 'picocolors'
import type { Backpressure } from '../../core/events.ts'

export type Colors = ReturnType<typeof createColors>

/** Somewhere a report goes. */
export interface Output {
  readonly isTerminal: boolean
  readonly columns: number
  /** These do nothing when colour is off. */
  readonly colors: Colors
  /** Bytes are not kept past the return or, if a promise is returned, past its settling. It never rejects. */
  write(data: string | Uint8Array): Backpressure
  /** On a terminal, moves to a new line if the last one was left open. */
  endLine?(): void
}
