// Questions and answers on a plain connection, before TLS. Each is a note for -v.
import type { Hint } from '../../../core/advice.ts'
import { OnwireError } from '../../../core/errors.ts'
import { KiB } from '../../../core/limits.ts'
import { excerpt } from '../../../core/printable.ts'
import type { Trace } from '../../../core/trace.ts'
import type { Link } from '../link.ts'

/** The length of the answer that `bytes` start with, once it is whole. */
export type Framing = (bytes: Buffer) => number | undefined

const longestDialogue = 64 * KiB
/** How long the rest of a greeting is waited for, once it is clear that it is the wrong one. */
export const greetingWaitMs = 1000
const isText = (bytes: Buffer): boolean => !/[^\t\n\r -\xff]/.test(bytes.toString('latin1'))

export class Dialogue {
  /** What the server said first. */
  opening: Buffer | undefined
  readonly #link: Link
  readonly #trace: Trace
  readonly #protocol: string
  #unread: Buffer = Buffer.alloc(0)
  #total = 0
  #closed = false
  #wake: (() => void) | undefined

  constructor(link: Link, protocol: string, trace: Trace) {
    this.#link = link
    this.#trace = trace
    this.#protocol = protocol
    link.attach({
      data: (bytes, time) => {
        trace.touch(time)
        if (this.#total < KiB) this.opening = Buffer.concat([this.opening ?? Buffer.alloc(0), bytes])
        this.#total += bytes.length
        if (this.#total <= longestDialogue) this.#unread = Buffer.concat([this.#unread, bytes])
        this.#wake?.()
      },
      end: () => {
        this.#closed = true
        this.#wake?.()
      },
    })
  }

  say(message: string | Buffer): void {
    const bytes = Buffer.from(message)
    this.#show('>', bytes)
    this.#link.write(bytes)
  }

  async hear(framing: Framing): Promise<Buffer> {
    for (;;) {
      const length = framing(this.#unread)
      if (length !== undefined && length <= this.#unread.length) {
        const answer = this.#unread.subarray(0, length)
        this.#unread = this.#unread.subarray(length)
        this.#show('<', answer)
        return answer
      }
      if (this.#total > longestDialogue) throw this.failure('the server does not stop talking', this.#unread)
      if (this.#closed) throw this.failure('the server closed the connection', this.#unread)
      await this.#trace.race(
        new Promise<void>((resolve) => {
          this.#wake = resolve
        }),
      )
    }
  }

  /** A greeting names its protocol only once its first line is whole. */
  async hearOpeningOut(): Promise<void> {
    if (!this.opening || !/^[12*+]/.test(this.opening.toString('latin1'))) return
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, greetingWaitMs)
      this.#wake = () => {
        if (this.#closed || this.opening?.includes('\n')) resolve(clearTimeout(timer))
      }
      this.#wake()
    })
  }

  /** RFC 3207 §6: bytes that follow the go-ahead in clear text must not count as if TLS had carried them. */
  finish(): void {
    if (this.#unread.length > 0)
      throw this.failure('the server sent more plain text after it agreed', this.#unread)
    this.#link.detach(this.#unread, 0)
  }

  failure(reason: string, said: Buffer, hint?: Hint): OnwireError {
    const shown = isText(said)
      ? excerpt(said.toString().trim(), 200)
      : `the bytes ${said.toString('hex', 0, 40)}`
    return new OnwireError('handshake-failed', `cannot start TLS in ${this.#protocol}: ${reason}`, {
      evidence: said.length > 0 ? [`It sent ${shown}.`] : [],
      hint,
    })
  }

  #show(arrow: string, bytes: Buffer): void {
    const lines = isText(bytes)
      ? bytes.toString().trim().split(/\r?\n/)
      : [bytes.toString('hex').replace(/..\B/g, '$& ')]
    const message = lines.map((line) => `${arrow} ${line}`).join('\n')
    this.#trace.note({ level: 'detail', code: 'starttls', message })
  }
}
