import type { Engine } from '../../client/engine/engine.ts'
import type { Plan } from '../../client/engine/job.ts'
import { OnwireError } from '../../core/errors.ts'
import { formatSize, plural } from '../../core/units.ts'
import { minimize } from '../../features/compare/cause/minimize.ts'
import { assertVariable } from '../../features/compare/cause/safety.ts'
import { bodyLength, headText, type Request } from '../../wire/message/request.ts'
import type { Context } from '../context.ts'
import { printDryRun } from '../output/dry-run.ts'
import { dumpsFrom } from '../output/views.ts'
import { onlyRequestOf, trialsFrom } from '../trials.ts'

const sizeOf = (request: Request): string => formatSize(headText(request).length + bodyLength(request.body))

export async function printMinimized(plan: Plan, engine: Engine, context: Context): Promise<number> {
  const { flags, diagnostics } = context
  const original = onlyRequestOf(plan, '--minimize', context)
  const trials = trialsFrom(engine, 3, await dumpsFrom(context), context)
  assertVariable(plan, '--minimize')
  const result = await minimize(plan, original, trials, flags.has('vary-fields')).finally(() => engine.save())
  const { request, outcome, tried, kept, spared } = result
  await printDryRun(request, context)
  const dropped = `dropped ${tried - kept} of ${plural(tried, 'piece')} (${sizeOf(original)} to ${sizeOf(request)})`
  diagnostics.status(`${dropped} in ${plural(trials.sent, 'request')}; the answer is still ${outcome}`)
  if (spared > 0)
    diagnostics.note({
      level: 'notice',
      code: 'fields-kept',
      message: `the query, the body and the headers that guard them were kept: a ${original.line.method} without its filter may do far more`,
      hint: 'pass --vary-fields to try without them too',
    })
  if (result.complete) return 0
  throw new OnwireError('check-failed', 'the search stopped at --max-requests, so a smaller request may do', {
    hint: 'minimize the result again, or raise --max-requests',
  })
}
