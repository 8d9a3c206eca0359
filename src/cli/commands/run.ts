import type { Engine } from '../../client/engine/engine.ts'
import type { Job } from '../../client/engine/job.ts'
import { inputsOf } from '../../collection/analysis/inputs.ts'
import { filterRequests, type RequestFilter, type SelectedFile } from '../../collection/filter.ts'
import type { RunContext } from '../../collection/runner/context.ts'
import type { Coverage, RunResult } from '../../collection/runner/result.ts'
import { cleanUpMs } from '../../collection/runner/stop.ts'
import { type LoadedFile, runnable, Suite } from '../../collection/suite.ts'
import { titleOf } from '../../collection/syntax/directives.ts'
import { runVerdict } from '../../collection/verdict.ts'
import { exitCodes, OnwireError, usageError } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { printableLine } from '../../core/printable.ts'
import type { ApiContract } from '../../features/convert/import/openapi/contract.ts'
import type { PostmanRunOptions } from '../../features/postman/run-options.ts'
import { formatPlace } from '../../report/terminal/diagnostics.ts'
import type { Workspace } from '../../workspace/workspace.ts'
import { type Context, interruption } from '../context.ts'
import { postmanFlags } from '../flags/collection.ts'
import { isRepeated } from '../flags/measuring.ts'
import { shardFrom } from '../flags/shard.ts'
import type { FlagValues } from '../flags/values.ts'
import { createRunEngine, runContextFrom, workspaceFrom } from '../run/context.ts'
import { loadOperands } from '../run/loading.ts'
import { reportsFrom } from '../run/reports.ts'
import { runViewFrom } from '../run/view.ts'

export function requestFilterFrom(flags: FlagValues): RequestFilter {
  const tags = flags.list('tag').flatMap((list) => list.split(','))
  return { names: flags.list('name'), tags, shard: shardFrom(flags) }
}

function list(chosen: readonly SelectedFile[], { stdout, diagnostics }: Context): number {
  for (const { suite, steps } of chosen) {
    if (suite instanceof OnwireError) diagnostics.error(suite)
    for (const step of steps) {
      if (step.entry.error) {
        diagnostics.error(step.entry.error)
        continue
      }
      const place = formatPlace({ ...step.entry.url.place, column: undefined })
      const cells = [place, diagnostics.redactor.text(titleOf(step)), step.tags.join(',')]
      stdout.write(`${cells.filter(Boolean).map(printableLine).join('\t')}\n`)
    }
  }
  const isBad = ({ suite, steps }: SelectedFile): boolean =>
    suite instanceof OnwireError || steps.some(({ entry }) => entry.error)
  return chosen.some(isBad) ? exitCodes['bad-input'] : 0
}

async function dryRun(job: Job, name: string, engine: Engine, context: Context): Promise<void> {
  const { printDryRun } = await import('../output/dry-run.ts')
  for (const request of await engine.dryRun(job)) {
    context.diagnostics.status(`### ${name}`)
    await printDryRun(request, context)
  }
}

/** The flags that say where a run's requests go. */
const serverFlags = ['base', 'connect-to', 'resolve', 'unix-socket', 'context', 'kubeconfig']

async function stateFrom(
  workspace: Workspace,
  loaded: readonly LoadedFile[],
  { flags, env, diagnostics }: Context,
): Promise<() => Promise<void>> {
  const { openState } = await import('../../workspace/state-file.ts')
  return openState(flags.text('state') ?? '', workspace, loaded, {
    server: serverFlags.flatMap((name) => flags.list(name)),
    env,
    hasEnvFiles: flags.has('env-file'),
    isDryRun: flags.has('dry-run'),
    note: (note) => diagnostics.note(note),
  })
}

async function meterFor(file: string): Promise<(run: RunResult) => Coverage> {
  const { coverageMeter } = await import('../../features/convert/import/openapi/coverage.ts')
  const { apiIn } = await import('../../workspace/contract.ts')
  return coverageMeter(await apiIn(file), file)
}

async function contractFor(file: string | undefined): Promise<ApiContract | undefined> {
  if (file === undefined) return undefined
  return (await import('../../workspace/contract.ts')).contractIn(file)
}

async function postmanRunOf(
  loaded: readonly LoadedFile[],
  { flags, diagnostics }: Context,
): Promise<PostmanRunOptions | undefined> {
  const flag = postmanFlags.find(({ name }) => flags.has(name))
  if (!flag) return undefined
  const { postmanRunFrom } = await import('../../features/postman/run-options.ts')
  const options = {
    dataFile: flags.text('iteration-data'),
    count: flags.integer('iteration-count', 1, limits.collectionRequests),
    delayMs: flags.duration('delay'),
    environment: flags.text('environment'),
    exportTo: flags.text('export-environment'),
  }
  return postmanRunFrom(loaded, flag.name, options, diagnostics.redactor)
}

