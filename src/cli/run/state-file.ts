// --state: read before the run, and written after it.

import { inputsOf } from '../../collection/analysis/inputs.ts'
import { RunState } from '../../collection/runner/state.ts'
import type { LoadedFile } from '../../collection/suite.ts'
import { usageError } from '../../core/errors.ts'
import { AtomicFile, writeWhole } from '../../core/files/atomic-file.ts'
import { assertUnused, claimOutput } from '../../core/files/file-ledger.ts'
import { withFileLock } from '../../core/files/file-lock.ts'
import { type InputKind, inputTooLarge, readText } from '../../core/files/input.ts'
import { diskFiles } from '../../core/host.ts'
import { limits } from '../../core/limits.ts'
import type { Context } from '../context.ts'

export interface StateFile {
  state: RunState
  save(): Promise<void>
}

const maxBytes = limits.dataFileBytes
const kind: InputKind = {
  what: 'the state file',
  maxBytes,
  hint: 'capture parts of large bodies, and not the whole',
}
/** It holds tokens in the clear. */
const writing = { overwrite: true, mode: 0o600 }

/** A dry run reads the state, and leaves it as it is. */
export function openState(loaded: readonly LoadedFile[], { flags }: Context): StateFile {
  const [path = '', isDryRun] = [flags.text('state'), flags.has('dry-run')]
  if (path === '-' || path === '' || (diskFiles.kindOf(path) ?? 'file') !== 'file')
    throw usageError(
      `--state needs an ordinary file, and ${path} is not one`,
      'give a name such as .onwire-state.json',
    )
  assertUnused(path, kind.what, loaded.flatMap(inputsOf))
  claimOutput(path, kind.what)
  const read = (): string => (diskFiles.kindOf(path) ? readText(path, kind) : '')
  const state = new RunState(read(), path)
  // A path that cannot be written is known before anything is sent.
  if (!isDryRun) new AtomicFile(path, writing).discard()
  const write = (): void => {
    const text = state.textOver(read())
    if (Buffer.byteLength(text) > maxBytes) throw inputTooLarge(path, kind)
    writeWhole(path, text, writing)
  }
  return { state, save: async () => (isDryRun ? undefined : withFileLock(path, write, { optional: true })) }
}
