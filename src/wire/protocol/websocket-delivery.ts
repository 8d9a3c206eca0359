// Whether the server has the messages that were sent. Only its close frame says so, as that follows all it has read.
import { OnwireError } from '../../core/errors.ts'
import { plural } from '../../core/units.ts'
import { backlogOf } from '../transport/backlog.ts'
import type { Link } from '../transport/link.ts'

/** The most that TLS, twice over, adds to a small write. */
const recordOverhead = 128

export class Delivery {
  /** Messages that were handed to `track`. */
  sent = 0
  /** Those of them that the system has yet to take. */
  waiting = 0
  readonly #link: Link
  #isRefused = false
  /** How many had been sent when the backlog was last seen empty. */
  #gone = 0
  /** The most that pongs and a close, written after the last message, can add to the backlog. */
  #controlBytes = 0

  constructor(link: Link) {
    this.#link = link
  }

  /** It is slow, as `backlogOf` is, until all messages have left. */
  get backlog(): number {
    const bytes = this.sent > this.#gone ? backlogOf(this.#link.socket) : 0
    if (bytes === 0 && this.waiting === 0) this.#gone = this.sent
    return bytes
  }

  /** Whether some message is known not to have been read. */
  get isBehind(): boolean {
    return this.waiting > 0 || this.#isRefused || this.backlog > this.#controlBytes
  }

  get doubt(): string {
    return `${plural(this.sent, 'message')} went out, and the server did not confirm that it read to the end.`
  }

  /** `write` calls back when the system has the message. Resolves to whether it took it. */
  track(write: (done: () => void) => void): Promise<boolean> {
    this.sent++
    this.waiting++
    return new Promise((resolve) =>
      write(() => {
        this.waiting--
        this.#controlBytes = 0
        this.#isRefused ||= !this.#link.open
        resolve(!this.#isRefused)
      }),
    )
  }

  wroteControl(bytes: number): void {
    this.#controlBytes += bytes + recordOverhead
  }
}

export function closedEarly(when: string, close: string): OnwireError {
  return new OnwireError('connection-reset', `the server closed the WebSocket ${when}: ${close}`)
}
