// A final response, reduced to what a comparison needs.
import { createHash } from 'node:crypto'
import { Capture } from '../../client/engine/recorder.ts'
import { looksBinary } from '../../core/binary.ts'
import { OnwireError } from '../../core/errors.ts'
import type { ResponseHead, WireEvent } from '../../core/events.ts'
import { type Field, fieldTokens } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'
import { decodeCharset, decodeContent } from '../../wire/codec/content/encoding.ts'

export interface Answer {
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
export class AnswerReader {
  readonly #hash = createHash('sha256')
  readonly #body = new Capture(limits.comparedBodyBytes)
  #head: ResponseHead | undefined
  #trailers: readonly Field[] = []
  #truncated = false

  readonly listener = (event: WireEvent): void => {
    if (event.type === 'head' && !event.superseded) this.#head = event.head
    if (!this.#head) return
    if (event.type === 'trailers') this.#trailers = event.trailers
    if (event.type === 'end') this.#truncated = event.truncated
    if (event.type !== 'body') return
    this.#hash.update(event.bytes)
    this.#body.add(event.bytes)
  }

  /** Once the send has succeeded. */
  answer(): Answer {
    const { status = 0, headers = [] } = this.#head ?? {}
    const { content, undecoded } = this.#decode(headers)
    const start = (content ?? this.#body.bytes).subarray(0, limits.comparedBodyBytes)
    const bytes = content?.length ?? this.#body.length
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
    if (!encoded || this.#body.length === 0) return {}
    if (this.#body.cut)
      return { undecoded: `it is encoded, and over ${formatSize(limits.comparedBodyBytes)}` }
    try {
      return { content: decodeContent(this.#body.bytes, headers) }
    } catch (error) {
      if (error instanceof OnwireError) return { undecoded: error.message }
      throw error
    }
  }
}
