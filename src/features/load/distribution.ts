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

/** Up to this many, the times themselves are kept and every figure is exact. */
const exactCount = 10_000
/** Each bucket is 0.2% wider than the last, so its middle is within 0.1% of all that it holds. */
const bucketsPerE = 500
/** From a microsecond to more than a day. */
const bucketCount = 26 * bucketsPerE

const bucketOf = (ms: number): number =>
  Math.min(bucketCount - 1, Math.floor(Math.log1p(ms * 1000) * bucketsPerE))
const middleOf = (bucket: number): number => Math.expm1((bucket + 0.5) / bucketsPerE) / 1000
const rounded = (ms: number): number => Math.round(ms * 1000) / 1000

/** Node's own histogram does not give out its buckets, which a chart needs. */
export class Distribution {
  #count = 0
  #min = Number.POSITIVE_INFINITY
  #max = 0
  readonly #exact: number[] = []
  #buckets: Float64Array | undefined

  add(ms: number): void {
    if (ms < this.#min) this.#min = ms
    if (ms > this.#max) this.#max = ms
    if (++this.#count <= exactCount) {
      this.#exact.push(ms)
      return
    }
    const buckets = this.#buckets ?? this.#fold()
    const bucket = bucketOf(ms)
    buckets[bucket] = (buckets[bucket] ?? 0) + 1
  }

  /** Times in rising order, each with how often it came. */
  tallies(): [ms: number, count: number][] {
    if (!this.#buckets) return Array.from(Float64Array.from(this.#exact).sort(), (ms) => [ms, 1])
    const tallies: [number, number][] = []
    this.#buckets.forEach((count, bucket) => {
      if (count > 0) tallies.push([Math.min(this.#max, Math.max(this.#min, middleOf(bucket))), count])
    })
    return tallies
  }

  /** Percentiles are by nearest rank. */
  get spread(): Spread | null {
    const count = this.#count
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
    const perMille = (share: number): number => rounded(at(Math.ceil((count * share) / 1000)))
    return {
      count,
      min: rounded(this.#min),
      median: rounded((at(Math.ceil(count / 2)) + at(Math.floor(count / 2) + 1)) / 2),
      p90: perMille(900),
      p95: perMille(950),
      p99: perMille(990),
      p999: perMille(999),
      max: rounded(this.#max),
    }
  }

  #fold(): Float64Array {
    const buckets = new Float64Array(bucketCount)
    for (const bucket of this.#exact.splice(0).map(bucketOf)) buckets[bucket] = (buckets[bucket] ?? 0) + 1
    this.#buckets = buckets
    return buckets
  }
}
