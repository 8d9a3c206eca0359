// What an HTTP/1 connection carries after a 101, or a 2xx to CONNECT.
import { advice, setting } from '../../core/advice.ts'
import { OnwireError } from '../../core/errors.ts'
import { type Backpressure, both, type Note, type ResponseHead } from '../../core/events.ts'
import { fieldTokens } from '../../core/fields.ts'
import { formatDuration, plural } from '../../core/units.ts'
import { fieldsOf } from '../message/request.ts'
import { backlogOf, changesOf, unwrittenOf } from '../transport/backlog.ts'
import type { Link } from '../transport/link.ts'
import { connectionLost, type Exchange } from './exchange.ts'

/** The writing side. What the server sends is the exchange's body, which ends when the server closes. */
export interface RawStream {
  /** `bytes` are in use until the result settles. If the server has closed, the exchange fails. */
  write(bytes: Buffer): Backpressure
  /** Half-closes: the server reads the end of its input, and may go on sending. */
  end(): void
  /** If the server closes first, the exchange waits this long for `end`, and fails without it. 0 is no limit. */
  requireEnd?(limitMs: number): void
  /** Ends the exchange with this error. */
  fail(error: unknown): void
  /** Whether anything more can be written. */
  readonly open: boolean
  /** Settles when the exchange is over, for any reason. It never rejects. */
  readonly closed: Promise<void>
}

export type RawStreamHandler = (stream: RawStream, head: ResponseHead) => void

/** How long to watch a stream that nobody asked for, to learn whether anything is lost with it. */
const watchMs = 250
const lastInputMs = 100

export const awaitingInput: Note = {
  level: 'notice',
  code: 'input-left-open',
  message: 'the server closed the connection; waiting for the input to end',
}

export function inputLeftOpen(limitMs: number): OnwireError {
  return new OnwireError('connection-reset', 'the server closed the connection before the input ended', {
    evidence: [`The input was still open ${formatDuration(limitMs)} later.`],
    hint: advice`end the input, or wait longer with ${setting('timeout')}`,
  })
}

/** Docker and Podman attach to a container this way. */
export function isTcpUpgrade({ request }: Exchange, { status, headers }: ResponseHead): boolean {
  return status === 101 && fieldTokens([...fieldsOf(request), ...headers], 'upgrade').includes('tcp')
}

/** `early` came with the head, and is lent. */
export function openRawStream(exchange: Exchange, link: Link, early: Buffer, time: number): RawStream {
  const { trace } = exchange
  const take = (bytes: Buffer, at: number): Backpressure => {
    trace.touch(at)
    const pressure = exchange.body(bytes, at)
    exchange.stopIfFull(at)
    return pressure
  }
  const failUnsent = (): void =>
    exchange.fail(
      new OnwireError('connection-reset', 'input was not sent, because the server closed the connection'),
    )
  let [isFeeding, hasEnded] = [false, false]
  let endLimitMs: number | undefined
  let awaitsEnd = false
  const closed = exchange.done.catch(() => {})
  function awaitEnd(limitMs: number): void {
    awaitsEnd = true
    trace.allowSilence()
    const timers = [setTimeout(() => trace.note(awaitingInput), watchMs)]
    if (limitMs > 0) timers.push(setTimeout(() => exchange.fail(inputLeftOpen(limitMs)), limitMs))
    closed.then(() => timers.forEach(clearTimeout))
  }
  trace.watch(changesOf(() => backlogOf(link.socket)))
  take(Buffer.from(early), time)
  link.attach({
    data: (bytes, at) => both(trace.emit({ type: 'received', bytes }, at), take(bytes, at)),
    end(error) {
      if (error) exchange.fail(connectionLost(error, exchange))
      else if (link.writeError || unwrittenOf(link.socket) > 0) failUnsent()
      else if (endLimitMs !== undefined && !hasEnded) awaitEnd(endLimitMs)
      else if (!isFeeding) exchange.complete()
      else {
        // Input that was flowing may have more on its way, which would be lost.
        trace.allowSilence()
        setTimeout(() => exchange.complete(), lastInputMs)
      }
    },
  })
  const isOpen = (): boolean => !hasEnded && !exchange.over
  return {
    write(bytes) {
      if (!isOpen()) return undefined
      if (!link.open) return link.ending && !link.ending.error ? failUnsent() : exchange.done.catch(() => {})
      isFeeding = true
      trace.touch()
      return both(link.write(bytes), trace.emit({ type: 'sent', bytes, part: 'body' }))
    },
    end() {
      if (isOpen() && link.open) link.socket.end()
      hasEnded = true
      isFeeding = false
      if (awaitsEnd) exchange.complete()
    },
    requireEnd(limitMs) {
      endLimitMs = limitMs
    },
    fail: (error) => exchange.fail(error),
    get open() {
      return isOpen()
    },
    closed,
  }
}

/** Ends the exchange at its head, and says so if the server had more to send. */
export function declineRawStream(exchange: Exchange, link: Link, early: Buffer, time: number): void {
  const finish = (dropped: number): void => {
    clearTimeout(timer)
    link.attach(undefined)
    if (dropped > 0) {
      exchange.trace.note({
        level: 'notice',
        code: 'stream-dropped',
        message: `the server went on sending after the ${exchange.response?.status}: onwire read ${plural(dropped, 'byte')} and hung up`,
        hint: advice`${setting('docker-stream')} prints the stream until the server closes it, and ${setting('duplex')} also sends stdin`,
      })
    }
    exchange.complete(time)
  }
  const timer = setTimeout(finish, watchMs, 0)
  // The response is whole, so this wait is not the server's silence.
  exchange.trace.allowSilence()
  if (early.length > 0) finish(early.length)
  else link.attach({ data: (bytes) => finish(bytes.length), end: () => finish(0) })
}
