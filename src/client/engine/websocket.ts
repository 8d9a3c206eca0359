// The client's side of an open WebSocket: what to send, what to wait for and when to close.
import { isUtf8 } from 'node:buffer'
import type { Channel, WebSocketHandler } from '../../wire/protocol/websocket.ts'

/** A message to send, as text if it is UTF-8, or a number of further messages to wait for. */
export type WebSocketAction = Buffer | { receive: number }

export interface WebSocketOptions {
  /** Called once the WebSocket is open. `closed` settles when it is over. */
  actions(closed: Promise<void>): Iterable<WebSocketAction> | AsyncIterable<WebSocketAction>
  /** Close after this many messages from the server. */
  maxMessages?: number
  /** Whether the server may be silent, with no idle timeout, before the last action is done. */
  allowSilence?: boolean
  /** Take the next action before a message has left, so that a person can close a stalled connection. */
  interactive?: boolean
  /** After the last action, close when the server has been silent this long. Infinity waits for its close. */
  lingerMs: number
  /** Replaces `lingerMs` once the last message sent has had a reply. */
  lingerAfterReplyMs?: number
}

/** How long to listen for more from a server that seems to have finished. */
export const defaultLingerMs = 2000

async function drive(channel: Channel, options: WebSocketOptions): Promise<void> {
  const { lingerMs, lingerAfterReplyMs = lingerMs } = options
  let open = true
  let finished = false
  let received = 0
  let expected = 0
  let receivedAtLastSend = Infinity
  let timer: NodeJS.Timeout | undefined
  let wake = (): void => {}

  function linger(): void {
    clearTimeout(timer)
    const delay = received > receivedAtLastSend ? lingerAfterReplyMs : lingerMs
    if (open && delay < Infinity) timer = setTimeout(() => channel.close(), delay)
  }

  channel.onMessage = () => {
    if (++received === options.maxMessages) channel.close()
    if (finished) linger()
    wake()
  }
  channel.closed.then(() => {
    open = false
    clearTimeout(timer)
    wake()
  })
  if (options.allowSilence) channel.allowSilence()

  for await (const action of options.actions(channel.closed)) {
    if (!open) return
    if (Buffer.isBuffer(action)) {
      receivedAtLastSend = received
      const sent = channel.send(action, !isUtf8(action))
      if (!options.interactive) await sent
    } else {
      expected += action.receive
      while (open && received < expected) await new Promise<void>((resolve) => (wake = resolve))
    }
  }
  if (!open) return
  if (lingerMs === 0) return channel.close()
  if (!options.allowSilence && lingerMs < Infinity) channel.allowSilence()
  finished = true
  linger()
}

export function webSocketDriver(options: WebSocketOptions): WebSocketHandler {
  return (channel) => void drive(channel, options).catch((error: unknown) => channel.fail(error))
}
