// Which differences between two requests turn the first one's answer into the second's.
import type { Plan } from '../../engine/job.ts'
import type { Difference, Pairing } from './differences.ts'
import { inseparable, isSafe } from './safety.ts'
import type { Trials, Variation } from './trials.ts'

export interface Cause {
  differences: Difference[]
  /** False if the budget ran out, so that fewer differences may do. */
  complete: boolean
  /** Some of the differences were never tried apart, because the request is not safe. */
  tied: boolean
}

/** `outcomes` are those of the two requests, and differ. */
export async function findCause(
  { first, second, differences, mixture }: Pairing,
  plans: readonly [Plan, Plan],
  outcomes: readonly [string, string],
  trials: Trials,
  varyFields: boolean,
): Promise<Cause> {
  const tied = isSafe(first.request) && isSafe(second.request) ? [] : inseparable(differences, varyFields)
  const isTied = new Set(tied)
  const alone = differences.filter((each) => !isTied.has(each)).map((each) => [each])
  const units = tied.length > 0 ? [tied, ...alone] : alone
  const variationOf = (kept: readonly Difference[][]): Variation => {
    const request = mixture(kept.flat())
    // The version in the request line chooses the protocol.
    return [plans[request.line.version === first.request.line.version ? 0 : 1], request]
  }
  const { kept, complete } = await trials.search(units, variationOf, outcomes[1], 2)
  await trials.confirm(variationOf(kept), outcomes[1])
  await trials.confirm([plans[0], first.request], outcomes[0])
  const chosen = new Set(kept.flat())
  return {
    differences: differences.filter((each) => chosen.has(each)),
    complete,
    tied: tied.length > 1 && kept.includes(tied),
  }
}
