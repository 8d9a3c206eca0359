import { textDecoder } from '../../core/encoding.ts'
import { printable } from '../../core/printable.ts'

/** Lays out text that is cut anywhere. What it returns is safe for a terminal, and leaves no colour on. */
export interface Formatter {
  push(text: string): string
  end(): string
}

export const plainText: Formatter = { push: printable, end: () => '' }

/** Decodes bytes cut anywhere into text that cannot drive a terminal. */
export class TerminalText {
  #decoder: InstanceType<typeof TextDecoder>
  readonly #formatter: Formatter
  /** A CR is held until it is known whether LF follows. */
  #held = ''

  constructor(charset: string = 'utf-8', formatter: Formatter = plainText) {
    this.#decoder = textDecoder(charset)
    this.#formatter = formatter
  }

  /** Safe while all that was pushed is ASCII. */
  switchTo(charset: string): void {
    if (charset !== this.#decoder.encoding) this.#decoder = textDecoder(charset)
  }

  push(bytes: Buffer): string {
    const text = this.#held + this.#decoder.decode(bytes, { stream: true })
    this.#held = text.endsWith('\r') ? '\r' : ''
    return this.#formatter.push(text.slice(0, text.length - this.#held.length))
  }

  end(): string {
    return this.#formatter.push(this.#held + this.#decoder.decode()) + this.#formatter.end()
  }
}
