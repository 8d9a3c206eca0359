import { isUtf8 } from 'node:buffer'
import type { Channel, Conversation } from '../protocol/websocket.ts'

export interface Script {
  messages: Iterable<Buffer> | AsyncIterable<Buffer>
  /** Close after this many messages from the server. Silence before then is a timeout. */
  maxMessages?: number
  /** The silence, once all is sent, after which the server is taken to have finished. 0 waits for its close. */
  timeoutMs: number
  /** The same once the last message has had an answer. */
  afterReplyMs: number
}

/** Sends each message, as text if it is UTF-8, then listens until the server closes or goes quiet. */
export function scripted(script: Script): Conversation {
  return (channel: Channel) => {
    let received = 0
    let sent = 0
    let answered = false
    let finished = false
    let quiet: NodeJS.Timeout | undefined
    const awaitQuiet = (): void => {
      clearTimeout(quiet)
      const delay = sent > 0 && answered ? script.afterReplyMs : script.timeoutMs
      if (finished && delay > 0 && script.maxMessages === undefined)
        quiet = setTimeout(() => channel.close(), delay)
    }
    channel.onMessage = () => {
      answered = true
      if (++received === script.maxMessages) channel.close()
      awaitQuiet()
    }
    let open = true
    channel.closed.then(() => {
      open = false
      clearTimeout(quiet)
    })
    if (script.maxMessages === undefined) channel.allowSilence()
    const talk = async (): Promise<void> => {
      for await (const message of script.messages) {
        if (!open) return
        sent++
        answered = false
        await channel.send(message, !isUtf8(message))
      }
      finished = open
      awaitQuiet()
    }
    talk().catch((error: unknown) => channel.fail(error))
  }
}
