// One job, shared among several processes that know nothing of each other.
import { usageError } from './errors.ts'
import { plural } from './units.ts'

export interface Shard {
  /** From 1. */
  index: number
  count: number
}

/** The key `shard` of a JSON document. */
export interface ShardMark extends Shard {
  /** The same for all the shards of one job. */
  job: string
}

/** `whole` is what was shared out. */
export function markOf(shard: Shard, whole: unknown): ShardMark {
  // Every run loads this file, and few of them need crypto.
  const { createHash } = process.getBuiltinModule('node:crypto')
  return { ...shard, job: createHash('sha256').update(JSON.stringify(whole)).digest('hex').slice(0, 12) }
}

/** The shares of a whole number differ by at most one, and add up to it. */
export function shareOf(total: number, { index, count }: Shard): number {
  return Math.ceil((total - index + 1) / count)
}

/** Every Nth item, from the Ith. `noun` is what an item is called. */
export function itemsOf<Item>(items: readonly Item[], { index, count }: Shard, noun: string): Item[] {
  if (index > items.length)
    throw usageError(
      `shard ${index}/${count} is empty: the selection has ${plural(items.length, noun)}`,
      `use no more shards than there are ${noun}s`,
    )
  return items.filter((_, position) => position % count === index - 1)
}
