// A load repeats a whole collection, so it refuses one with an unsafe step before it sends any.
import { Pool } from '../../client/engine/connection/pool.ts'
import type { SelectedFile } from '../../collection/filter.ts'
import type { RunContext } from '../../collection/runner/context.ts'
import { Runner } from '../../collection/runner/runner.ts'
import type { PreparedStep } from '../../collection/steps/driver.ts'
import { localRoute } from '../../collection/steps/local.ts'
import type { Step } from '../../collection/syntax/directives.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import type { Host } from '../../core/host.ts'
import { assertRepeatable, repeatHint } from './repetition.ts'

export const sender = 'a run under load'

/** Throws if the step may not be repeated. */
export async function assertStepRepeatable(
  { plan, hazard }: PreparedStep,
  signal: AbortSignal,
): Promise<void> {
  if (!hazard) return assertRepeatable(plan, sender)
  const reason = plan.settings.retryUnsafe ? undefined : await hazard(signal)
  if (reason) throw usageError(`${sender} sends each step more than once, but ${reason}`, repeatHint)
}

const isSwitchedOff = ({ conditions }: Step): boolean => conditions.some(({ text }) => text === 'false')

/** A dry run finds every step that a pass would send, those that others need too, each with its settings. */
export async function assertRunRepeatable(
  chosen: readonly SelectedFile[],
  runContext: RunContext,
  host: Host,
  signal: AbortSignal,
): Promise<void> {
  if ((await localRoute(runContext.engine, [])).settings.retryUnsafe) return
  let refusal: OnwireError | undefined
  const onPrepared: RunContext['onPrepared'] = async (prepared, step) => {
    if (refusal || isSwitchedOff(step)) return
    await assertStepRepeatable(prepared, signal).catch((error: unknown) => {
      // A server that needs a login from an earlier step is asked again in the pass.
      if (!(error instanceof OnwireError) || error.code !== 'usage') return
      refusal = Object.assign(error, { place: step.entry.url.place })
    })
  }
  const engine = runContext.engine.fork({ pool: new Pool(), host })
  await new Runner({ ...runContext, engine, onPlan: undefined, onPrepared, dryRun: async () => {} })
    .run(chosen, { signal })
    .finally(() => engine.close())
  if (refusal) throw refusal
}
