// Reads the messages of a relayed WebSocket, in both directions.
import { describeClose, FrameScanner } from '../../codec/websocket/frames.ts'
import { limits } from '../../core/limits.ts'
import { framing } from '../../protocol/ws-library.ts'
import type { Conversation, Direction, ObservedExchange, Tap } from './conversation.ts'

interface Side {
  push(chunk: Buffer): void
  end(): void
}

function sideOf(direction: Direction, conversation: Conversation, exchange: ObservedExchange): Side {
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
  let written: Promise<void> = Promise.resolve()

  return {
    push(chunk) {
      if (lost) return conversation.unparsed(direction, chunk, lost)
      for (const frame of scanner.push(chunk)) conversation.emit({ type: 'frame', frame })
      written = new Promise((resolve) => {
        // `ws` unmasks in place, and keeps what it is given.
        receiver.write(Buffer.from(chunk), (error) => {
          lost ??= error?.message
          if (lost) conversation.unparsed(direction, chunk, lost)
          resolve()
        })
      })
      conversation.wait(written)
    },
    end: () => conversation.wait(written.then(() => deflate.cleanup())),
  }
}

/** The handshake's exchange lasts as long as the connection, and carries the messages. */
export function websocketTap(conversation: Conversation, exchange: ObservedExchange): Tap {
  const sides = {
    sent: sideOf('sent', conversation, exchange),
    received: sideOf('received', conversation, exchange),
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
