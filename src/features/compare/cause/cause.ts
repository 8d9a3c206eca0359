// Which differences between two requests turn the first one's answer into the second's.
import { isDeepStrictEqual } from 'node:util'
import type { Plan } from '../../../client/engine/job.ts'
import type { Difference, Pairing } from './differences.ts'
import { inseparable, isSafe } from './safety.ts'
import type { Trials, Variation } from './trials.ts'

export interface Cause {
  differences: Difference[]
  /** It takes the second request's own options too, such as the login of a pasted curl command. */
  options: boolean
  /** False if the budget ran out, so that fewer differences may do. */
  complete: boolean
  /** Some of the differences were never tried apart, because the request is not safe. */
  tied: boolean
}

/** Secrets cannot be compared, so any login may be a difference. */
export function optionsMayDiffer([a, b]: readonly [Plan, Plan]): boolean {
  return Boolean(a.auth ?? b.auth) || !isDeepStrictEqual(a.settings, b.settings)
}

/** `outcomes` are those of the two requests, and differ. */
export async function findCause(
  { first, second, differences, mixture }: Pairing,
  plans: readonly [Plan, Plan],
  outcomes: readonly [string, string],
  trials: Trials,
): Promise<Cause> {
  const tied =
    isSafe(first.request) && isSafe(second.request) ? [] : inseparable(differences, trials.varyFields)
  const isTied = new Set(tied)
  /** Stands for the options, which are in no byte of the requests. */
  const options: Difference[] = []
  const units = [
    ...(optionsMayDiffer(plans) ? [options] : []),
    ...(tied.length > 0 ? [tied] : []),
    ...differences.filter((each) => !isTied.has(each)).map((each) => [each]),
  ]
  const variationOf = (kept: readonly Difference[][]): Variation => {
    const request = mixture(kept.flat())
    const plan = plans[kept.includes(options) ? 1 : 0]
    // The version in the request line chooses the protocol.
    const [isFirst, isSecond] = [first, second].map(
      (each) => each.request.line.version === request.line.version,
    )
    return [isFirst && isSecond ? plan : { ...plan, protocol: plans[isFirst ? 0 : 1].protocol }, request]
  }
  const { kept, complete } = await trials.search(units, variationOf, outcomes[1], 2)
  await trials.confirm(variationOf(kept), outcomes[1])
  await trials.confirm([plans[0], first.request], outcomes[0])
  const chosen = new Set(kept.flat())
  return {
    differences: differences.filter((each) => chosen.has(each)),
    options: kept.includes(options),
    complete,
    tied: tied.length > 1 && kept.includes(tied),
  }
}
