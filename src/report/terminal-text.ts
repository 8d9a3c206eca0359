import { printable } from '../core/printable.ts'

/** Decodes bytes cut anywhere into text that cannot drive a terminal. */
export class TerminalText {
  readonly #decoder: InstanceType<typeof TextDecoder>
  /** A CR is held until it is known whether LF follows. */
  #held = ''

  constructor(charset: string = 'utf-8') {
    this.#decoder = new TextDecoder(charset)
  }

  push(bytes: Buffer): string {
    const text = this.#held + this.#decoder.decode(bytes, { stream: true })
    this.#held = text.endsWith('\r') ? '\r' : ''
    return printable(text.slice(0, text.length - this.#held.length))
  }

  end(): string {
    return printable(this.#held + this.#decoder.decode())
  }
}
