// --watch. It polls, which works on every file system and sees through an editor's save-and-rename.
import { statSync } from 'node:fs'
import { dirname } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { inputsOf } from '../../collection/analysis/inputs.ts'
import { discover } from '../../collection/discovery.ts'
import type { LoadedFile } from '../../collection/suite.ts'
import { environmentFiles } from '../../collection/variables/environment.ts'
import { exitCodes, OnwireError, unlessThrown } from '../../core/errors.ts'
import type { Context } from '../context.ts'

const pollMs = 250

/** Only what a run reads is watched, so that its own reports and saved bodies start no other. */
function stateOf(inputs: readonly string[], { operands, flags }: Context): string {
  const files = unlessThrown(() => discover(operands)) ?? []
  const folders = [...new Set(files.map((file) => dirname(file)))]
  const settings = folders.flatMap((folder) => environmentFiles(folder, flags.text('environment')))
  return [...new Set([...files, ...inputs, ...settings, ...flags.list('env-file')])]
    .map((path) => {
      const stats = unlessThrown(() => statSync(path, { throwIfNoEntry: false }))
      return `${path} ${stats?.mtimeMs} ${stats?.size}`
    })
    .join('\n')
}

export async function watch(
  load: () => Promise<LoadedFile[]>,
  run: (loaded: readonly LoadedFile[]) => Promise<number>,
  signal: AbortSignal,
  context: Context,
): Promise<number> {
  const { diagnostics } = context
  let inputs: string[] = []
  for (let isFirst = true; !signal.aborted; isFirst = false) {
    let state = stateOf(inputs, context)
    try {
      const loaded = await load()
      inputs = loaded.flatMap(inputsOf)
      state = stateOf(inputs, context)
      await run(loaded)
    } catch (error) {
      if (isFirst || !(error instanceof OnwireError)) throw error
      diagnostics.error(error)
    }
    if (!signal.aborted) diagnostics.status('Watching for changes. Ctrl+C stops.')
    while (!signal.aborted && stateOf(inputs, context) === state)
      await sleep(pollMs, undefined, { signal }).catch(() => {})
  }
  return exitCodes.interrupted
}
