// What HPACK and QPACK share: RFC 7541 §5, which RFC 9204 §4.1 takes over with other prefix sizes.
import type { OnwireError } from '../../../core/errors.ts'
import type { Field } from '../../../core/fields.ts'
import { limits } from '../../../core/limits.ts'
import { formatSize } from '../../../core/units.ts'
import { pastLimit, undecodable } from '../errors.ts'
import { huffmanDecode } from './huffman.ts'

/** Seven bytes of seven bits stay exact in a number, and exceed any real length or index. */
const longestInteger = 7

export function sectionTooLarge(): OnwireError {
  return pastLimit(`the response's headers are larger than the limit of ${formatSize(limits.headBytes)}`)
}

/** `pattern` holds the bits of the first byte above the prefix. */
export function encodeInteger(value: number, prefixBits: number, pattern: number = 0): Buffer {
  const full = (1 << prefixBits) - 1
  if (value < full) return Buffer.from([pattern | value])
  const bytes = [pattern | full]
  let rest = value - full
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push(0x80 | (rest % 128))
  return Buffer.from([...bytes, rest])
}

/** Never Huffman-coded, so that a dump can be read. `prefixBits` counts the length's bits, not the H bit. */
export function encodeString(text: string, prefixBits: number = 7, pattern: number = 0): Buffer {
  return Buffer.concat([encodeInteger(text.length, prefixBits, pattern), Buffer.from(text, 'latin1')])
}

/** Reads through one whole encoded field section. Its methods throw OnwireError. */
export class BlockReader {
  readonly #bytes: Buffer
  #offset = 0

  constructor(bytes: Buffer) {
    this.#bytes = bytes
  }

  get done(): boolean {
    return this.#offset >= this.#bytes.length
  }

  /** The next byte, which stays unread. */
  peek(): number {
    const byte = this.#bytes[this.#offset]
    if (byte === undefined) throw undecodable('they end in the middle of a field')
    return byte
  }

  integer(prefixBits: number): number {
    const full = (1 << prefixBits) - 1
    let value = this.#take() & full
    if (value < full) return value
    for (let count = 0; count < longestInteger; count++) {
      const byte = this.#take()
      value += (byte & 0x7f) * 128 ** count
      if (byte < 0x80) return value
    }
    throw undecodable('a number in them is too long')
  }

  /** One byte per character. The H bit is the one just above the `prefixBits` of the length. */
  string(prefixBits: number = 7): string {
    const huffman = (this.peek() >> prefixBits) & 1
    const length = this.integer(prefixBits)
    const start = this.#offset
    if (length > this.#bytes.length - start) throw undecodable('they end in the middle of a field')
    this.#offset += length
    const bytes = this.#bytes
    return huffman ? huffmanDecode(bytes, start, this.#offset) : bytes.toString('latin1', start, this.#offset)
  }

  #take(): number {
    const byte = this.peek()
    this.#offset++
    return byte
  }
}

/** Collects decoded fields within the limits, since a few bytes can stand for a great many. */
export class FieldList {
  readonly fields: Field[] = []
  #bytes = 0

  add(field: Field): void {
    // Counted as the lines that they print as, so that one limit means the same in every protocol.
    this.#bytes += field[0].length + field[1].length + 4
    if (this.#bytes > limits.headBytes) throw sectionTooLarge()
    if (this.fields.push(field) <= limits.headerCount) return
    throw pastLimit(`the response has more than the limit of ${limits.headerCount} headers`)
  }
}
