import { fanOut } from '../../core/events.ts'
import { Trace } from '../../core/trace.ts'
import { plural } from '../../core/units.ts'
import { statusFailure } from '../../engine/explain.ts'
import type { Job } from '../../engine/job.ts'
import { Pool } from '../../engine/pool.ts'
import { prepare } from '../../engine/preparation.ts'
import { send } from '../../engine/send.ts'
import { asHttp1 } from '../../message/edit.ts'
import { logView } from '../../report/terminal/log.ts'
import { type Context, interruption } from '../context.ts'
import { viewsFrom } from '../output/views.ts'
import { type Plan, planFrom } from '../plan.ts'
import { saveJars } from '../policy.ts'

async function dryRun(plan: Plan, context: Context): Promise<void> {
  const { diagnostics } = context
  const { printDryRun } = await import('../output/dry-run.ts')
  const trace = new Trace(
    fanOut([diagnostics.redactor.listener, logView(diagnostics, { altSvc: false })]),
    0,
    0,
  )
  for (const request of plan.requests)
    await printDryRun(
      await prepare(context.flags.has('raw') ? request : asHttp1(request), plan, plan.cookies, trace),
      context,
    )
}

/** --oauth2-clear-cache with no one token named. */
async function clearTokens(context: Context): Promise<number> {
  const count = (await import('../oauth-settings.ts')).clearTokenCache(context)
  context.diagnostics.status(`${plural(count, 'cached token')} forgotten`)
  return 0
}

export async function run(given: Context): Promise<number> {
  const [target] = given.operands
  const hasRequest = target !== undefined || given.flags.has('file') || given.flags.has('oauth2-token-url')
  if (given.flags.has('oauth2-clear-cache') && !hasRequest) return clearTokens(given)
  if (given.flags.has('dump-tls')) return (await import('./dump-tls.ts')).run(given)
  if (given.flags.has('oauth2-clear-cache') && !given.flags.has('oauth2-token-url')) await clearTokens(given)
  const { plan, context } = await planFrom(target, given)
  const { flags } = context
  if (flags.has('repeat')) return (await import('./repeat.ts')).repeat(plan, context)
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
    if (flags.has('fail')) failure = statusFailure(heads)
  } catch (error) {
    failure = error
  }
  pool.close()
  await saveJars().catch((error: unknown) => (failure ??= error))
  await views.finish(failure)
  if (failure !== undefined) throw failure
  return 0
}
