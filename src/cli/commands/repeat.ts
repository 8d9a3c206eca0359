// One request, many times: --repeat, --interval and load.

import type { Engine } from '../../client/engine/engine.ts'
import type { Plan } from '../../client/engine/job.ts'
import { type OnwireError, usageError } from '../../core/errors.ts'
import type { Addon } from '../../features/load/driver.ts'
import { type RunObserver, requestWorkload } from '../../features/load/request-workload.ts'
import { runLine } from '../../features/load/summary-view.ts'
import { exchangeJson, jsonText, sendDocument } from '../../report/formats/json.ts'
import { type Context, interruption } from '../context.ts'
import { repeaters } from '../flags/measuring.ts'
import { driveLoad } from '../load/drive.ts'
import { loadFrom } from '../load.ts'
import { viewsFrom } from '../output/views.ts'
import { writeOutFrom } from '../output/write-out.ts'

/** What is printed after each run, if anything is. */
async function runPrinterFrom(context: Context): Promise<Addon['sampled']> {
  const { flags, stdout, diagnostics } = context
  const { redactor } = diagnostics
  const format = flags.text('write-out')
  const writeOut = format === undefined ? undefined : await writeOutFrom(format, context)
  if (writeOut) return ({ records, error, refusal }) => writeOut(records, error ?? refusal)
  if (!flags.has('interval') || flags.has('select')) return undefined
  let run = 0
  return ({ records, refusal, error = refusal }) => {
    const startedAt = records[0]?.startedAt ?? Date.now()
    if (!flags.has('json')) return stdout.write(runLine(startedAt, records, error, redactor, stdout))
    const time = new Date(startedAt).toISOString()
    return stdout.write(jsonText({ run: ++run, time, ...sendDocument(records, [], error, { redactor }) }, 0))
  }
}

interface Observing {
  observers: (() => RunObserver)[]
  /** Set if a subject of --select matched in no run. */
  unmatched?(): OnwireError | undefined
}

async function observingFrom(
  { requests }: Plan,
  { flags, stdout, diagnostics }: Context,
): Promise<Observing> {
  const observing: Observing = { observers: [] }
  const [request, another] = requests
  const asked = ['expect', 'select'].find((name) => flags.has(name))
  if (!asked || !request) return observing
  if (another)
    throw usageError(
      `--${asked} takes one repeated request, but the file holds several`,
      'keep one request in the file',
    )
  if (flags.has('expect')) {
    const { expectationOf } = await import('./minimize.ts')
    const { checking } = await import('../../features/load/expectations.ts')
    observing.observers.push(checking(flags.list('expect').map(expectationOf), request, diagnostics.redactor))
  }
  if (flags.has('select')) {
    const { rowWriter, Selector, selectView } = await import('../../features/select/index.ts')
    const selector = await Selector.of(flags.list('select'))
    const write = await rowWriter(stdout, selector.headings)
    observing.observers.push(() => selectView(selector, { request, write }))
    observing.unmatched = () => selector.failure()
  }
  return observing
}

export async function repeat(plan: Plan, engine: Engine, context: Context): Promise<number> {
  const { flags, settings, diagnostics } = context
  const load = await loadFrom('request', context, interruption(context))
  const { isLoad, pace, addons } = load.options
  const views = await viewsFrom(plan, context)
  const isShown = ['hexdump', 'dump-frames', 'print-request'].some((name) => flags.has(name))
  const isReported = flags.has('json') || flags.has('har') || settings.timing === true
  const { observers, unmatched } = await observingFrom(plan, context)
  const workload = requestWorkload(plan, engine, load, {
    sender: `--${repeaters.find((name) => flags.has(name))}`,
    watcher: !isLoad || isShown || diagnostics.verbosity === 'verbose' ? views.listener : undefined,
    observers,
    keepsAll: isReported && !isLoad && pace.intervalMs === undefined,
  })
  addons.push({ sampled: await runPrinterFrom(context) })
  const options = { redactor: diagnostics.redactor, decompress: settings.decompress }
  const json = (): object[] => workload.kept.filter(Boolean).map((record) => exchangeJson(record, options))
  const report = await driveLoad(load, workload, context, { key: 'exchanges', json })
  let failure: unknown = report.failure ?? unmatched?.()
  await engine.save().catch((error: unknown) => (failure ??= error))
  if (!flags.has('json') && !flags.has('write-out') && !flags.has('select'))
    await load.output.write(report.text)
  else if (isLoad && !flags.has('json') && diagnostics.verbosity !== 'quiet')
    await context.stderr.write(report.text)
  await views.finish(failure, report.keys, workload.kept)
  if (failure !== undefined) throw failure
  return 0
}
