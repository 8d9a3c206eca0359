import { defaultLingerMs, webSocketDriver } from '../../client/engine/websocket.ts'
import type { WebSocketHandler } from '../../wire/protocol/websocket.ts'
import type { CompiledEntry } from '../request/compile.ts'

/** Plays the messages of a WEBSOCKET request. While a message is awaited, silence is a timeout. */
export function webSocketHandler({ messages = [], trailingWaits = 0 }: CompiledEntry): WebSocketHandler {
  const sends = messages.flatMap(({ text, waitFor }) => [{ receive: waitFor }, Buffer.from(text)])
  return webSocketDriver({
    actions: () => [...sends, { receive: trailingWaits }],
    lingerMs: trailingWaits > 0 ? 0 : defaultLingerMs,
  })
}
