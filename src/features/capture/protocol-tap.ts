import { noBytes } from '../../wire/codec/http1/bytes.ts'
import { preface } from '../../wire/codec/http2/writer.ts'
import type { Conversation, Direction, Tap } from './conversation.ts'
import { Http1Tap } from './http1-tap.ts'
import { Http2Tap } from './http2-tap.ts'
import { opensWith } from './inbox.ts'

/** Whether a client's first bytes are HTTP/2's preface; undefined while they are too few to tell. */
export function isPreface(opening: Buffer): boolean | undefined {
  return opensWith(opening, preface)
}

/** Reports bytes of a connection on which onwire is the server, so that none are to be passed on. */
export function show(
  tap: Tap | undefined,
  conversation: Conversation,
  direction: Direction,
  bytes: Buffer,
): void {
  tap?.push(direction, bytes)
  conversation.outgoing.length = 0
  conversation.emit(
    direction === 'sent' ? { type: 'sent', part: 'framing', bytes } : { type: 'received', bytes },
  )
}

/** Chooses between HTTP/1 and HTTP/2 by the first bytes of whichever side speaks first. */
export class ProtocolTap implements Tap {
  isHttp2 = false
  readonly #conversation: Conversation
  #opening: Buffer = noBytes
  #tap: Tap | undefined

  constructor(conversation: Conversation) {
    this.#conversation = conversation
  }

  push(direction: Direction, chunk: Buffer): void {
    if (this.#tap || direction === 'received') {
      // RFC 9113 §3.4: a server opens with SETTINGS, type 4, and need not wait for the client.
      const tap = this.#tap ?? this.#choose(chunk[0] === 0 && (chunk[3] ?? 4) === 4)
      tap.push(direction, chunk)
      return
    }
    this.#opening = Buffer.concat([this.#opening, chunk])
    const isHttp2 = isPreface(this.#opening)
    if (isHttp2 !== undefined) this.#choose(isHttp2)
  }

  end(direction: Direction): void {
    const tap = this.#tap ?? this.#choose(false)
    tap.end(direction)
  }

  #choose(isHttp2: boolean): Tap {
    this.isHttp2 = isHttp2
    this.#tap = isHttp2 ? new Http2Tap(this.#conversation) : new Http1Tap(this.#conversation)
    this.#tap.push('sent', this.#opening)
    this.#opening = noBytes
    return this.#tap
  }
}
