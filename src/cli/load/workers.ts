// From --workers, or its absence, to the threads of a load.
import { statSync } from 'node:fs'
import { join } from 'node:path'
import type { Worker } from 'node:worker_threads'
import { unlessThrown, usageError } from '../../core/errors.ts'
import { inputPaths } from '../../core/files/file-ledger.ts'
import type { Load } from '../../features/load/driver.ts'
import { Crew } from '../../features/load/scale/crew.ts'
import { platformIn } from '../../workspace/registries.ts'
import type { Context } from '../context.ts'
import { oneThreadFlags } from '../flags/measuring.ts'
import { terminalHost } from '../host.ts'
import type { ThreadData } from './thread.ts'

/** A file that another thread would find empty, such as a pipe. Stdin itself is handed on. */
function readOnlyOnce({ invocation }: Context): string | undefined {
  const isHandedOn = (path: string): boolean => path === '/dev/stdin' && invocation.stdin !== undefined
  const isPlain = (path: string): boolean =>
    path === '/dev/null' ||
    (!/^\/dev\/(std|fd\/)/.test(path) && unlessThrown(() => statSync(path).isFile()) === true)
  return inputPaths().find((path) => !isHandedOn(path) && !isPlain(path))
}

/** A thread that nobody asked for may not log in again, run a program, or change a figure that is judged. */
function mayGrow({ options }: Load, context: Context): boolean {
  const { flags, settings, invocation } = context
  return !(
    [...oneThreadFlags, 'verbose', 'allow-exec'].some((name) => flags.has(name)) ||
    settings.timing ||
    settings.cookieJar !== undefined ||
    (settings.oauth2TokenUrl ?? settings.oauth2Issuer) !== undefined ||
    platformIn(settings) ||
    invocation.hasTold ||
    options.thresholds.some(({ metric }) => metric === 'connections') ||
    readOnlyOnce(context)
  )
}

async function spawn({ invocation: { argv, stdin }, env }: Context): Promise<Worker> {
  const { Worker } = await import('node:worker_threads')
  // In the command's bundles, this is the path of a file in dist/.
  const loader = join(import.meta.url, '../../bin/load.js')
  const workerData: ThreadData = { argv, env: { ...env }, stdin }
  return new Worker(`require(${JSON.stringify(loader)}).thread()`, { eval: true, workerData, execArgv: [] })
}

export function crewFor(load: Load, threads: number | undefined, context: Context): Crew {
  const pipe = (threads ?? 1) > 1 && readOnlyOnce(context)
  if (pipe)
    throw usageError(`each of the --workers reads ${pipe}, which can be read only once`, 'save it to a file')
  return new Crew({
    threads,
    spawn: () => spawn(context),
    mayGrow: () => mayGrow(load, context),
    host: terminalHost(context),
    isWatched: context.stderr.isTerminal,
  })
}
