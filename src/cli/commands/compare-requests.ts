// `onwire compare -f A -f B`.

import { urlOf } from '../../client/engine/destination.ts'
import type { Engine } from '../../client/engine/engine.ts'
import type { Plan } from '../../client/engine/job.ts'
import { exitCodes, OnwireError, usageError } from '../../core/errors.ts'
import { plural } from '../../core/units.ts'
import { type Cause, findCause, optionsMayDiffer } from '../../features/compare/cause/cause.ts'
import { type Difference, pairUp } from '../../features/compare/cause/differences.ts'
import { assertVariable } from '../../features/compare/cause/safety.ts'
import type { Trial } from '../../features/compare/cause/trials.ts'
import { type Described, describe, otherOptions } from '../../features/compare/cause/wording.ts'
import { type Column, compareColumns } from '../../features/compare/comparison.ts'
import { comparisonDocument } from '../../features/compare/comparison-json.ts'
import { comparisonView } from '../../features/compare/comparison-view.ts'
import { causeView, requestDiffView } from '../../features/compare/request-diff.ts'
import { TimingStatistics } from '../../features/load/statistics.ts'
import type { Request } from '../../wire/message/request.ts'
import { originOf } from '../../wire/transport/endpoint.ts'
import type { Context } from '../context.ts'
import { FlagValues } from '../flags/values.ts'
import { planFrom } from '../plan.ts'
import { onlyRequestOf, trialsFrom } from '../trials.ts'

/** Each request twice, then the cause and the first request once more. */
const fewestRequests = 6

async function plansFrom(engine: Engine, context: Context): Promise<[Plan, Plan]> {
  const { flags, operands } = context
  const [first = '', second = '', third] = flags.list('file')
  if (third !== undefined)
    throw usageError('compare takes one request or two, not more', 'give -f at most twice')
  if (first === '-' && second === '-')
    throw usageError('only one request can come from stdin', 'save the other in a file')
  const stray = ['protocols', 'target', 'repeat'].find((name) => flags.has(name))
  if (stray)
    throw usageError(`--${stray} is for comparing one request`, `leave out --${stray}, or give -f once`)
  const planOf = (file: string): Promise<Plan> => {
    const given = flags.definitions()
    const values = new Map(given.map(({ name }) => [name, name === 'file' ? [file] : flags.list(name)]))
    return planFrom(operands[0], engine, { ...context, flags: new FlagValues(given, values) })
  }
  return [await planOf(first), await planOf(second)]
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
  return {
    name: `#${index + 1}`,
    url: urlOf(request, plan.endpoint),
    protocol: plan.protocol,
    tally,
    answer,
    error,
    varies,
  }
}

function remarkOn({ complete, tied }: Cause, { diagnostics }: Context): void {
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
  engine: Engine,
  ignored: readonly string[],
  context: Context,
): Promise<number> {
  const { flags, stdout, diagnostics } = context
  const { redactor } = diagnostics
  const trials = trialsFrom(engine, fewestRequests, [], context)
  const plans = await plansFrom(engine, context)
  const [a, b] = [onlyRequestOf(plans[0], 'compare', context), onlyRequestOf(plans[1], 'compare', context)]
  const pairing = await pairUp(a, b)
  const described = (list: readonly Difference[]): Described[] =>
    list.map((each) => describe(each, pairing, redactor))
  const causesIn = ({ differences, options }: Cause): Described[] => [
    ...described(differences),
    ...(options ? [otherOptions] : []),
  ]
  const show = (text: string): unknown => flags.has('json') || stdout.write(text)
  show(await requestDiffView(pairing, described(pairing.differences), stdout, redactor))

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
    show(comparisonView(comparison, stdout, redactor))
    if (flips && pairing.differences.length === 0 && !optionsMayDiffer(plans))
      throw new OnwireError('check-failed', 'the server does not answer the same bytes alike')
    if (flips) {
      cause = await findCause(pairing, plans, outcomes, trials, flags.has('vary-fields'))
      show(
        causeView(
          causesIn(cause),
          outcomes.map((text) => redactor.text(text)),
          stdout,
        ),
      )
      diagnostics.status(`found in ${plural(trials.sent, 'request')}`)
      remarkOn(cause, context)
    } else if (comparison.verdict === 'different') {
      const message = `both requests get ${outcomes[0]}, so no cause was looked for`
      const hint = "say what tells the answers apart, as in --expect 'body.ok == true'"
      diagnostics.note({ level: 'notice', code: 'same-outcome', message, hint })
    } else failure = first[0].error
  } catch (error) {
    if (!(error instanceof OnwireError)) throw error
    failure = error
  }
  await engine.save().catch((error: OnwireError) => (failure ??= error))
  if (flags.has('json')) {
    const search = {
      requestDifferences: described(pairing.differences),
      cause: cause ? causesIn(cause).map(({ part, name, from, to }) => ({ part, name, from, to })) : null,
      minimal: cause ? cause.complete && !cause.tied : null,
      requests: trials.sent,
    }
    await stdout.write(comparisonDocument(comparison, diagnostics.notes, failure, redactor, search))
  }
  if (failure) throw failure
  return comparison.verdict === 'different' ? exitCodes['check-failed'] : 0
}
