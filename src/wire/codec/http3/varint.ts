// RFC 9000 §16. Values above 2^53 are rounded: only reserved identifiers, which are ignored, get so large.

export function encodeVarint(value: number): Buffer {
  const scale = value < 2 ** 6 ? 0 : value < 2 ** 14 ? 1 : value < 2 ** 30 ? 2 : 3
  const bytes = Buffer.alloc(8)
  bytes.writeBigUInt64BE(BigInt(value) | (BigInt(scale) << BigInt(8 * 2 ** scale - 2)))
  return bytes.subarray(8 - 2 ** scale)
}

/** Reads one number after another, a byte at a time, so that input may be cut anywhere. */
export class VarintReader {
  #value = 0
  #left = 0

  get midway(): boolean {
    return this.#left > 0
  }

  /** The number, if this byte completes one. */
  push(byte: number): number | undefined {
    if (this.#left === 0) {
      this.#left = 1 << (byte >> 6)
      this.#value = byte & 0x3f
    } else this.#value = this.#value * 256 + byte
    return --this.#left === 0 ? this.#value : undefined
  }
}

/** Undefined if the bytes end inside a number. */
export function decodeVarints(bytes: Buffer): number[] | undefined {
  const reader = new VarintReader()
  const values = [...bytes].flatMap((byte) => reader.push(byte) ?? [])
  return reader.midway ? undefined : values
}
