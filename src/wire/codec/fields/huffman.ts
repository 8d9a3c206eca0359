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

let codes: Uint32Array | undefined
let steps: Uint32Array | undefined

/** By symbol. */
function buildCodes(): Uint32Array {
  const all = new Uint32Array(lengths.length)
  for (let length = shortest, code = 0; length <= longest; length++, code *= 2)
    for (let symbol = lengths.indexOf(length); symbol >= 0; symbol = lengths.indexOf(length, symbol + 1))
      all[symbol] = code++
  return all
}

/** A step holds its symbol in the low byte, then these, and from bit 12 the next node. */
const [givesSymbol, givesEnd, mayStop] = [0x100, 0x200, 0x400]

/** What the next four bits do at each inner node of the code's tree. No code is shorter, so they end at most one. */
function buildSteps(): Uint32Array {
  codes ??= buildCodes()
  /** By node and bit: the next node, or the complement of a symbol. */
  const tree = new Int16Array(2 * endOfString)
  let nodes = 1
  codes.forEach((code, symbol) => {
    let node = 0
    for (let bit = (lengths[symbol] ?? 0) - 1; bit > 0; bit--)
      node = tree[2 * node + ((code >> bit) & 1)] ||= nodes++
    tree[2 * node + (code & 1)] = ~symbol
  })
  // Padding is up to seven ones.
  const padding = [0]
  while (padding.length < 8) padding.push(tree[2 * (padding.at(-1) ?? 0) + 1] ?? 0)
  return new Uint32Array(16 * endOfString).map((_, index) => {
    let node = index >> 4
    let step = 0
    for (let bit = 3; bit >= 0; bit--) {
      node = tree[2 * node + ((index >> bit) & 1)] ?? 0
      if (node >= 0) continue
      step = ~node === endOfString ? givesEnd : givesSymbol | ~node
      node = 0
    }
    return step | (padding.includes(node) ? mayStop : 0) | (node << 12)
  })
}

/** Enough for most strings, so that they need no memory of their own. */
const scratch = Buffer.allocUnsafeSlow(4096)

/** One character per byte. The result is at most 8/5 the size of what is read. */
export function huffmanDecode(bytes: Buffer, start: number = 0, end: number = bytes.length): string {
  steps ??= buildSteps()
  const table = steps
  const room = Math.floor(((end - start) * 8) / shortest) + 1
  const text = room <= scratch.length ? scratch : Buffer.allocUnsafe(room)
  let size = 0
  let step = mayStop
  let seen = 0
  for (let at = start; at < end; at++) {
    const byte = bytes[at] as number
    const half = table[((step >> 12) << 4) | (byte >> 4)] as number
    text[size] = half
    size += (half >> 8) & 1
    step = table[((half >> 12) << 4) | (byte & 15)] as number
    text[size] = step
    size += (step >> 8) & 1
    seen |= half | step
  }
  if (seen & givesEnd) throw undecodable('a Huffman string holds the end-of-string symbol')
  if (!(step & mayStop)) throw undecodable('a Huffman string has bad padding')
  return text.toString('latin1', 0, size)
}

export function huffmanEncode(bytes: Buffer): Buffer {
  codes ??= buildCodes()
  const bits = bytes.reduce((total, byte) => total + (lengths[byte] ?? 0), 0)
  // Starting from all ones leaves the padding in place.
  const coded = Buffer.alloc(Math.ceil(bits / 8), 0xff)
  let position = 0
  for (const byte of bytes) {
    const code = codes[byte] ?? 0
    for (let bit = (lengths[byte] ?? 0) - 1; bit >= 0; bit--, position++) {
      if (((code >> bit) & 1) === 0)
        coded[position >> 3] = (coded[position >> 3] ?? 0) ^ (0x80 >> (position & 7))
    }
  }
  return coded
}
