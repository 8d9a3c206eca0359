import { type Backpressure, both } from '../events.ts'
import { KiB, MiB } from '../limits.ts'

/** Output shorter than this goes out as it comes. A piece counts as at least 1 KiB, for its system call. */
const bulkBytes = MiB
const batchBytes = 128 * KiB

/**
 * Joins the small pieces of a long output into large writes. TLS and HTTP/2 deliver 16 KiB at most at a
 * time, and copying that costs far less than a system call. Bytes are lent both ways, as in events.
 */
export class BufferedWriter {
  readonly #sink: (bytes: Uint8Array) => Backpressure
  readonly #spare: Buffer[] = []
  #memory: Buffer | undefined
  #length = 0
  #total = 0
  /** The last batch, while the sink still has it. */
  #busy: Promise<void> | undefined

  /** `sink` may throw, but its promise never rejects. */
  constructor(sink: (bytes: Uint8Array) => Backpressure) {
    this.#sink = sink
  }

  /** Whether there are bytes that only `flush` or further writes will pass on. */
  get isHolding(): boolean {
    return this.#length > 0
  }

  write(bytes: Uint8Array): Backpressure {
    const isBulk = this.#total >= bulkBytes
    this.#total += Math.max(bytes.length, KiB)
    const passes = !isBulk || bytes.length >= batchBytes / 2
    if (passes || this.#length + bytes.length > batchBytes) this.flush()
    if (passes) return both(this.#busy, this.#sink(bytes))
    this.#memory ??= this.#spare.pop() ?? Buffer.allocUnsafeSlow(batchBytes)
    this.#memory.set(bytes, this.#length)
    this.#length += bytes.length
    return this.#busy
  }

  writeText(text: string): Backpressure {
    const memory = this.#memory
    // UTF-8 has at most three bytes for each UTF-16 unit.
    if (!memory || this.#length + 3 * text.length > batchBytes) return this.write(Buffer.from(text))
    this.#length += memory.write(text, this.#length)
    return this.#busy
  }

  flush(): void {
    const [memory, length] = [this.#memory, this.#length]
    if (!memory || length === 0) return
    this.#length = 0
    const written = this.#sink(memory.subarray(0, length))
    if (!written) return
    this.#memory = undefined
    const busy = written.then(() => {
      this.#spare.push(memory)
      if (this.#busy === busy) this.#busy = undefined
    })
    this.#busy = busy
  }
}
