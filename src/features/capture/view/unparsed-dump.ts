import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import { type Backpressure, type Listener, now } from '../../../core/events.ts'
import { limits } from '../../../core/limits.ts'
import { printableLine } from '../../../core/printable.ts'
import { formatSize } from '../../../core/units.ts'
import { hexdumpView } from '../../../report/terminal/hexdump.ts'
import type { Output } from '../../../report/terminal/output.ts'
import type { Direction } from '../conversation.ts'

/** A dump of the bytes of one connection that belong to no message. Past a limit they are only counted. */
export class UnparsedDump {
  readonly #output: Output
  readonly #redactor: Redactor
  readonly #dump: Listener
  readonly #counts = { sent: 0, received: 0 }

  constructor(output: Output, redactor: Redactor) {
    this.#output = output
    this.#redactor = redactor
    this.#dump = hexdumpView(output, redactor)
    this.#dump({ type: 'phase', phase: 'send', time: now(), exchange: 0 })
  }

  add(direction: Direction, bytes: Buffer, reason: string): Backpressure {
    const before = this.#counts[direction]
    this.#counts[direction] += bytes.length
    if (before >= limits.printedBodyBytes) return undefined
    if (before === 0) this.#say(direction, `bytes are relayed and dumped: ${reason}`)
    const shown = { bytes: bytes.subarray(0, limits.printedBodyBytes - before), time: now(), exchange: 0 }
    return this.#dump(
      direction === 'sent' ? { type: 'sent', part: 'body', ...shown } : { type: 'received', ...shown },
    )
  }

  end(): void {
    this.#dump({ type: 'end', error: null, truncated: false, time: now(), exchange: 0 })
    for (const direction of ['sent', 'received'] as const) {
      const left = this.#counts[direction] - limits.printedBodyBytes
      if (left > 0) this.#say(direction, `last ${formatSize(left)} were not dumped; --hexdump shows all`)
    }
  }

  #say(direction: Direction, text: string): void {
    const line = `the ${direction === 'sent' ? 'client' : 'server'}'s ${this.#redactor.text(text)}`
    this.#output.write(`* ${this.#output.colors.yellow(printableLine(line))}\n`)
  }
}
