import type { Hop, Job } from '../client/job.ts'
import { Pool } from '../client/pool.ts'
import { prepare, send } from '../client/send.ts'
import { OnwireError } from '../core/errors.ts'
import { fanOut, type ResponseHead } from '../core/events.ts'
import { fromByteString } from '../core/fields.ts'
import { Trace } from '../core/trace.ts'
import { asHttp1 } from '../message/edit.ts'
import { logView } from '../report/log.ts'
import { type Context, interruption } from './context.ts'
import { planFrom } from './plan.ts'
import { viewsFrom } from './views.ts'

async function dryRun(hop: Hop, context: Context): Promise<void> {
  const { diagnostics } = context
  const { printDryRun } = await import('./dry-run.ts')
  const trace = new Trace(
    fanOut([diagnostics.masker.listener, logView(diagnostics, { altSvc: false })]),
    0,
    0,
  )
  for (const request of hop.requests)
    await printDryRun(
      await prepare(context.flags.has('raw') ? request : asHttp1(request), hop, trace),
      context,
    )
}

function assertSuccess(heads: readonly ResponseHead[]): void {
  const failed = heads.find(({ status }) => status >= 400)
  if (failed)
    throw new OnwireError(
      'http-error',
      `the server answered ${failed.status} ${fromByteString(failed.reason)}`.trim(),
    )
}

export async function run(context: Context): Promise<number> {
  const { flags } = context
  const plan = await planFrom(context.operands[0], context)
  if (flags.has('dry-run')) {
    await dryRun(plan, context)
    return 0
  }

  const signal = interruption(context)
  const views = await viewsFrom(plan, context)
  const job: Job = { ...plan, listener: views.listener, signal }
  const pool = new Pool()
  let failure: unknown
  try {
    const heads = await send(job, pool)
    if (flags.has('fail')) assertSuccess(heads)
  } catch (error) {
    failure = error
  }
  pool.close()
  await views.finish(failure)
  if (failure !== undefined) throw failure
  return 0
}