async function runOnce(
  loaded: readonly LoadedFile[],
  signal: AbortSignal,
  context: Context,
): Promise<number> {
  const { flags, env, stdout, stderr, diagnostics } = context
  const chosen = filterRequests(loaded, requestFilterFrom(flags))
  if (flags.has('list')) return list(chosen, context)
  const jobs = flags.integer('jobs', 1, limits.jobs)
  const document = flags.text('coverage')
  const measure = document === undefined ? undefined : await meterFor(document)
  const contract = await contractFor(flags.text('openapi'))
  const reports = reportsFrom(context, loaded.flatMap(inputsOf))
  // Each run of --watch starts with nothing remembered.
  const workspace = workspaceFrom(context)
  const postman = await postmanRunOf(loaded, context)
  const saveState = flags.has('state') ? await stateFrom(workspace, loaded, context) : undefined
  let view = await runViewFrom(chosen, reports.takeStdout || flags.has('suggest'), context)
  if (flags.has('history') || flags.has('diff')) {
    const changesTo = flags.has('diff') ? stderr : undefined
    const options = { adds: flags.has('history'), changesTo, env, diagnostics }
    view = (await import('../../features/history/recording.ts')).withHistory(view, chosen, options)
  }
  const engine = await createRunEngine(context)
  if (flags.has('suggest')) {
    if (context.operands.includes('-') && flags.has('write'))
      throw usageError('--write cannot add to stdin', 'save it to a file, or drop --write')
    const options = { writes: flags.has('write'), output: stdout, diagnostics }
    view = (await import('../../features/suggestions/suggesting.ts')).withSuggesting(view, chosen, options)
  }
  if (flags.has('probe')) {
    const options = {
      engine,
      keepBodies: reports.needBodies,
      signal,
      isDry: flags.has('dry-run'),
      diagnostics,
    }
    view = (await import('../../features/probes/probing.ts')).withProbes(view, options)
  }
  const runContext: RunContext = {
    ...runContextFrom(engine, context),
    keepBodies: reports.needBodies,
    skipWireEvents: !['verbose', 'hexdump', 'dump-frames', 'report', 'json', 'history'].some((name) =>
      flags.has(name),
    ),
    ...postman?.context,
    contract,
    listenerFor: view.listenerFor,
    onPassed: view.onPassed,
    writesBody: view.writesBody,
    replacesFile: view.replacesFile,
    dryRun: flags.has('dry-run') ? (job, name) => dryRun(job, name, engine, context) : undefined,
  }
  const result = await workspace
    .run(chosen, runContext, { jobs, bail: flags.has('bail'), signal, progress: view })
    .finally(() => engine.close())
  result.coverage = measure?.(result)
  result.shard = chosen[0]?.shard
  const unchecked = contract?.error
  if (unchecked) diagnostics.error(unchecked)
  result.error ??= unchecked
  try {
    await view
      .finish(result)
      .then(() => (flags.has('dry-run') ? undefined : engine.save()))
      .finally(saveState)
      .finally(postman?.save)
  } catch (error) {
    if (error instanceof OnwireError) result.error ??= error
    throw error
  } finally {
    await reports.write(result)
  }
  return runVerdict(result).exitCode
}

function allowCleanUp(loaded: readonly LoadedFile[], { onInterrupt, flags, diagnostics }: Context): void {
  const steps = loaded
    .map(runnable)
    .flatMap((each) => (each instanceof Suite ? [...each.steps, ...each.imported] : []))
  if (!steps.some(({ switches }) => switches.has('always'))) return
  onInterrupt((reason) => {
    // Between the runs of --watch there is nothing to clean up.
    if (!reason && !flags.has('watch'))
      diagnostics.status('Running the @always requests. Ctrl+C again skips them.')
  }, cleanUpMs)
}

export async function run(context: Context): Promise<number> {
  const signal = interruption(context)
  const load = async (): Promise<LoadedFile[]> => {
    const loaded = await loadOperands(workspaceFrom(context), context)
    allowCleanUp(loaded, context)
    return loaded
  }
  const once = (loaded: readonly LoadedFile[]): Promise<number> => runOnce(loaded, signal, context)
  if (isRepeated(context.flags)) {
    const { runUnderLoad } = await import('../run/load.ts')
    return runUnderLoad(await load(), requestFilterFrom(context.flags), signal, context)
  }
  if (!context.flags.has('watch')) return once(await load())
  return (await import('../run/watch.ts')).watch(load, once, signal, context)
}
