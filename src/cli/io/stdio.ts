import { fstatSync, type Stats, statSync } from 'node:fs'
import type { Writable } from 'node:stream'
import { createColors } from 'picocolors'
import { type OnwireError, systemCode } from '../../core/errors.ts'
import type { Backpressure } from '../../core/events.ts'
import { writeFailed, writeFully } from '../../core/files/atomic-file.ts'
import { BufferedWriter } from '../../core/files/buffered-writer.ts'
import { isSameFile } from '../../core/files/output-path.ts'
import type { Colors, Output } from '../../report/terminal/output.ts'

type Stream = Writable & { isTTY?: boolean; columns?: number }

/** Colour is for terminals. CI=true means nothing here, though picocolors would take it as a yes. */
function wantsColour(isTerminal: boolean, env: NodeJS.ProcessEnv): boolean {
  if (env.NO_COLOR) return false
  if (env.FORCE_COLOR !== undefined) return !/^(0|false)$/.test(env.FORCE_COLOR)
  return isTerminal && env.TERM !== 'dumb'
}

function isNullDevice(stats: Stats): boolean {
  return stats.isCharacterDevice() && stats.rdev === statSync('/dev/null', { throwIfNoEntry: false })?.rdev
}

const holdMs = 20

/** A descriptor of this process, or a stream that stands in for it. */
export type Destination = 1 | 2 | Writable

/** stdout or stderr. Nothing is set up until it is used. */
export class StandardOutput implements Output {
  /** The stream whose status line is on screen. A write to either stream erases it first. */
  static #statusOwner: StandardOutput | undefined
  /** Told once when the reader has gone (with no error) or a write has failed. */
  onFailure: (error: OnwireError | undefined) => void = () => {}
  /** Runs before each write, to let a status line get out of the way. */
  beforeWrite: (() => void) | undefined
  /** For stderr: stdout, which may lead to the same place. It is not overtaken, and its lines are not run onto. */
  readonly neighbour: StandardOutput | undefined
  colourRefused = false
  /** How many times it has been written to. */
  writes = 0
  readonly #destination: Destination
  readonly #writer = new BufferedWriter((bytes) => this.#send(bytes))
  #sweep: NodeJS.Immediate | undefined
  readonly #env: NodeJS.ProcessEnv
  /** null for a file or the null device, which is written directly. */
  #stream: Stream | null | undefined
  #stats: Stats | undefined
  #isTerminal: boolean | undefined
  #colors: Colors | undefined
  #colourWanted: boolean | undefined
  #failed = false
  /** What `writeSoon` holds, and the timer until which it does. */
  #held = ''
  #pause: NodeJS.Timeout | undefined
  /** Whether the last write left a line open. */
  #statusLines = 1
  #midLine = false
  #pending: Backpressure = undefined

  constructor(destination: Destination, env: NodeJS.ProcessEnv, neighbour?: StandardOutput) {
    this.#destination = destination
    this.neighbour = neighbour
    this.#env = env
  }

  get used(): boolean {
    return this.writes > 0
  }

  /** For a command that speaks a protocol of its own, or draws the whole screen. */
  get stream(): Writable {
    return this.#open() ?? (this.#destination === 1 ? process.stdout : process.stderr)
  }

  get isFile(): boolean {
    return this.#stat()?.isFile() === true
  }

  get isTerminal(): boolean {
    // Setting up a stream only to ask it would cost every run in a pipeline a few milliseconds.
    this.#isTerminal ??= !this.#stat()?.isFIFO() && !this.#stat()?.isSocket() && this.#open()?.isTTY === true
    return this.#isTerminal
  }

  get columns(): number {
    return this.#open()?.columns || 80
  }

  get colors(): Colors {
    this.#colourWanted ??= wantsColour(this.isTerminal, this.#env)
    const wanted = this.#colourWanted && !this.colourRefused
    if (this.#colors?.isColorSupported !== wanted) this.#colors = createColors(wanted)
    return this.#colors
  }

  /** For a line of progress. Those that follow each other closely into a file or a pipe share a system call. */
  writeSoon(text: string): void {
    if (this.#pause) this.#held += text
    else this.write(text)
    if (this.isTerminal || this.neighbour) return
    this.#pause ??= setTimeout(() => {
      this.#pause = undefined
      this.#release()
    }, holdMs).unref()
  }

