import { deepStrictEqual } from 'node:assert'
import { OnwireError } from '../../src/core/errors.ts'
import type { Random } from './random.ts'

/** Seeds and words are byte strings: one character for each byte. */
export interface Target {
  seeds: readonly string[]
  words: readonly string[]
  /** Whether the seeds are JSON, whose values are then replaced as well as their bytes. */
  json?: boolean
  /**
   * Anything thrown but an OnwireError is a finding. It may give a short name for the outcome: an input
   * with a new one is kept for further mutation. `random` depends on the input alone.
   */
  run(input: Buffer, random: Random): string | void | Promise<string | void>
}

export const wordsIn = (list: string): string[] => list.trim().split(/\s+/)
export const fromHex = (hex: string): string => Buffer.from(hex.replace(/\s/g, ''), 'hex').toString('latin1')

/** Lets one refusal not hide the steps after it. */
export async function outcomeOf(step: () => unknown): Promise<string> {
  try {
    const outcome = await step()
    return typeof outcome === 'string' ? outcome : ''
  } catch (error) {
    if (error instanceof OnwireError) return error.message
    throw error
  }
}

/** Reads the input whole and in random pieces, which must come to the same. */
export function readCut<T>(input: Buffer, random: Random, read: (pieces: Buffer[]) => T): T {
  const longest = Math.max(random.pick([1, 3, 20, input.length]), input.length >> 10)
  const pieces: Buffer[] = []
  for (let start = 0; start < input.length; ) {
    const end = start + 1 + random.below(longest)
    pieces.push(input.subarray(start, end))
    start = end
  }
  const whole = read([input])
  deepStrictEqual(read(pieces), whole, 'cutting the input changed the result')
  return whole
}
