// The client's side of an open WebSocket: what to send, what to wait for and when to close.
import { isUtf8 } from 'node:buffer'
import { OnwireError } from '../../core/errors.ts'
import { now } from '../../core/events.ts'
import { plural } from '../../core/units.ts'
import type { Channel, WebSocketHandler } from '../../wire/protocol/websocket.ts'

/** A message to send, as text if it is UTF-8, or a number of further messages to wait for. */
export type WebSocketAction = Buffer | { receive: number }

export interface WebSocketOptions {
  /** Called once the WebSocket is open. `closed` settles when it is over. */
  actions(closed: Promise<void>): readonly WebSocketAction[] | AsyncIterable<WebSocketAction>
  /** Close after this many messages from the server. A list is first sent to its end; a stream may have none. */
  maxMessages?: number
  /** Whether the server may be silent, with no idle timeout, before the last action is done. */
  allowSilence?: boolean
  /** Take the next action before a message has left, so that a person can close a stalled connection. */
  interactive?: boolean
  /** After the last action, close when no message has moved for this long. Infinity waits for the server's close. */
  lingerMs: number
  /** Replaces `lingerMs` once the last message sent has had a reply. */
  lingerAfterReplyMs?: number
  /** Shortens the wait, after a close, for a stream to end. */
  endWithinMs?: number
}

/** How long to listen for more from a server that seems to have finished. */
export const defaultLingerMs = 2000
/** After a close, how long the actions have to show that there were more. */
const leftoverMs = 100
/** The same for a stream that was in use. One that has not ended by then may hold more, which is a failure. */
const slowLeftoverMs = 10_000

async function drive(channel: Channel, options: WebSocketOptions): Promise<void> {
  const {
    lingerMs,
    lingerAfterReplyMs = lingerMs,
    endWithinMs = lingerMs,
    maxMessages = 0,
    interactive,
  } = options
  const actions = options.actions(channel.closed)
  let open = true
  let hasLeftover = false
  let received = 0
  let expected = 0
  let receivedAtLastSend = Infinity
  let lastMoved = 0
  let timer: NodeJS.Timeout | undefined
  let wake = (): void => {}
  const isFull = (): boolean => maxMessages > 0 && received >= maxMessages

  async function act(): Promise<void> {
    for await (const action of actions) {
      if (Buffer.isBuffer(action)) {
        hasLeftover = !open || channel.isClosing
        if (hasLeftover) return
        receivedAtLastSend = received
        const sent = channel.send(action, !isUtf8(action))
        if (!interactive) await sent
      } else {
        expected += action.receive
        while (open && received < expected) await new Promise<void>((resolve) => (wake = resolve))
      }
    }
  }

  function linger(): void {
    if (channel.messagesMoved()) lastMoved = now()
    const limit = received > receivedAtLastSend ? lingerAfterReplyMs : lingerMs
    const left = lastMoved + limit - now()
    if (left <= 0) channel.close()
    else timer = setTimeout(linger, Math.min(left, limit / 4, 250))
  }

  function stop(): void {
    open = false
    clearTimeout(timer)
    wake()
  }

  let isActing = true
  const acted = act().finally(() => (isActing = false))
  channel.onMessage = () => {
    received++
    lastMoved = now()
    if (isFull()) channel.stopListening()
    if (isFull() && !(isActing && Array.isArray(actions))) channel.close()
    wake()
  }
  channel.onClose = async () => {
    stop()
    const wasUsed = receivedAtLastSend < Infinity
    const wasCutOff = !Array.isArray(actions) && (maxMessages === 0 ? wasUsed : isFull())
    if (isActing && !interactive) {
      const waitMs = wasCutOff
        ? Math.min(endWithinMs, wasUsed ? slowLeftoverMs : defaultLingerMs)
        : leftoverMs
      await Promise.race([
        acted.catch(() => {}),
        new Promise((resolve) => (timer = setTimeout(resolve, waitMs))),
      ])
      clearTimeout(timer)
    }
    const wanted = Math.max(expected, interactive && !isActing ? 0 : maxMessages)
    if (received < wanted) return `after ${received} of ${plural(wanted, 'message')}`
    if (wasCutOff && isActing && !interactive) {
      const message = 'the input has not ended, and no more of it can be sent'
      // Many programs hand their children a stdin that stays open and empty.
      if (!wasUsed) channel.note({ level: 'warning', code: 'websocket-unsent', message })
      else
        channel.fail(
          new OnwireError('connection-reset', message, { hint: 'close the pipe after its last line' }),
        )
    }
    if (!hasLeftover) return undefined
    if (Array.isArray(actions) || !isFull()) return 'before all messages were sent'
    const message = `the rest of the input was not sent: ${plural(maxMessages, 'message')} had come`
    const hint = 'wait for more messages, or send fewer lines'
    if (!interactive) channel.fail(new OnwireError('connection-reset', message, { hint }))
    else channel.note({ level: 'warning', code: 'websocket-unsent', message })
    return undefined
  }
  channel.closed.then(stop)
  if (options.allowSilence) channel.allowSilence()

  await acted
  if (!open || channel.isClosing) return
  if (lingerMs === 0 || isFull()) {
    channel.stopListening()
    return channel.close()
  }
  if (lingerMs === Infinity) return
  channel.allowSilence()
  lastMoved = now()
  linger()
}

export function webSocketDriver(options: WebSocketOptions): WebSocketHandler {
  return (channel) => void drive(channel, options).catch((error: unknown) => channel.fail(error))
}
