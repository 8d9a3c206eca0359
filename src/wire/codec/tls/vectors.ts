// RFC 8446 §3: the integers and length-prefixed vectors that every TLS message is made of.
import { OnwireError } from '../../../core/errors.ts'

type Width = 1 | 2 | 3

export function damaged(problem: string): OnwireError {
  return new OnwireError('handshake-failed', `the TLS handshake is damaged: ${problem}`)
}

export function uint(width: Width, value: number): Buffer {
  const bytes = Buffer.alloc(width)
  bytes.writeUIntBE(value, 0, width)
  return bytes
}

export function vector(width: Width, ...parts: readonly Buffer[]): Buffer {
  const content = Buffer.concat(parts)
  return Buffer.concat([uint(width, content.length), content])
}

export function codeVector(width: Width, codes: readonly number[]): Buffer {
  const content = Buffer.alloc(2 * codes.length)
  // A scan writes hundreds of codes in each hello, before V8 has optimised anything.
  const view = new DataView(content.buffer, content.byteOffset, content.length)
  for (let index = 0; index < codes.length; index++) view.setUint16(2 * index, codes[index] ?? 0)
  return vector(width, content)
}

/** Reads a message from its start. Running past the end is an error that names `what`. */
export class Cursor {
  readonly #bytes: Buffer
  readonly #what: string
  #at = 0

  constructor(bytes: Buffer, what: string) {
    this.#bytes = bytes
    this.#what = what
  }

  get done(): boolean {
    return this.#at === this.#bytes.length
  }

  bytes(length: number): Buffer {
    if (this.#at + length > this.#bytes.length) throw damaged(`${this.#what} is cut short`)
    this.#at += length
    return this.#bytes.subarray(this.#at - length, this.#at)
  }

  uint(width: Width): number {
    return this.bytes(width).readUIntBE(0, width)
  }

  vector(width: Width): Buffer {
    return this.bytes(this.uint(width))
  }

  list<Item>(width: Width, read: (cursor: Cursor) => Item): Item[] {
    const inner = new Cursor(this.vector(width), this.#what)
    const items: Item[] = []
    while (!inner.done) items.push(read(inner))
    return items
  }

  codes(width: Width): number[] {
    return this.list(width, (each) => each.uint(2))
  }

  /** Before TLS 1.3 the block may be left out. */
  extensions(): Map<number, Cursor> {
    const read = (each: Cursor): [number, Cursor] => [each.uint(2), new Cursor(each.vector(2), this.#what)]
    return new Map(this.done ? [] : this.list(2, read))
  }
}
