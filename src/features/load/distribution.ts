// Percentiles of any number of times, in a fixed amount of memory.

/** Milliseconds, over the `count` runs in which the phase took place. */
export interface Spread {
  count: number
  min: number
  median: number
  p90: number
  p95: number
  p99: number
  p999: number
  max: number
}

/** A distribution as plain data. Times are in whole microseconds, so that sums are exact. */
export interface Histogram {
  min: number
  max: number
  sum: number
  /** Words of `GAP` or `GAP*COUNT`: how far a time, or the start of its bucket, lies above the last. */
  times: string
}

export interface Precision {
  /** A bucket holds the times that share this many leading bits. */
  bits: number
  /** Up to this many, the times themselves are kept and every figure is exact. */
  exactCount: number
}

/** Within 0.1%. */
export const fine: Precision = { bits: 10, exactCount: 10_000 }
/** Within 0.8%, in a tenth of the memory. */
export const coarse: Precision = { bits: 7, exactCount: 0 }

/** 24 days, which is the longest that a timer waits. */
const longest = 2 ** 41

function bucketOf(micros: number, bits: number): number {
  const shift = 32 - Math.clz32(micros / (1 << bits))
  return (shift << (bits - 1)) + Math.floor(micros / (shift < 31 ? 1 << shift : 2 ** shift))
}

function startOf(bucket: number, bits: number): number {
  const shift = Math.max(0, (bucket >> (bits - 1)) - 1)
  return (bucket - (shift << (bits - 1))) * 2 ** shift
}

/** Node's own histogram does not give out its buckets, and no library's is exact for a few times. */
export class Distribution {
  count = 0
  #min = Number.POSITIVE_INFINITY
  #max = 0
  #sum = 0
  readonly #bits: number
  readonly #exactCount: number
  #exact: number[] | undefined = []
  #buckets = new Float64Array(0)

  constructor({ bits, exactCount }: Precision = fine) {
    this.#bits = bits
    this.#exactCount = exactCount
  }

  add(ms: number): void {
    const micros = Math.min(longest, Math.round(ms * 1000))
    if (micros < this.#min) this.#min = micros
    if (micros > this.#max) this.#max = micros
    this.#sum += micros
    this.#put(micros, 1)
  }

  /** The result is the same as if each of its times had been added here. */
  merge({ min, max, sum, times }: Histogram): void {
    this.#min = Math.min(this.#min, min)
    this.#max = Math.max(this.#max, max)
    this.#sum += sum
    let micros = 0
    for (const word of times.split(' ')) {
      const [gap = 0, often = 1] = word.split('*').map(Number)
      micros = Math.min(longest, micros + gap)
      this.#put(micros, often)
    }
  }

  get histogram(): Histogram | undefined {
    if (this.count === 0) return undefined
    const words = this.#counts((bucket) => startOf(bucket, this.#bits)).map(
      ([micros, often], index, all) =>
        `${micros - (all[index - 1]?.[0] ?? 0)}${often > 1 ? `*${often}` : ''}`,
    )
    return { min: this.#min, max: this.#max, sum: this.#sum, times: words.join(' ') }
  }

  get sumMs(): number {
    return this.#sum / 1000
  }

  /** Times in rising order, each with how often it came. */
  tallies(): [ms: number, count: number][] {
    const middleOf = (bucket: number): number => {
      const middle = (startOf(bucket, this.#bits) + startOf(bucket + 1, this.#bits) - 1) / 2
      return Math.min(this.#max, Math.max(this.#min, middle))
    }
    return this.#counts(middleOf).map(([micros, often]) => [micros / 1000, often])
  }

  /** Percentiles are by nearest rank. */
  get spread(): Spread | null {
    const { count } = this
    if (count === 0) return null
    const tallies = this.tallies()
    function at(rank: number): number {
      let left = rank
      for (const [ms, times] of tallies) {
        left -= times
        if (left <= 0) return ms
      }
      return 0
    }
    const rounded = (ms: number): number => Math.round(ms * 1000) / 1000
    const perMille = (share: number): number => rounded(at(Math.ceil((count * share) / 1000)))
    return {
      count,
      min: this.#min / 1000,
      median: rounded((at(Math.ceil(count / 2)) + at(Math.floor(count / 2) + 1)) / 2),
      p90: perMille(900),
      p95: perMille(950),
      p99: perMille(990),
      p999: perMille(999),
      max: this.#max / 1000,
    }
  }

  #counts(timeOf: (bucket: number) => number): [micros: number, count: number][] {
    const counts: [number, number][] = []
    for (const micros of Float64Array.from(this.#exact ?? []).sort()) {
      const last = counts.at(-1)
      if (last?.[0] === micros) last[1]++
      else counts.push([micros, 1])
    }
    this.#buckets.forEach((often, bucket) => {
      if (often > 0) counts.push([timeOf(bucket), often])
    })
    return counts
  }

  #put(micros: number, often: number): void {
    this.count += often
    if (this.#exact) {
      if (this.count <= this.#exactCount) {
        for (let left = often; left > 0; left--) this.#exact.push(micros)
        return
      }
      for (const each of this.#exact) this.#fill(each, 1)
      this.#exact = undefined
    }
    this.#fill(micros, often)
  }

  #fill(micros: number, often: number): void {
    const bucket = bucketOf(micros, this.#bits)
    if (bucket >= this.#buckets.length) {
      const grown = new Float64Array(bucket + (1 << this.#bits))
      grown.set(this.#buckets)
      this.#buckets = grown
    }
    this.#buckets[bucket] = (this.#buckets[bucket] ?? 0) + often
  }
}
