import type { OnwireError } from '../../../core/errors.ts'
import type { Field } from '../../../core/fields.ts'
import { plural } from '../../../core/units.ts'
import { cutShort } from '../errors.ts'
import { type Cursor, noBytes } from './bytes.ts'
import type { FaultListener, MessageKind } from './faults.ts'

/** Where a body reader puts what it finds. */
export interface BodySink {
  subject: MessageKind
  tolerate: FaultListener
  /** Valid only until the pushed chunk is overwritten. */
  data(bytes: Buffer): void
  trailers(fields: Field[]): void
}

export interface BodyReader {
  /** Reads as far as it can, and tells whether the body is complete. Throws if it cannot be framed. */
  read(cursor: Cursor): boolean
  /** Bytes that were read but are not yet understood. */
  held(): Buffer
  /** What is wrong, if anything, with the connection closing here. */
  closed(): OnwireError | undefined
}

/** A body with no framing inside it: it ends after a known length or with the connection. */
export class PlainBody implements BodyReader {
  readonly #length: number
  readonly #sink: BodySink
  #received = 0

  constructor(length: number | 'until-close', sink: BodySink) {
    this.#length = length === 'until-close' ? Number.POSITIVE_INFINITY : length
    this.#sink = sink
  }

  read(cursor: Cursor): boolean {
    if (cursor.offset === cursor.chunk.length) return this.#received === this.#length
    const bytes = cursor.chunk.subarray(cursor.offset, cursor.offset + (this.#length - this.#received))
    cursor.offset += bytes.length
    this.#received += bytes.length
    if (bytes.length > 0) this.#sink.data(bytes)
    return this.#received === this.#length
  }

  held(): Buffer {
    return noBytes
  }

  closed(): OnwireError | undefined {
    if (this.#length === Number.POSITIVE_INFINITY) return undefined
    return cutShort(
      `the ${this.#sink.subject} body was cut short: ${this.#received} of ${plural(this.#length, 'byte')} came`,
      `Content-Length is ${this.#length}, but the connection closed ${plural(this.#length - this.#received, 'byte')} early.`,
    )
  }
}
