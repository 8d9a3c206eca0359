// Reads the messages of a relayed WebSocket, in both directions.

import type { Backpressure } from '../../core/events.ts'
import { limits } from '../../core/limits.ts'
import { describeClose, FrameScanner } from '../../wire/codec/websocket/frames.ts'
import { framing } from '../../wire/protocol/ws-library.ts'
import type { Conversation, Direction, ObservedExchange, Tap } from './conversation.ts'

interface Side {
  push(chunk: Buffer): void
  end(): void
}

/** `inTurn` runs steps one after another: inflating takes time, and a reply must not overtake its message. */
function sideOf(
  direction: Direction,
  conversation: Conversation,
  exchange: ObservedExchange,
  inTurn: (step: () => Backpressure) => void,
): Side {
  const { messageBytes: maxPayload, messageFragments } = limits
  // The largest window, kept from message to message, inflates whatever the two peers agreed on.
  const deflate = new framing.PerMessageDeflate({ maxPayload })
  deflate.accept([{}])
  const options = {
    extensions: { 'permessage-deflate': deflate },
    maxPayload,
    maxFragments: messageFragments,
    maxBufferedChunks: messageFragments,
    isServer: direction === 'sent',
  }
  const control = (kind: string, detail: string): void =>
    exchange.emit({
      type: 'frame',
      frame: { direction, kind, stream: null, flags: [], length: 0, details: [detail] },
    })
  const receiver = new framing.Receiver(options)
    .on('message', (bytes: Buffer, binary: boolean) =>
      exchange.emit({ type: 'message', direction, bytes, binary }),
    )
    .on('ping', (bytes: Buffer) => control('PING', bytes.toString()))
    .on('pong', (bytes: Buffer) => control('PONG', bytes.toString()))
    .on('conclude', (code: number, reason: Buffer) => control('CLOSE', describeClose(code, reason)))
    // The write that failed is told too.
    .on('error', () => {})
  const scanner = new FrameScanner(direction)
  let lost: string | undefined
  const read = (chunk: Buffer): Promise<void> =>
    new Promise((resolve) => {
      const done = (error?: Error | null): void => {
        lost ??= error?.message
        if (lost) conversation.unparsed(direction, chunk, lost)
        resolve()
      }
      if (lost) done()
      // `ws` unmasks in place, and keeps what it is given.
      else receiver.write(Buffer.from(chunk), done)
    })

  return {
    push(chunk) {
      for (const frame of lost ? [] : scanner.push(chunk)) conversation.emit({ type: 'frame', frame })
      inTurn(() => read(chunk))
    },
    end: () => inTurn(() => deflate.cleanup()),
  }
}

/** The handshake's exchange lasts as long as the connection, and carries the messages. */
export function websocketTap(conversation: Conversation, exchange: ObservedExchange): Tap {
  let queue: Promise<void> = Promise.resolve()
  const inTurn = (step: () => Backpressure): void => {
    queue = queue.then(step)
    conversation.wait(queue)
  }
  const sides = {
    sent: sideOf('sent', conversation, exchange, inTurn),
    received: sideOf('received', conversation, exchange, inTurn),
  }
  exchange.responseOpen = false
  return {
    push(direction, chunk) {
      if (direction === 'sent') conversation.outgoing.push(chunk)
      if (chunk.length > 0) sides[direction].push(chunk)
    },
    end: (direction) => sides[direction].end(),
  }
}
