// A session whose bytes pass through a `Pacer`.
import { OnwireError } from '../../core/errors.ts'
import { plural } from '../../core/units.ts'
import type { Connection } from '../transport/connect.ts'
import { Pacer, type Pacing } from '../transport/pacer.ts'
import type { Exchange, Session } from './exchange.ts'

/** A paced head is answered before its end as easily as a body is. The same rule holds: only a refusal stops it. */
async function finishWriting(exchange: Exchange, pacer: Pacer, session: Session): Promise<void> {
  if ((exchange.response?.status ?? 0) < 300) await exchange.linger(pacer.drained(), () => pacer.offset)
  const { offset, queued } = pacer
  if (queued === 0) return
  session.close()
  exchange.noteEarlyResponse(offset, offset + queued, 'request')
}

export function pacedSession(
  connection: Connection,
  pacing: Pacing,
  open: (connection: Connection) => Session,
): Session {
  const pacer = new Pacer(connection.link, pacing)
  const session = open({ ...connection, link: pacer.link, isPaced: true })
  const run = session.run.bind(session)
  let running = 0
  session.run = async (exchange) => {
    const release = pacer.follow(exchange.trace)
    running++
    try {
      await run(exchange)
      const isHttp1 = exchange.response?.version !== 'HTTP/2'
      if (running > 1 || !isHttp1 || exchange.answeredEarly) return
      if (pacer.queued > 0) await finishWriting(exchange, pacer, session)
      const unused = pacing.splitAt?.filter((cut) => cut >= pacer.offset) ?? []
      if (unused.length === 0 || exchange.answeredEarly || exchange.trace.index > 0) return
      const message = `no cut was made at ${unused.join(', ')}: the request has ${plural(pacer.offset, 'byte')}`
      exchange.trace.note({ level: 'warning', code: 'split-past-end', message })
    } catch (error) {
      if (error instanceof OnwireError && !exchange.answered)
        error.evidence.push(`${plural(pacer.offset, 'byte')} had been written.`)
      throw error
    } finally {
      running--
      release()
    }
  }
  return session
}
