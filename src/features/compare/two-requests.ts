// Two requests to one server: how their answers differ, and why.

import { isDeepStrictEqual } from 'node:util'
import { urlOf } from '../../client/engine/destination.ts'
import type { Plan } from '../../client/engine/job.ts'
import { OnwireError, ownError, usageError } from '../../core/errors.ts'
import { plural } from '../../core/units.ts'
import type { Request } from '../../wire/message/request.ts'
import { originOf } from '../../wire/transport/endpoint.ts'
import { TimingStatistics } from '../load/index.ts'
import { type Difference, type Pairing, pairUp } from './cause/differences.ts'
import { assertVariable, inseparable, isSafe } from './cause/safety.ts'
import type { Trial, Trials, Variation } from './cause/trials.ts'
import { type Described, describe, otherOptions } from './cause/wording.ts'
import { type Column, type CompareOptions, type CompareResult, compareColumns } from './comparison.ts'
import { comparisonView } from './comparison-view.ts'
import { causeView, requestDiffView } from './request-diff.ts'

interface Cause {
  differences: Difference[]
  /** It takes the second request's own options too, such as the login of a pasted curl command. */
  options: boolean
  /** False if the budget ran out, so that fewer differences may do. */
  complete: boolean
  /** Some of the differences were never tried apart, because the request is not safe. */
  tied: boolean
}

/** Secrets cannot be compared, so any login may be a difference. */
function optionsMayDiffer([a, b]: readonly [Plan, Plan]): boolean {
  return Boolean(a.auth ?? b.auth) || !isDeepStrictEqual(a.settings, b.settings)
}

/** `outcomes` are those of the two requests, and differ. */
async function findCause(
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

/** A mixture could otherwise carry one server's credentials to the other. */
function assertOneServer(plans: readonly Plan[]): void {
  const servers = new Set(plans.map(({ endpoint }) => endpoint.unixSocket ?? originOf(endpoint)))
  if (servers.size > 1)
    throw usageError(
      `the two requests go to different servers: ${[...servers].join(' and ')}`,
      'name one for both, as in onwire compare TARGET -f A -f B',
    )
}

function columnOf(index: number, plan: Plan, request: Request, [first, second]: [Trial, Trial]): Column {
  const tally = new TimingStatistics()
  for (const { records, error } of [first, second]) tally.add(records, error)
  const { answer, error } = first
  const varies = answer?.sha256 !== second.answer?.sha256
  const url = urlOf(request, plan.endpoint)
  return { name: `#${index + 1}`, url, protocol: plan.protocol, tally, answer, error, varies, outcomes: [] }
}

function remarkOn({ complete, tied }: Cause, { diagnostics }: CompareOptions): void {
  if (!complete)
    diagnostics.note({
      level: 'warning',
      code: 'search-incomplete',
      message: 'the search stopped at --max-requests, so fewer differences may do',
      hint: 'raise --max-requests',
    })
  if (tied)
    diagnostics.note({
      level: 'notice',
      code: 'fields-kept',
      message: 'differences in the method, the path and which fields there are were only tried together',
      hint: 'pass --vary-fields to try the fields one by one, if a request that lacks some can do no harm',
    })
}

export async function compareRequests(
  plans: readonly [Plan, Plan],
  trials: Trials,
  options: CompareOptions,
): Promise<CompareResult> {
  const { ignored, output, diagnostics } = options
  const { redactor } = diagnostics
  const [a, b] = [trials.requestOf(plans[0], 'compare'), trials.requestOf(plans[1], 'compare')]
  const pairing = await pairUp(a, b)
  const described = (list: readonly Difference[]): Described[] =>
    list.map((each) => describe(each, pairing, redactor))
  const causesIn = ({ differences, options }: Cause): Described[] => [
    ...described(differences),
    ...(options ? [otherOptions] : []),
  ]
  output.write(await requestDiffView(pairing, described(pairing.differences), output, redactor))

  let comparison = await compareColumns([], ignored, redactor)
  let cause: Cause | undefined
  let failure: OnwireError | undefined
  try {
    assertOneServer(plans)
    for (const plan of plans) assertVariable(plan, 'compare')
    const first = await trials.baseline([plans[0], a], a.file ?? 'the first request')
    const second = await trials.baseline([plans[1], b], b.file ?? 'the second request')
    const columns = [columnOf(0, plans[0], a, first), columnOf(1, plans[1], b, second)]
    const outcomes = [first[0].outcome, second[0].outcome] as const
    const flips = outcomes[0] !== outcomes[1]
    comparison = await compareColumns(columns, ignored, redactor)
    if (flips) comparison.verdict = 'different'
    output.write(comparisonView(comparison, output, redactor))
    if (flips && pairing.differences.length === 0 && !optionsMayDiffer(plans))
      throw new OnwireError('check-failed', 'the server does not answer the same bytes alike')
    if (flips) {
      cause = await findCause(pairing, plans, outcomes, trials)
      output.write(
        causeView(
          causesIn(cause),
          outcomes.map((text) => redactor.text(text)),
          output,
        ),
      )
      diagnostics.status(`found in ${plural(trials.sent, 'request')}`)
      remarkOn(cause, options)
    } else if (comparison.verdict === 'different') {
      const message = `both requests get ${outcomes[0]}, so no cause was looked for`
      const hint = "say what tells the answers apart, as in --expect 'body.ok == true'"
      diagnostics.note({ level: 'notice', code: 'same-outcome', message, hint })
    } else failure = first[0].error
  } catch (error) {
    failure = ownError(error)
  }
  const search = {
    requestDifferences: described(pairing.differences),
    cause: cause ? causesIn(cause).map(({ part, name, from, to }) => ({ part, name, from, to })) : null,
    minimal: cause ? cause.complete && !cause.tied : null,
    requests: trials.sent,
  }
  return { comparison, failure, search }
}
