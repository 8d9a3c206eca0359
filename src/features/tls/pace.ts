// How fast connections are opened, and how many are open at a time.
import { setTimeout as sleep } from 'node:timers/promises'
import { now } from '../../core/events.ts'

/** From --concurrency and --rate. One serves all the targets of a command. */
export class Pace {
  readonly concurrency: number | undefined
  readonly #gapMs: number
  #nextAt = 0

  /** `rate` is in connections a second. */
  constructor(concurrency?: number, rate?: number) {
    this.concurrency = concurrency
    this.#gapMs = rate ? 1000 / rate : 0
  }

  /** Waits until the next connection may be opened, and at least `leastMs`. An abort ends the wait. */
  async turn(signal: AbortSignal, leastMs: number = 0): Promise<void> {
    const time = now()
    const at = Math.max(time + leastMs, this.#nextAt)
    if (this.#gapMs > 0) this.#nextAt = at + this.#gapMs
    if (at > time) await sleep(at - time, undefined, { signal }).catch(() => {})
  }
}

/** Runs tasks in order, at most `count` at a time. */
export class Slots {
  count: number
  #running = 0
  #isTaken = false
  readonly #waiting: { alone: boolean; start(): void }[] = []

  constructor(count: number) {
    this.count = count
  }

  /** A task that must run `alone` goes before those that wait. */
  async run<Result>(task: () => Promise<Result>, alone: boolean = false): Promise<Result> {
    await new Promise<void>((start) => {
      this.#waiting[alone ? 'unshift' : 'push']({ alone, start })
      this.#startNext()
    })
    try {
      return await task()
    } finally {
      this.#running--
      this.#isTaken = false
      this.#startNext()
    }
  }

  #startNext(): void {
    for (let [next] = this.#waiting; next; [next] = this.#waiting) {
      if (this.#isTaken || this.#running >= (next.alone ? 1 : this.count)) return
      this.#waiting.shift()
      this.#running++
      this.#isTaken = next.alone
      next.start()
    }
  }
}
