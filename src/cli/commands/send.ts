import type { Engine } from '../../client/engine/engine.ts'
import type { Plan } from '../../client/engine/job.ts'
import { isEndless, sendFailure } from '../../collection/verdict.ts'
import { OnwireError } from '../../core/errors.ts'
import { fanOut, type Listener, type ResponseHead } from '../../core/events.ts'
import { plural } from '../../core/units.ts'
import { logView } from '../../report/terminal/log.ts'
import { asHttp1 } from '../../wire/message/edit.ts'
import { platformIn } from '../../workspace/registries.ts'
import { type Context, interruption, readerGone } from '../context.ts'
import { createEngine } from '../engine.ts'
import { isRepeated } from '../flags/measuring.ts'
import { tokenFolder } from '../host.ts'
import { viewsFrom } from '../output/views.ts'
import { planFor, planFrom } from '../plan.ts'
import { readRequestInput } from '../request-input.ts'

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
  const count = (await import('../../client/auth/oauth2/cache.ts')).clearTokens(tokenFolder(env))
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
  const duplex = flags.has('duplex') ? await import('../duplex.ts') : undefined
  const mayBeBare = duplex && flags.has('raw') && !platformIn(given.settings)
  const opening =
    mayBeBare && (flags.text('file') ?? '-') !== '-' ? await readRequestInput(target, given) : undefined
  if (mayBeBare && !opening?.requests.some(duplex.asksForUpgrade))
    return (await import('./byte-stream.ts')).run(engine, opening?.requests ?? [], given)
  const planned = await (opening
    ? planFor(opening, target, undefined, engine, given)
    : planFrom(target, engine, given))
  const plan = (await duplex?.asDuplex(planned, given)) ?? planned
  const context = { ...given, settings: plan.settings, request: plan.requests[0] }
  if (flags.has('all-addresses')) return (await import('./all-addresses.ts')).sendToAll(plan, engine, context)
  if (flags.has('minimize')) return (await import('./minimize.ts')).printMinimized(plan, engine, context)
  if (isRepeated(flags)) return (await import('./repeat.ts')).repeat(plan, engine, context)
  if (flags.has('dry-run')) return dryRun(plan, engine, context)

  const signal = interruption(context, (flags.text('output') ?? '-') !== '-')
  const views = await viewsFrom(plan, context)
  const heads: ResponseHead[] = []
  const listener: Listener = (event) => {
    if (event.type === 'head' && !event.superseded) heads.push(event.head)
    return views.listener(event)
  }
  let failure: unknown
  try {
    failure = sendFailure(plan, await engine.send({ ...plan, listener, signal }))
  } catch (error) {
    // Every request has its answer, and the rest of the body was only for a reader that has had enough.
    const isEnough =
      (signal.reason === readerGone || isEndless(plan, heads)) && heads.length === plan.requests.length
    failure =
      isEnough && error instanceof OnwireError && error.code === 'interrupted'
        ? sendFailure(plan, heads)
        : error
  }
  engine.close()
  await engine.save().catch((error: unknown) => (failure ??= error))
  await views.finish(failure)
  if (failure !== undefined) throw failure
  return 0
}
