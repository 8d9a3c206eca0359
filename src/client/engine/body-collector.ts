// A response's body, held up to a limit and decoded when it is asked for.
import { type OnwireError, ownError } from '../../core/errors.ts'
import type { ResponseHead, WireEvent } from '../../core/events.ts'
import type { Field } from '../../core/fields.ts'
import { decodeCharset, decodeContent } from '../../wire/codec/content/encoding.ts'
import { Capture } from './recorder.ts'

/** What was held, without its Content-Encoding, or why that cannot be undone. */
export function contentOf(body: Capture, headers: readonly Field[], maxBytes?: number): Buffer | OnwireError {
  try {
    return decodeContent(body.bytes, headers, maxBytes)
  } catch (error) {
    return ownError(error)
  }
}

export function textOf(body: Capture, headers: readonly Field[], maxBytes?: number): string {
  return decodeCharset(decodeContent(body.bytes, headers, maxBytes), headers)
}

/** Holds the body of the final response. */
export class BodyCollector {
  head: ResponseHead | undefined
  /** As it came. */
  body: Capture = new Capture(0)
  readonly #maxBytes: number

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes
  }

  readonly listener = (event: WireEvent): void => {
    if (event.type === 'body') this.body.add(event.bytes)
    if (event.type !== 'head') return
    this.head = event.superseded ? undefined : event.head
    this.body = new Capture(event.superseded ? 0 : this.#maxBytes)
  }
}
