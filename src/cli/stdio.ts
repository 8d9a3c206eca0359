import { fstatSync } from 'node:fs'
import { createColors } from 'picocolors'
import { writeFailed, writeFully } from '../core/atomic-file.ts'
import { type OnwireError, systemCode } from '../core/errors.ts'
import type { Backpressure } from '../core/events.ts'
import type { Colors, Output } from '../report/output.ts'

/** Colour is for terminals. CI=true means nothing here, though picocolors would take it as a yes. */
function wantsColour(isTerminal: boolean, env: NodeJS.ProcessEnv, refused: boolean): boolean {
  if (refused || env.NO_COLOR) return false
  if (env.FORCE_COLOR !== undefined) return !/^(0|false)$/.test(env.FORCE_COLOR)
  return isTerminal && env.TERM !== 'dumb'
}

/** stdout or stderr. Nothing is set up until it is used. */
export class StandardOutput implements Output {
  /** Told once when the reader has gone (with no error) or a write has failed. */
  onFailure: (error: OnwireError | undefined) => void = () => {}
  /** Runs before each write, to let a status line get out of the way. */
  beforeWrite: (() => void) | undefined
  /** The other stream, when both are on one terminal and must not run their lines together. */
  neighbour: StandardOutput | undefined
  colourRefused = false
  readonly #fd: 1 | 2
  readonly #env: NodeJS.ProcessEnv
  /** null for a file, which is written directly. */
  #stream: NodeJS.WriteStream | null | undefined
  #colors: Colors | undefined
  #failed = false
  #midLine = false
  #pending: Backpressure = undefined

  constructor(fd: 1 | 2, env: NodeJS.ProcessEnv) {
    this.#fd = fd
    this.#env = env
  }

  get isTerminal(): boolean {
    return this.#open()?.isTTY === true
  }

  get columns(): number {
    return this.#open()?.columns || 80
  }

  get colors(): Colors {
    const wanted = wantsColour(this.isTerminal, this.#env, this.colourRefused)
    if (this.#colors?.isColorSupported !== wanted) this.#colors = createColors(wanted)
    return this.#colors
  }

  write(data: string | Uint8Array): Backpressure {
    if (this.#failed || data.length === 0) return undefined
    this.beforeWrite?.()
    const stream = this.#open()
    if (!stream) return this.#writeFile(data)
    if (stream.isTTY) {
      if (this.#fd === 2) this.neighbour?.endLine()
      this.#midLine = typeof data === 'string' ? !data.endsWith('\n') : data.at(-1) !== 0x0a
    }
    const written = new Promise<void>((resolve) =>
      stream.write(data, (error) => resolve(error ? this.#fail(error) : undefined)),
    )
    this.#pending = written
    return stream.writableLength === 0 && !stream.errored ? undefined : written
  }

  /** On a terminal, moves to a new line if the last one was left open. */
  endLine(): void {
    if (this.#midLine) this.write('\n')
  }

  async flush(): Promise<void> {
    await this.#pending
  }

  #open(): NodeJS.WriteStream | null {
    if (this.#stream === undefined) {
      const status = fstatSync(this.#fd)
      const stream = status.isFile() ? null : this.#fd === 1 ? process.stdout : process.stderr
      this.#stream = stream?.on('error', (error) => this.#fail(error)) ?? null
    }
    return this.#stream
  }

  #writeFile(data: string | Uint8Array): void {
    try {
      writeFully(this.#fd, typeof data === 'string' ? Buffer.from(data) : data)
    } catch (error) {
      this.#fail(error)
    }
  }

  #fail(error: unknown): void {
    if (this.#failed) return
    this.#failed = true
    const gone = /^(EPIPE|ECONNRESET|EOF)$/.test(systemCode(error))
    this.onFailure(gone ? undefined : writeFailed(this.#fd === 1 ? 'the output' : 'to stderr', error))
  }
}
