import type { CompiledEntry } from '../../httpfile/request/compile.ts'
import type { Conversation } from '../../protocol/websocket.ts'

/** How long the server may be quiet, once all is sent, before a request that awaits nothing is over. */
const quietMs = 2000

/** The turns of a WEBSOCKET request. While a message is awaited, silence is a timeout. */
export function dialogue({ messages = [], trailingWaits = 0 }: CompiledEntry): Conversation {
  return (channel) => {
    let received = 0
    let awaited = 0
    let open = true
    let wake = (): void => {}
    let quiet: NodeJS.Timeout | undefined
    channel.onMessage = () => {
      received++
      quiet?.refresh()
      wake()
    }
    channel.closed.then(() => {
      open = false
      clearTimeout(quiet)
      wake()
    })
    async function receive(count: number): Promise<void> {
      awaited += count
      while (open && received < awaited)
        await new Promise<void>((resolve) => {
          wake = resolve
        })
    }
    async function talk(): Promise<void> {
      for (const { text, waitFor } of messages) {
        await receive(waitFor)
        if (!open) return
        await channel.send(Buffer.from(text), false)
      }
      await receive(trailingWaits)
      if (!open) return
      if (trailingWaits > 0) return channel.close()
      channel.allowSilence()
      quiet = setTimeout(() => channel.close(), quietMs)
    }
    talk().catch((error: unknown) => channel.fail(error))
  }
}
