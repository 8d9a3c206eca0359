import { type Listener, now } from '../../core/events.ts'
import { type Field, fieldValue } from '../../core/fields.ts'
import { formatSize } from '../../core/units.ts'

/** A transfer that is over sooner than this shows nothing. */
const quietMs = 1000
const redrawMs = 200
const barCells = 16

export interface Transfer {
  verb: 'sent' | 'received'
  bytes: number
  total: number | undefined
}

export interface StatusLine {
  /** '' erases the line. */
  show(text: string): void
  /** A count that grows when anything is written that may end up on the same screen. */
  otherWrites(): number
}

function timeLeft(seconds: number): string {
  if (seconds < 100) return `${Math.ceil(seconds)}s`
  return seconds < 6000 ? `${Math.round(seconds / 60)}m` : `${Math.round(seconds / 3600)}h`
}

export function progressBar(fraction: number): string {
  return `[${'#'.repeat(Math.floor(fraction * barCells)).padEnd(barCells, '-')}]`
}

export function progressText({ verb, bytes, total }: Transfer, elapsedMs: number): string {
  const rate = (bytes * 1000) / elapsedMs
  const speed = `${formatSize(Math.round(rate))}/s`
  if (!total || bytes > total) return `${verb} ${formatSize(bytes)}, ${speed}`
  const amount = `${formatSize(bytes)} of ${formatSize(total)}`
  return `${progressBar(bytes / total)} ${verb} ${amount}, ${speed}, ${timeLeft((total - bytes) / rate)} left`
}

/** Progress of a long upload or download. It must hear each event before the view that writes the body. */
export function progressView(line: StatusLine): Listener {
  const totals: Partial<Record<Transfer['verb'], number>> = {}
  let transfer: Transfer | undefined
  let timer: NodeJS.Timeout | undefined
  let answered = false

  function stop(): void {
    clearInterval(timer)
    transfer = undefined
    line.show('')
  }

  function count(verb: Transfer['verb'], bytes: number): void {
    if (bytes === 0) return
    if (!transfer) {
      const current: Transfer = { verb, bytes: 0, total: totals[verb] }
      const started = now()
      const writes = line.otherWrites()
      transfer = current
      timer = setInterval(() => {
        const elapsed = now() - started
        // A body that is being shown is its own sign of progress.
        if (elapsed >= quietMs && line.otherWrites() === writes) line.show(progressText(current, elapsed))
      }, redrawMs).unref()
    }
    transfer.bytes += bytes
  }

  const lengthOf = (headers: readonly Field[]): number => Number(fieldValue(headers, 'content-length'))

  return (event) => {
    if (event.type === 'body') count('received', event.bytes.length)
    else if (event.type === 'sent' && event.part === 'body' && !answered) count('sent', event.bytes.length)
    else if (event.type === 'request') {
      answered = false
      totals.sent = lengthOf(event.head.headers)
    } else if (event.type === 'head') {
      answered = true
      totals.received = lengthOf(event.head.headers)
      stop()
    } else if (event.type === 'end') stop()
  }
}
