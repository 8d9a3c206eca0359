export const CR = 0x0d
export const LF = 0x0a
export const noBytes: Buffer = Buffer.alloc(0)

export const viewOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length)

/** A pushed chunk and how far it has been read. */
export interface Cursor {
  readonly chunk: Buffer
  offset: number
}

/** A copy of bytes that arrive in pieces. It doubles as it grows, so tiny pieces cost no more than large ones. */
export class GrowableBuffer {
  #memory = noBytes
  length = 0

  append(source: Buffer, start: number = 0, end: number = source.length): void {
    this.#reserve(end - start)
    this.length += source.copy(this.#memory, this.length, start, end)
  }

  appendByte(byte: number): void {
    this.#reserve(1)
    this.#memory[this.length++] = byte
  }

  /** Counts back from the end: 1 is the last byte. */
  fromEnd(distance: number): number | undefined {
    return this.#memory[this.length - distance]
  }

  /** Valid until `clear`. */
  view(start: number = 0): Buffer {
    return this.#memory.subarray(start, this.length)
  }

  /** One character per byte. */
  text(start: number = 0, end: number = this.length): string {
    return this.#memory.toString('latin1', start, Math.min(end, this.length))
  }

  clear(): void {
    this.length = 0
  }

  #reserve(extra: number): void {
    if (this.length + extra <= this.#memory.length) return
    const larger = Buffer.allocUnsafe(Math.max(this.length + extra, this.#memory.length * 2, 256))
    this.#memory.copy(larger, 0, 0, this.length)
    this.#memory = larger
  }
}
