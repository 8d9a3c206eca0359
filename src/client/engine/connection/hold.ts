// --hold: what the server does with a connection that is left idle.
import { reasonOf, systemCode } from '../../../core/errors.ts'
import { type Backpressure, both, type EventData, type Listener, now } from '../../../core/events.ts'
import { fieldValue } from '../../../core/fields.ts'
import { formatDuration } from '../../../core/units.ts'
import type { Exchange, Session } from '../../../wire/protocol/exchange.ts'

function howItEnded({ link, farewell }: Session): string {
  if (farewell) return farewell
  const error = link?.ending?.error
  return !error ? 'FIN' : systemCode(error) === 'ECONNRESET' ? 'RST' : reasonOf(error)
}

function promiseOf({ response }: Exchange): string {
  const seconds = /\btimeout=(\d+)/i.exec(fieldValue(response?.headers ?? [], 'keep-alive') ?? '')?.[1]
  if (seconds) return `; its Keep-Alive header says ${Number(seconds)}s`
  return /\bclose\b/i.test(fieldValue(response?.headers ?? [], 'connection') ?? '')
    ? ', as its Connection header said it would'
    : ''
}

/** Call it after the exchange's `end`. `pause` waits until the time is up, the job stops, or the promise settles. */
export async function hold(
  session: Session,
  exchange: Exchange,
  { holdMs, listener }: { holdMs: number; listener: Listener },
  pause: (ms: number, unless: Promise<void>) => Promise<void>,
): Promise<void> {
  const { link } = session
  if (!link) return
  if (exchange.truncated || exchange.answeredEarly) {
    const message = 'the connection was not held, because onwire ended the exchange early'
    const note = { level: 'warning', code: 'not-held', message } as const
    return listener({ type: 'note', note, time: now(), exchange: exchange.trace.index })
  }
  const start = exchange.completedAt ?? now()
  let onEnd = (): void => {}
  const ended = new Promise<void>((resolve) => (onEnd = resolve))
  link.socket.on('end', onEnd).on('close', onEnd)
  if (link.open) await pause(holdMs, ended)
  link.socket.off('end', onEnd).off('close', onEnd)
  const time = link.ending?.time ?? now()
  const tell = (data: EventData): Backpressure => listener({ ...data, time, exchange: exchange.trace.index })
  const ms = Math.max(0, time - start)
  const closedBy = link.open ? null : howItEnded(session)
  const message = closedBy
    ? `the server closed the connection ${formatDuration(Math.round(ms))} after the response, with ${closedBy}${promiseOf(exchange)}`
    : `the connection was still open ${formatDuration(Math.min(holdMs, Math.round(ms)))} after the response`
  await both(
    tell({ type: 'held', ms, closedBy }),
    tell({ type: 'note', note: { level: 'notice', code: closedBy ? 'held-closed' : 'held-open', message } }),
  )
}
