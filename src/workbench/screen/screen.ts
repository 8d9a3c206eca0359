// The terminal, taken over and given back. A frame is a list of rows, and only those that changed are written.
// There is no widget toolkit: the panes show the styled text that report/terminal already makes, a block at a
// time. terminal-kit has no bracketed paste, without which pasted text would act as keys and send requests.
import type { ReadStream, WriteStream } from 'node:tty'
import { fit, reset } from '../../report/terminal/string-width.ts'
import { type Input, InputDecoder } from './input.ts'

export interface Frame {
  rows: string[]
  /** Hidden if unset. Cells count from 0. */
  cursor?: { x: number; y: number }
}

export interface Terminal {
  input: ReadStream
  output: WriteStream
  hasColour: boolean
}

/** The alternate screen, mouse buttons, SGR mouse reports and bracketed paste. */
const modes = [1049, 1000, 1006, 2004]
/** With wrapping off, a terminal that counts a character wider than we do spoils only that row. */
const takeOver = `${modes.map((mode) => `\x1b[?${mode}h`).join('')}\x1b[?7l`
const giveBack = `${reset}\x1b[?7h\x1b[?25h${modes.map((mode) => `\x1b[?${mode}l`).join('')}`

export class Screen {
  readonly #terminal: Terminal
  readonly #onData: (bytes: Buffer) => void
  readonly #onResize: () => void
  #shown: string[] = []
  #isOpen = false

  constructor(terminal: Terminal, onInput: (input: Input) => void, onResize: () => void) {
    const decoder = new InputDecoder(onInput)
    this.#terminal = terminal
    this.#onData = (bytes) => decoder.push(bytes)
    this.#onResize = () => {
      this.#shown = []
      onResize()
    }
  }

  get width(): number {
    return this.#terminal.output.columns || 80
  }

  get height(): number {
    return this.#terminal.output.rows || 24
  }

  open(): void {
    const { input, output } = this.#terminal
    this.#isOpen = true
    input.setRawMode(true).on('data', this.#onData).resume()
    output.on('resize', this.#onResize).write(takeOver)
    this.#onResize()
  }

  close(): void {
    if (!this.#isOpen) return
    const { input, output } = this.#terminal
    this.#isOpen = false
    output.off('resize', this.#onResize).write(giveBack)
    input.off('data', this.#onData).pause().setRawMode(false)
  }

  /** The next frame is written whole. */
  forget(): void {
    this.#shown = []
  }

  draw({ rows, cursor }: Frame): void {
    if (!this.#isOpen) return
    let text = '\x1b[?25l'
    for (let y = 0; y < this.height; y++) {
      const row = rows[y] ?? ''
      if (row === this.#shown[y]) continue
      this.#shown[y] = row
      const fitted = fit(row, this.width)
      text += `\x1b[${y + 1};1H${this.#terminal.hasColour ? fitted : fitted.replace(/\x1b\[[349]\dm/g, '')}${reset}`
    }
    this.#terminal.output.write(cursor ? `${text}\x1b[${cursor.y + 1};${cursor.x + 1}H\x1b[?25h` : text)
  }

  /** OSC 52 reaches the clipboard of the machine that the person sits at, over SSH too. */
  copy(text: string): void {
    this.#terminal.output.write(`\x1b]52;c;${Buffer.from(text).toString('base64')}\x07`)
  }
}
