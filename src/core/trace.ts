import { advice, setting } from './advice.ts'
import { OnwireError } from './errors.ts'
import {
  type Backpressure,
  type EventData,
  type Listener,
  type Note,
  now,
  type Phase,
  phases,
  type WireEvent,
} from './events.ts'
import { formatDuration } from './units.ts'
import { type Alarm, clearAlarm, setAlarm } from './watchdog.ts'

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

/** The longest time between two looks at what moves unseen. */
const pollMs = 1000

/** When something last moved, and how many reasons there are not to count the time since. */
export interface Silence {
  since: number
  holds: number
}

/** The life of one exchange: it stamps events, knows the phase, and ends a silence that lasts too long. */
export class Trace {
  /** The exchange's number within its send. */
  readonly index: number
  phase: Phase | undefined
  /** When the first phase began. */
  startedAt: number | undefined
  /** Set once the exchange is to stop. Anything but an OnwireError came from a listener. */
  failure: { error: unknown } | undefined
  /** Nobody wants the bytes that were received, the frames or the notes for -v, so they need not be made. */
  skipWireEvents = false
  /** As it was set, though silence may be allowed by now. */
  readonly idleLimitMs: number
  readonly #listener: Listener
  readonly #alarm: Alarm = { due: Number.POSITIVE_INFINITY, slot: -1, owner: this }
  #abortHandlers: ((error: unknown) => void)[] | undefined
  #step = -1
  #idleMs: number
  #silence: Silence = { since: 0, holds: 0 }
  #ended = false
  #watched: (() => boolean)[] | undefined

  /** An `idleMs` of 0 allows any silence. */
  constructor(listener: Listener, index: number, idleMs: number) {
    this.#listener = listener
    this.index = index
    this.#idleMs = idleMs
    this.idleLimitMs = idleMs
  }

  emit(data: EventData, time: number = now()): Backpressure {
    const event = data as WireEvent
    event.time = time
    event.exchange = this.index
    if (data.type === 'end') return this.end(data.error, data.truncated, time)
    return this.deliver(event)
  }

  /** For the events of every exchange, which are much cheaper made whole than stamped by `emit`. */
  deliver(event: WireEvent): Backpressure {
    return this.#ended ? undefined : this.#tell(event)
  }

  end(error: OnwireError | null, truncated: boolean, time: number = now()): Backpressure {
    if (this.#ended) return undefined
    this.#ended = true
    clearAlarm(this.#alarm)
    return this.#tell({ type: 'end', error, truncated, time, exchange: this.index })
  }

  note(note: Note): void {
    this.emit({ type: 'note', note })
  }

  /** Phases only move forward: a reply can begin while the request is still going out. */
  enter(phase: Phase, time: number = now()): void {
    const step = phases.indexOf(phase)
    if (this.#ended || step <= this.#step) return
    this.#step = step
    this.phase = phase
    this.startedAt ??= time
    this.touch(time)
    if (this.#alarm.slot < 0) this.#arm(this.#idleMs, time)
    this.#tell({ type: 'phase', phase, time, exchange: this.index })
  }

  /** Something moved on the connection. */
  touch(time: number = now()): void {
    if (time > this.#silence.since) this.#silence.since = time
  }

  get silentMs(): number {
    return this.#silence.holds > 0 ? 0 : now() - this.#silence.since
  }

  /** For bytes that move with no event. During a silence, `moved` is asked whether any have since it last was. */
  watch(moved: () => boolean): void {
    if (this.#watched) this.#watched.push(moved)
    else this.#watched = [moved]
    if (this.phase) this.#arm(this.#idleMs, now())
  }

  /** Streams take turns on their connection, so each is silent only while all are. */
  share(silence: Silence): void {
    this.#silence = silence
  }

  /** Stops counting silence until the returned function is called. */
  hold(): () => void {
    const silence = this.#silence
    silence.holds++
    return () => {
      silence.holds--
      this.touch()
    }
  }

  allowSilence(): void {
    this.#idleMs = 0
    clearAlarm(this.#alarm)
  }

  /** Stops the exchange. Only the first reason counts. */
  abort(error: unknown): void {
    if (this.failure) return
    if (error instanceof OnwireError) error.phase ??= this.phase
    this.failure = { error }
    for (const handler of this.#abortHandlers?.splice(0) ?? []) handler(error)
  }

  /** Returns a function that withdraws the handler. */
  onAbort(handler: (error: unknown) => void): () => void {
    if (this.failure) handler(this.failure.error)
    else if (this.#abortHandlers) this.#abortHandlers.push(handler)
    else this.#abortHandlers = [handler]
    return () => {
      this.#abortHandlers = this.#abortHandlers?.filter((other) => other !== handler)
    }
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

  #tell(event: WireEvent): Backpressure {
    try {
      const pressure = this.#listener(event)
      if (!(pressure instanceof Promise)) return undefined
      // Waiting for a slow reader of our output is not the server's silence.
      return pressure.catch((error: unknown) => this.abort(error)).finally(this.hold())
    } catch (error) {
      this.abort(error)
    }
  }

  get #pollMs(): number {
    return Math.min(this.#idleMs / 4, pollMs)
  }

  #arm(delay: number, time: number): void {
    if (this.#idleMs === 0 || this.#ended) return
    // All exchanges look at the same moments, so that the timer fires seldom under load.
    const nextLook = this.#watched ? this.#pollMs - (time % this.#pollMs) : delay
    setAlarm(this.#alarm, time + Math.min(delay, nextLook))
  }

  /** Called by the watchdog. */
  wake(): void {
    if (this.#ended || this.#idleMs === 0 || !this.phase) return
    if (this.silentMs >= this.#pollMs / 2) for (const moved of this.#watched ?? []) if (moved()) this.touch()
    const left = this.#idleMs - this.silentMs
    if (left > 0) {
      this.#arm(left, now())
      return
    }
    const [missing, activity] = doing[this.phase]
    const message = `${missing} after ${formatDuration(this.#idleMs)} (${activity})`
    this.abort(
      new OnwireError('timeout', `timed out: ${message}`, {
        hint: advice`allow a longer silence with ${setting('timeout')}`,
      }),
    )
  }
}
