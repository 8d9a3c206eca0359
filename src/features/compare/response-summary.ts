// A final response, reduced to what a comparison needs.
import { createHash } from 'node:crypto'
import { BodyCollector, contentOf } from '../../client/engine/body-collector.ts'
import { looksBinary } from '../../core/binary.ts'
import { OnwireError } from '../../core/errors.ts'
import type { WireEvent } from '../../core/events.ts'
import { type Field, fieldTokens } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'
import { decodeCharset } from '../../wire/codec/content/encoding.ts'

export interface ResponseSummary {
  status: number
  headers: readonly Field[]
  trailers: readonly Field[]
  /** The size and hash of the whole content. */
  bytes: number
  sha256: string
  /** The start of the content, unless it is binary. */
  text: string | undefined
  /** There is more content than `text`. */
  cut: boolean
  /** onwire chose to stop reading. */
  truncated: boolean
  /** Why the Content-Encoding was left in place. */
  undecoded: string | undefined
}

/** Hashes the body as it streams, and keeps only its start. */
export class ResponseSummarizer {
  readonly #hash = createHash('sha256')
  readonly #collector = new BodyCollector(limits.comparedBodyBytes)
  #trailers: readonly Field[] = []
  #truncated = false

  readonly listener = (event: WireEvent): void => {
    this.#collector.listener(event)
    if (!this.#collector.head) return
    if (event.type === 'trailers') this.#trailers = event.trailers
    if (event.type === 'end') this.#truncated = event.truncated
    if (event.type === 'body') this.#hash.update(event.bytes)
  }

  /** Once the send has succeeded. */
  answer(): ResponseSummary {
    const { status = 0, headers = [] } = this.#collector.head ?? {}
    const { content, undecoded } = this.#decode(headers)
    const start = (content ?? this.#collector.body.bytes).subarray(0, limits.comparedBodyBytes)
    const bytes = content?.length ?? this.#collector.body.length
    return {
      status,
      headers,
      trailers: this.#trailers,
      bytes,
      sha256: (content ? createHash('sha256').update(content) : this.#hash).digest('hex'),
      text: undecoded || looksBinary(start) ? undefined : decodeCharset(start, headers),
      cut: bytes > start.length,
      truncated: this.#truncated,
      undecoded,
    }
  }

  #decode(headers: readonly Field[]): { content?: Buffer; undecoded?: string } {
    const encoded = fieldTokens(headers, 'content-encoding').some((coding) => coding !== 'identity')
    if (!encoded || this.#collector.body.length === 0) return {}
    if (this.#collector.body.cut)
      return { undecoded: `it is encoded, and over ${formatSize(limits.comparedBodyBytes)}` }
    const content = contentOf(this.#collector.body, headers)
    return content instanceof OnwireError ? { undecoded: content.message } : { content }
  }
}
