import type { Engine } from '../../client/engine/engine.ts'
import { statusFailure } from '../../client/engine/explain.ts'
import type { Plan } from '../../client/engine/job.ts'
import { fanOut } from '../../core/events.ts'
import { plural } from '../../core/units.ts'
import { logView } from '../../report/terminal/log.ts'
import { asHttp1 } from '../../wire/message/edit.ts'
import { type Context, interruption } from '../context.ts'
import { createEngine } from '../engine.ts'
import { isRepeated } from '../flags/measuring.ts'
import { tokenFolder } from '../host.ts'
import { viewsFrom } from '../output/views.ts'
import { planFrom } from '../plan.ts'

async function dryRun(plan: Plan, engine: Engine, context: Context): Promise<number> {
  const { flags, diagnostics } = context
  const { printDryRun } = await import('../output/dry-run.ts')
  const listener = fanOut([diagnostics.redactor.listener, logView(diagnostics, { altSvc: false })])
  const requests = plan.requests.map((request) => (flags.has('raw') ? request : asHttp1(request)))
  for (const request of await engine.dryRun({ ...plan, requests, listener }))
    await printDryRun(request, context)
  return 0
}

/** --oauth2-clear-cache with no one token named. */
async function forgetAllTokens({ env, diagnostics }: Context): Promise<void> {
  const count = (await import('../../client/auth/oauth2-cache.ts')).clearTokens(tokenFolder(env))
  diagnostics.status(`${plural(count, 'cached token')} forgotten`)
}

export async function run(given: Context): Promise<number> {
  const {
    flags,
    operands: [target],
  } = given
  if (
    given.settings.oauth2ClearCache &&
    (given.settings.oauth2TokenUrl ?? given.settings.oauth2Issuer) === undefined
  ) {
    await forgetAllTokens(given)
    if (target === undefined && !flags.has('file')) return 0
  }
  const engine = await createEngine(given)
  if (flags.has('oauth2-print-token')) return (await import('./print-token.ts')).printToken(engine, given)
  if (flags.has('dump-tls')) return (await import('./dump-tls.ts')).dumpTls(engine, given)
  const planned = await planFrom(target, engine, given)
  const duplex = flags.has('duplex') ? await import('../duplex.ts') : undefined
  const plan = duplex?.asDuplex(planned, given) ?? planned
  const context = { ...given, settings: plan.settings, request: plan.requests[0] }
  if (flags.has('minimize')) return (await import('./minimize.ts')).printMinimized(plan, engine, context)
  if (isRepeated(flags)) return (await import('./repeat.ts')).repeat(plan, engine, context)
  if (flags.has('dry-run')) return dryRun(plan, engine, context)

  const signal = interruption(context)
  const views = await viewsFrom(plan, context)
  let failure: unknown
  try {
    const heads = await engine.send({ ...plan, listener: views.listener, signal })
    if (plan.settings.fail) failure = statusFailure(heads)
    failure ??= duplex?.refusalIn(plan, heads)
  } catch (error) {
    failure = error
  }
  engine.close()
  await engine.save().catch((error: unknown) => (failure ??= error))
  await views.finish(failure)
  if (failure !== undefined) throw failure
  return 0
}
