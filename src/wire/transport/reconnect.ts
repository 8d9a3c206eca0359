import type { Trace } from '../../core/trace.ts'

/** Thrown by a handshake that has learnt what the next one needs. No request has been written. */
export class Reconnect extends Error {}

/** This ends, because each `Reconnect` takes up a trusted certificate that was not in use before. */
export async function reconnecting<Opened>(connect: () => Promise<Opened>, trace: Trace): Promise<Opened> {
  for (;;) {
    try {
      return await connect()
    } catch (error) {
      if (!(error instanceof Reconnect)) throw error
      trace.note({ level: 'detail', code: 'reconnect', message: `connecting again: ${error.message}` })
    }
  }
}