  #release(): void {
    const held = this.#held
    this.#held = ''
    if (held !== '') this.write(held)
  }

  write(data: string | Uint8Array): Backpressure {
    this.#release()
    if (this.#failed || data.length === 0) return undefined
    this.writes++
    StandardOutput.#statusOwner?.showStatus('')
    this.beforeWrite?.()
    if (this.neighbour) this.#follow(this.neighbour, typeof data === 'string')
    this.#midLine = typeof data === 'string' ? !data.endsWith('\n') : data.at(-1) !== 0x0a
    return this.neighbour || this.isTerminal ? this.#send(data) : this.#gather(data)
  }

  /** Draws passing lines on a terminal in place of the last ones, unless a line is open. '' erases it. */
  showStatus(text: string): void {
    if (this.#failed || !this.isTerminal) return
    if (this.#midLine || (this.neighbour?.isTerminal && this.neighbour.#midLine)) return
    if (text === '' && StandardOutput.#statusOwner !== this) return
    StandardOutput.#statusOwner = text === '' ? undefined : this
    // A line that wraps could not be erased.
    const lines = text.split('\n').map((line) => `${line.slice(0, this.columns - 1)}\x1b[K`)
    const back = this.#statusLines > 1 ? `\x1b[${this.#statusLines - 1}A` : ''
    const rest = lines.length < this.#statusLines ? '\x1b[J' : ''
    this.#statusLines = lines.length
    this.#open()?.write(`\r${back}${lines.join('\r\n')}${rest}`)
  }

  /** On a terminal, moves to a new line if the last one was left open. */
  endLine(): void {
    if (this.#midLine && this.isTerminal) this.write('\n')
  }

  async flush(): Promise<void> {
    this.#release()
    this.#writer.flush()
    await this.#pending
  }

  /** Under `2>&1`, a message starts on a line of its own. Bytes are data, and get nothing added. */
  #follow(neighbour: StandardOutput, isMessage: boolean): void {
    neighbour.#release()
    neighbour.#writer.flush()
    if (this.isTerminal) neighbour.endLine()
    else if (isMessage && neighbour.#midLine && isSameFile(this.#stat(), neighbour.#stat())) {
      neighbour.#midLine = false
      this.#send('\n')
    }
  }

  /** Nothing is held past the turn of the event loop that brought it, so a stream is not delayed. */
  #gather(data: string | Uint8Array): Backpressure {
    const pressure = typeof data === 'string' ? this.#writer.writeText(data) : this.#writer.write(data)
    if (this.#writer.isHolding)
      this.#sweep ??= setImmediate(() => {
        this.#sweep = undefined
        this.#writer.flush()
      })
    return pressure
  }

  #send(data: string | Uint8Array): Backpressure {
    if (this.#failed) return undefined
    const stream = this.#open()
    if (!stream) return this.#writeFile(data)
    const written = new Promise<void>((resolve) =>
      stream.write(data, (error) => resolve(error ? this.#fail(error) : undefined)),
    )
    this.#pending = written
    return stream.writableLength === 0 && !stream.errored ? undefined : written
  }

  #stat(): Stats | undefined {
    if (typeof this.#destination === 'number') this.#stats ??= fstatSync(this.#destination)
    return this.#stats
  }

  #open(): Stream | null {
    if (this.#stream === undefined) {
      const [to, stats] = [this.#destination, this.#stat()]
      const isDirect = stats && (stats.isFile() || isNullDevice(stats))
      const stream = isDirect ? null : to === 1 ? process.stdout : to === 2 ? process.stderr : to
      this.#stream = stream?.on('error', (error) => this.#fail(error)) ?? null
    }
    return this.#stream
  }

  #writeFile(data: string | Uint8Array): void {
    try {
      writeFully(this.#destination as number, typeof data === 'string' ? Buffer.from(data) : data)
    } catch (error) {
      this.#fail(error)
    }
  }

  #fail(error: unknown): void {
    if (this.#failed) return
    this.#failed = true
    const gone = /^(EPIPE|ECONNRESET|EOF)$/.test(systemCode(error))
    this.onFailure(gone ? undefined : writeFailed(this.neighbour ? 'to stderr' : 'the output', error))
  }
}
