const prime1 = 0x9e3779b185ebca87n
const prime2 = 0xc2b2ae3d27d4eb4fn
const prime3 = 0x165667b19e3779f9n
const prime4 = 0x85ebca77c2b2ae63n
const prime5 = 0x27d4eb2f165667c5n
const stripeBytes = 32

const wrap = (value: bigint): bigint => BigInt.asUintN(64, value)
const rotate = (value: bigint, bits: bigint): bigint => wrap(value << bits) | (value >> (64n - bits))

function round(accumulator: bigint, lane: bigint): bigint {
  const sum = BigInt.asUintN(64, accumulator + BigInt.asUintN(64, lane * prime2))
  return BigInt.asUintN(64, (BigInt.asUintN(64, sum << 31n) | (sum >> 33n)) * prime1)
}

/** XXH64 with seed 0: the checksum of a zstd frame, which fzstd does not verify. */
export class Xxh64 {
  readonly #lanes = BigUint64Array.of(prime1 + prime2, prime2, 0n, -prime1)
  #rest: Buffer = Buffer.alloc(0)
  #length = 0

  update(bytes: Buffer): void {
    const all = this.#rest.length === 0 ? bytes : Buffer.concat([this.#rest, bytes])
    const view = new DataView(all.buffer, all.byteOffset, all.length)
    const end = all.length - (all.length % stripeBytes)
    const lanes = this.#lanes
    for (let at = 0; at < end; at += 8) {
      const lane = (at >> 3) & 3
      lanes[lane] = round(lanes[lane] ?? 0n, view.getBigUint64(at, true))
    }
    this.#rest = Buffer.from(all.subarray(end))
    this.#length += bytes.length
  }

  digest(): bigint {
    let hash = prime5
    if (this.#length >= stripeBytes) {
      const [a = 0n, b = 0n, c = 0n, d = 0n] = this.#lanes
      hash = wrap(rotate(a, 1n) + rotate(b, 7n) + rotate(c, 12n) + rotate(d, 18n))
      for (const lane of this.#lanes) hash = wrap((hash ^ round(0n, lane)) * prime1 + prime4)
    }
    hash = wrap(hash + BigInt(this.#length))
    let rest = this.#rest
    for (; rest.length >= 8; rest = rest.subarray(8))
      hash = wrap(rotate(hash ^ round(0n, rest.readBigUInt64LE()), 27n) * prime1 + prime4)
    for (; rest.length >= 4; rest = rest.subarray(4))
      hash = wrap(rotate(hash ^ wrap(BigInt(rest.readUInt32LE()) * prime1), 23n) * prime2 + prime3)
    for (const byte of rest) hash = wrap(rotate(hash ^ wrap(BigInt(byte) * prime5), 11n) * prime1)
    hash = wrap((hash ^ (hash >> 33n)) * prime2)
    hash = wrap((hash ^ (hash >> 29n)) * prime3)
    return hash ^ (hash >> 32n)
  }
}
