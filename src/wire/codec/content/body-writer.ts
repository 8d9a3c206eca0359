import type { Backpressure } from '../../../core/events.ts'

/** Takes one body. Bytes are lent, as in events. */
export interface BodyWriter {
  write(bytes: Buffer): Backpressure
  /** `whole` is false when the body was cut short. May throw, or reject with, an OnwireError. */
  end(whole: boolean): Backpressure
  /** Drops work still in hand, ahead of `end`: a few compressed bytes can take minutes to write out. */
  abandon?(): void
}

export function exactWriter(output: Pick<BodyWriter, 'write'>): BodyWriter {
  return { write: (bytes) => output.write(bytes), end: () => {} }
}
