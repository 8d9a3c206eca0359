import { exitCodes, OnwireError, usageError } from '../../core/errors.ts'
import type { Listener } from '../../core/events.ts'
import { limits } from '../../core/limits.ts'
import { interrupted } from '../../engine/deadline.ts'
import type { Engine } from '../../engine/engine.ts'
import { statusFailure } from '../../engine/explain.ts'
import type { Plan } from '../../engine/job.ts'
import { Recorder } from '../../engine/recorder.ts'
import { assertRepeatable, networkFailure } from '../../inspect/repetition.ts'
import { TimingStatistics } from '../../inspect/statistics.ts'
import { statisticsTable } from '../../report/terminal/statistics-table.ts'
import { type Context, interruption } from '../context.ts'
import { viewsFrom } from '../output/views.ts'
import { writeOutFrom } from '../output/write-out.ts'

/** Sends the plan --repeat times. A run that fails is counted, and the last such failure is the command's. */
export async function repeat(plan: Plan, engine: Engine, context: Context): Promise<number> {
  const { flags, stdout } = context
  const wanted = flags.integer('repeat', 1, limits.repeats) ?? 1
  const signal = interruption(context)
  const views = await viewsFrom(plan, context)
  const format = flags.text('write-out')
  const writeOut = format === undefined ? undefined : await writeOutFrom(format, context)
  const tally = new TimingStatistics()
  let exchanges = 0
  let runs = 0
  let failure: unknown

  async function runOnce(): Promise<void> {
    const recorder = new Recorder(0)
    const listener: Listener = (event) => {
      recorder.listener(event)
      return views.listener({ ...event, exchange: exchanges + event.exchange })
    }
    try {
      const heads = await engine.send({ ...plan, listener, signal })
      tally.add(recorder.records, undefined)
      const refusal = plan.settings.fail ? statusFailure(heads) : undefined
      writeOut?.(recorder.records, refusal)
      failure = refusal ?? failure
    } catch (error) {
      tally.add(recorder.records, networkFailure(error))
      writeOut?.(recorder.records, error)
      failure = error
    } finally {
      exchanges += recorder.records.length
      if (!flags.has('keep-alive')) engine.closeIdle()
    }
  }

  try {
    if (plan.websocket)
      throw usageError('--repeat cannot time a WebSocket', 'use an http:// or https:// target')
    if (wanted > 1) assertRepeatable(plan, '--repeat')
    for (; runs < wanted; runs++) await runOnce()
  } catch (error) {
    const stopped = error instanceof OnwireError && error.exitCode === exitCodes.interrupted
    failure = stopped ? interrupted(`after ${runs} of ${wanted} runs`) : error
  }
  engine.close()
  await engine.save().catch((error: unknown) => (failure ??= error))
  if (runs > 0 && !flags.has('json') && !writeOut) await stdout.write(statisticsTable(tally, stdout))
  await views.finish(failure, { repeat: tally.statistics })
  if (failure !== undefined) throw failure
  return 0
}
