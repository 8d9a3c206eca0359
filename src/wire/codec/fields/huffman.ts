// RFC 7541 §5.2 and Appendix B. The code is canonical, so the length of each symbol's code defines it.
import { undecodable } from '../errors.ts'

const lengths = [
  13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 30, 28, 28, 28, 28,
  28, 28, 28, 28, 28, 6, 10, 10, 12, 13, 6, 8, 11, 10, 10, 8, 11, 8, 6, 6, 6, 5, 5, 5, 6, 6, 6, 6, 6, 6, 6, 7,
  8, 15, 6, 12, 10, 13, 6, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 8, 7, 8, 13, 19,
  13, 14, 6, 15, 5, 6, 5, 6, 5, 6, 6, 6, 5, 7, 7, 6, 6, 6, 5, 6, 7, 6, 5, 5, 6, 7, 7, 7, 7, 7, 15, 11, 14, 13,
  28, 20, 22, 20, 20, 22, 22, 22, 23, 22, 23, 23, 23, 23, 23, 24, 23, 24, 24, 22, 23, 24, 23, 23, 23, 23, 21,
  22, 23, 22, 23, 23, 24, 22, 21, 20, 22, 22, 23, 23, 21, 23, 22, 22, 24, 21, 22, 23, 23, 21, 21, 22, 21, 23,
  22, 23, 23, 20, 22, 22, 22, 23, 22, 22, 23, 26, 26, 20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25,
  19, 21, 26, 27, 27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27, 27, 20, 24, 20, 21, 22, 21, 21, 23, 22, 22, 25,
  25, 24, 24, 26, 23, 26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27, 27, 27, 27, 26, 30,
]
const endOfString = 256
const shortest = 5
const longest = 30

interface Tables {
  /** By symbol. */
  codes: Uint32Array
  /** In the order of their codes. */
  symbols: number[]
  /** By length: the first number too large to be a code. */
  ends: Uint32Array
  /** By length: what to add to a code for its place in `symbols`. */
  shifts: Int32Array
  /** By the next 8 bits: the length of the code that they start with, or 9 if it is longer. */
  firstLengths: Uint8Array
}

let tables: Tables | undefined

function buildTables(): Tables {
  const codes = new Uint32Array(lengths.length)
  const ends = new Uint32Array(longest + 1)
  const shifts = new Int32Array(longest + 1)
  const symbols: number[] = []
  for (let length = shortest, code = 0; length <= longest; length++, code *= 2) {
    shifts[length] = symbols.length - code
    for (let symbol = lengths.indexOf(length); symbol >= 0; symbol = lengths.indexOf(length, symbol + 1)) {
      codes[symbol] = code++
      symbols.push(symbol)
    }
    ends[length] = code
  }
  const firstLengths = new Uint8Array(256).map((_, byte) => {
    let length = shortest
    while (length <= 8 && byte >> (8 - length) >= (ends[length] ?? 0)) length++
    return length
  })
  return { codes, symbols, ends, shifts, firstLengths }
}

/** Enough for most strings, so that they need no memory of their own. */
const scratch = Buffer.allocUnsafeSlow(4096)

/** One character per byte. The result is at most 8/5 the size of what is read. */
export function huffmanDecode(bytes: Buffer, start: number = 0, end: number = bytes.length): string {
  tables ??= buildTables()
  const { symbols, ends, shifts, firstLengths } = tables
  const most = Math.floor(((end - start) * 8) / shortest)
  const text = most <= scratch.length ? scratch : Buffer.allocUnsafe(most)
  // Past the end come ones, as in padding.
  const byteAt = (index: number): number => (index < end ? (bytes[index] ?? 0) : 0xff)
  let size = 0
  for (let bit = start * 8; bit < end * 8; ) {
    const at = bit >> 3
    const word = (byteAt(at) << 24) | (byteAt(at + 1) << 16) | (byteAt(at + 2) << 8) | byteAt(at + 3)
    const next = ((word << (bit & 7)) | (byteAt(at + 4) >> (8 - (bit & 7)))) >>> (32 - longest)
    let length = firstLengths[next >> (longest - 8)] ?? 0
    while (next >> (longest - length) >= (ends[length] ?? 0)) length++
    const left = end * 8 - bit
    if (length > left) {
      if (left > 7 || next !== 2 ** longest - 1) throw undecodable('a Huffman string has bad padding')
      break
    }
    const symbol = symbols[(next >> (longest - length)) + (shifts[length] ?? 0)] ?? endOfString
    if (symbol === endOfString) throw undecodable('a Huffman string holds the end-of-string symbol')
    text[size++] = symbol
    bit += length
  }
  return text.toString('latin1', 0, size)
}

export function huffmanEncode(bytes: Buffer): Buffer {
  tables ??= buildTables()
  const bits = bytes.reduce((total, byte) => total + (lengths[byte] ?? 0), 0)
  // Starting from all ones leaves the padding in place.
  const coded = Buffer.alloc(Math.ceil(bits / 8), 0xff)
  let position = 0
  for (const byte of bytes) {
    const code = tables.codes[byte] ?? 0
    for (let bit = (lengths[byte] ?? 0) - 1; bit >= 0; bit--, position++) {
      if (((code >> bit) & 1) === 0)
        coded[position >> 3] = (coded[position >> 3] ?? 0) ^ (0x80 >> (position & 7))
    }
  }
  return coded
}
