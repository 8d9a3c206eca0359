// Hands events and body bytes to a caller's callbacks: one call at a time, in order.

import type { Redactor } from '../client/engine/masking/redactor.ts'
import type { Backpressure, WireEvent } from '../core/events.ts'
import { maskedError } from './diagnostics.ts'
import { publicHead } from './exchange.ts'
import type { SendOptions } from './options.ts'
import type { Protocol, SendEvent } from './results.ts'

/** Bytes are copied: ours are lent, and a caller will keep them. */
function publicEvent(event: WireEvent, redactor: Redactor): SendEvent | undefined {
  const stamp = { time: event.time, exchange: event.exchange }
  switch (event.type) {
    case 'start':
      return {
        type: 'start',
        url: event.url,
        protocol: event.protocol as Protocol,
        cause: event.cause,
        ...stamp,
      }
    case 'phase':
      return { type: 'phase', phase: event.phase, ...stamp }
    case 'sent':
    case 'received':
      return { type: event.type, bytes: Buffer.from(event.bytes), ...stamp }
    case 'write':
    case 'held':
      return { ...event }
    case 'interim':
      return { type: 'interim', head: publicHead(event.head), ...stamp }
    case 'head':
      return { type: 'head', head: publicHead(event.head), superseded: event.superseded, ...stamp }
    case 'end':
      return { type: 'end', error: maskedError(event.error, redactor), ...stamp }
    default:
      return undefined
  }
}

export class CallbackQueue {
  readonly #options: SendOptions
  readonly #redactor: Redactor
  readonly #calls: (() => unknown)[] = []
  /** Set while a callback's promise is pending. */
  #waiting: Promise<void> | undefined
  #release: (() => void) | undefined
  #stopped = false
  #abandoned = false

  constructor(options: SendOptions, redactor: Redactor) {
    this.#options = options
    this.#redactor = redactor
  }

  /** `isAnswer`: the event belongs to a response that no other will replace. */
  take(event: WireEvent, isAnswer: boolean): Backpressure {
    const { onBody, onEvent } = this.#options
    if (this.#stopped) return undefined
    if (event.type === 'body' && isAnswer && onBody) {
      const chunk = Buffer.from(event.bytes)
      this.#calls.push(() => onBody(chunk))
    }
    const shown = onEvent && publicEvent(event, this.#redactor)
    if (shown) this.#calls.push(() => onEvent(shown))
    this.#waiting ??= this.#drain()
    if (this.#abandoned) this.abandon()
    return this.#waiting
  }

  /** Gives up on a callback that has not finished. Without one, the last events still go out. */
  readonly abandon = (): void => {
    this.#abandoned = true
    if (!this.#waiting) return
    this.#stopped = true
    this.#calls.length = 0
    this.#release?.()
  }

  #drain(): Promise<void> | undefined {
    for (let call = this.#calls.shift(); call; call = this.#calls.shift()) {
      const result = this.#attempt(call)
      if (typeof (result as PromiseLike<unknown> | undefined)?.then !== 'function') continue
      return new Promise<void>((resolve, reject) => {
        this.#release = resolve
        this.#follow(result).then(resolve, reject)
      })
    }
    return undefined
  }

  #attempt(call: () => unknown): unknown {
    try {
      return call()
    } catch (error) {
      this.#stopped = true
      throw error
    }
  }

  /** A failure stays in `#waiting`, so nothing more is delivered. */
  async #follow(pending: unknown): Promise<void> {
    await pending
    for (let call = this.#calls.shift(); call; call = this.#calls.shift()) await call()
    this.#waiting = undefined
  }
}
