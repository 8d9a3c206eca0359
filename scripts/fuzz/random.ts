import { createHash } from 'node:crypto'

/** Marsaglia's xorshift: the same key always gives the same numbers. */
export class Random {
  #state: number

  constructor(key: string | Buffer) {
    this.#state = createHash('sha1').update(key).digest().readInt32BE(0) || 1
  }

  below(bound: number): number {
    this.#state ^= this.#state << 13
    this.#state ^= this.#state >>> 17
    this.#state ^= this.#state << 5
    return Math.floor(((this.#state >>> 0) / 2 ** 32) * bound)
  }

  oneIn(count: number): boolean {
    return this.below(count) === 0
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)] as T
  }
}
