import { OnwireError } from './errors.ts'
import {
  type Backpressure,
  type EventData,
  type Listener,
  type Note,
  now,
  type Phase,
  phases,
} from './events.ts'
import { formatDuration } from './units.ts'

const doing: Record<Phase, [missing: string, activity: string]> = {
  dns: ['no answer', 'looking up the name'],
  connect: ['no connection', 'connecting'],
  proxy: ['no tunnel', 'waiting for the proxy'],
  tls: ['no handshake', 'in the TLS handshake'],
  send: ['no progress', 'sending the request'],
  wait: ['no response', 'waiting for the first byte'],
  download: ['no more data', 'downloading the response'],
}

/** What an exchange is busy with in a phase, to stand in a message. */
export function activityIn(phase: Phase | undefined): string {
  return phase ? doing[phase][1] : 'preparing the request'
}

/** The longest time between two looks at a backlog. */
const backlogPollMs = 1000

/** The life of one exchange: it stamps events, knows the phase, and ends a silence that lasts too long. */
export class Trace {
  phase: Phase | undefined
  /** When the first phase began. */
  startedAt: number | undefined
  /** Set once the exchange is to stop. Anything but an OnwireError came from a listener. */
  failure: { error: unknown } | undefined
  readonly #listener: Listener
  readonly #index: number
  readonly #abortHandlers = new Set<(error: unknown) => void>()
  #idleMs: number
  #timer: NodeJS.Timeout | undefined
  #lastActivity = 0
  #holds = 0
  #ended = false
  #backlog: { measure: () => number; last?: number } | undefined

  /** An `idleMs` of 0 allows any silence. */
  constructor(listener: Listener, index: number, idleMs: number) {
    this.#listener = listener
    this.#index = index
    this.#idleMs = idleMs
  }

  emit(data: EventData, time: number = now()): Backpressure {
    if (this.#ended) return undefined
    this.#ended = data.type === 'end'
    if (this.#ended) clearTimeout(this.#timer)
    try {
      const pressure = this.#listener(Object.assign(data, { time, exchange: this.#index }))
      if (!(pressure instanceof Promise)) return undefined
      // Waiting for a slow reader of our output is not the server's silence.
      return pressure.catch((error: unknown) => this.abort(error)).finally(this.hold())
    } catch (error) {
      this.abort(error)
    }
  }

  note(note: Note): void {
    this.emit({ type: 'note', note })
  }

  /** Phases only move forward: a reply can begin while the request is still going out. */
  enter(phase: Phase, time: number = now()): void {
    if (this.#ended || (this.phase && phases.indexOf(phase) <= phases.indexOf(this.phase))) return
    this.phase = phase
    this.startedAt ??= time
    this.touch(time)
    if (!this.#timer) this.#watch(this.#idleMs)
    this.emit({ type: 'phase', phase }, time)
  }

  /** Something moved on the connection. */
  touch(time: number = now()): void {
    this.#lastActivity = time
  }

  /** Bytes that were written may still be leaving. While `measure` changes, the connection is not silent. */
  watchBacklog(measure: () => number): void {
    this.#backlog = { measure }
    clearTimeout(this.#timer)
    this.#watch(this.#idleMs)
  }

  /** Stops counting silence until the returned function is called. */
  hold(): () => void {
    this.#holds++
    return () => {
      this.#holds--
      this.touch()
    }
  }

  allowSilence(): void {
    this.#idleMs = 0
    clearTimeout(this.#timer)
  }

  /** Stops the exchange. Only the first reason counts. */
  abort(error: unknown): void {
    if (this.failure) return
    if (error instanceof OnwireError) error.phase ??= this.phase
    this.failure = { error }
    for (const handler of this.#abortHandlers) handler(error)
  }

  /** Returns a function that withdraws the handler. */
  onAbort(handler: (error: unknown) => void): () => void {
    if (this.failure) handler(this.failure.error)
    else this.#abortHandlers.add(handler)
    return () => this.#abortHandlers.delete(handler)
  }

  /** Settles as `work` does, unless the exchange is stopped first: then `cancel` runs and it rejects. */
  race<T>(work: Promise<T>, cancel?: () => void): Promise<T> {
    return new Promise((resolve, reject) => {
      const withdraw = this.onAbort((error) => {
        reject(error)
        cancel?.()
      })
      work.then(resolve, reject).finally(withdraw)
    })
  }

  #watch(delay: number): void {
    if (this.#idleMs === 0 || this.#ended) return
    const wait = this.#backlog ? Math.min(delay, this.#idleMs / 4, backlogPollMs) : delay
    // Timers run before pending reads, so the verdict waits a turn: the silence may have been ours.
    this.#timer = setTimeout(() => setImmediate(() => this.#check()), Math.max(wait, 1))
  }

  #pollBacklog(): void {
    const backlog = this.#backlog
    if (!backlog || now() - this.#lastActivity < Math.min(this.#idleMs / 4, backlogPollMs) / 2) return
    const bytes = backlog.measure()
    if (bytes !== (backlog.last ?? bytes)) this.touch()
    backlog.last = bytes
    if (bytes === 0 && this.phase === 'wait') this.#backlog = undefined
  }

  #check(): void {
    if (this.#ended || this.#idleMs === 0 || !this.phase) return
    this.#pollBacklog()
    const left = this.#holds > 0 ? this.#idleMs : this.#lastActivity + this.#idleMs - now()
    if (left > 0) {
      this.#watch(left)
      return
    }
    const [missing, activity] = doing[this.phase]
    const message = `${missing} after ${formatDuration(this.#idleMs)} (${activity})`
    this.abort(
      new OnwireError('timeout', `timed out: ${message}`, { hint: 'allow a longer silence with --timeout' }),
    )
  }
}
