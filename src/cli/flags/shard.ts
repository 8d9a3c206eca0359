import type { Shard } from '../../core/shard.ts'
import { badValue, type FlagValues } from './values.ts'

export function shardFrom(flags: FlagValues): Shard | undefined {
  const text = flags.text('shard')
  if (text === undefined) return undefined
  const [index = 0, count = 0] = /^(\d{1,6})\/(\d{1,6})$/.exec(text)?.slice(1).map(Number) ?? []
  if (index >= 1 && index <= count) return { index, count }
  throw badValue('shard', text, 'I/N, with I from 1 to N', 'write it as 1/4')
}
