// Which of a load's workers and runs are this thread's. Every thread of every shard knows the whole pace.
import { now } from '../../../core/events.ts'
import { type Shard, shareOf } from '../../../core/shard.ts'

/** The cells of the memory that a shard's threads have in common. */
const [taken, closed] = [0, 1]

/** Shards take turns at the runs and the connections. A shard's threads take each run from one counter. */
export class Share {
  readonly shard: Shard
  readonly #streams: number
  memory: BigInt64Array = new BigInt64Array(new SharedArrayBuffer(16))
  /** The main thread is 0. */
  thread = 0
  threads = 1
  /** Told of each worker that has stopped here, because it is now another thread's. */
  onHandOver: (worker: number) => void = () => {}
  #start: number | undefined

  /** `streams` workers share a connection, and so a thread. */
  constructor(shard: Shard = { index: 1, count: 1 }, streams: number = 1) {
    this.shard = shard
    this.#streams = streams
  }

  /** When the load began, on the clock of `now`, which all threads share. Asking for it begins the load. */
  get start(): number {
    this.#start ??= now()
    return this.#start
  }

  set start(time: number) {
    this.#start = time
  }

  /** Whether a worker that was this thread's still is. If not, it is handed over. */
  keeps(worker: number): boolean {
    if (this.threads === 1 || this.#owns(worker)) return true
    this.onHandOver(worker)
    return false
  }

  #owns(worker: number): boolean {
    const { index, count } = this.shard
    const connection = Math.floor(worker / this.#streams)
    return connection % count === index - 1 && Math.floor(connection / count) % this.threads === this.thread
  }

  /** Those of the load's workers that it owns. */
  workersOf(all: number): number[] {
    return Array.from({ length: all }, (_, worker) => worker).filter((worker) => this.#owns(worker))
  }

  /** How many of this many runs or connections are the shard's. */
  of(total: number): number {
    return Math.max(0, shareOf(total, this.shard))
  }

  /** How many of the load's connections come before this thread's. Undefined if it has them all. */
  laneIn({ workers, rate }: { workers: number; rate?: number }): { before: number; all: number } | undefined {
    const lanes = this.shard.count * this.threads
    const [lane, all] = [this.placeOf(this.thread), workers / this.#streams]
    // At a rate, each may need only one.
    const before = rate ? lane : lane * Math.floor(all / lanes) + Math.min(lane, all % lanes)
    return lanes > 1 ? { before, all } : undefined
  }

  /** How many runs the shard's threads have taken. Infinite once the load is closed. */
  get taken(): number {
    return this.memory[closed] ? Number.POSITIVE_INFINITY : Number(Atomics.load(this.memory, taken))
  }

  /** The place of one of the shard's runs among those of the whole load. */
  placeOf(run: number): number {
    return run * this.shard.count + this.shard.index - 1
  }

  /** Takes the runs from `first` on, unless another thread has just taken that one. */
  take(first: number, count: number = 1): boolean {
    const expected = BigInt(first)
    return Atomics.compareExchange(this.memory, taken, expected, BigInt(first + count)) === expected
  }

  /** No thread starts another run. */
  close(): void {
    Atomics.store(this.memory, closed, 1n)
  }
}
