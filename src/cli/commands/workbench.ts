import { mkdirSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { decodeText } from '../../core/encoding.ts'
import { exitCodes, reasonOf, usageError } from '../../core/errors.ts'
import { writeWhole } from '../../core/files/atomic-file.ts'
import { diskFiles } from '../../core/host.ts'
import { limits } from '../../core/limits.ts'
import { plural } from '../../core/units.ts'
import { History, historyFolder, isHistoryOff } from '../../features/history/store.ts'
import { DiagnosticWriter } from '../../report/terminal/diagnostics.ts'
import type { Draft } from '../../workbench/draft.ts'
import { Workbench } from '../../workbench/workbench.ts'
import type { Context } from '../context.ts'
import { guard, terminalOf } from '../io/full-screen.ts'
import { overridesFrom } from '../run/context.ts'
import { sessionOptionsFrom } from '../workspace.ts'

/** For an end at which nobody can be asked, such as the loss of an SSH connection. Gives what to tell them. */
function rescue(draft: Draft, stateFolder: string): string {
  const path = join(
    stateFolder,
    'unsaved',
    `${new Date().toISOString().replace(/[:.]/g, '-')}-${process.pid}.http`,
  )
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 })
    writeWhole(path, `${draft.field.text}\n`, { overwrite: false, mode: 0o600 })
    return `The unsaved request of ${draft.path} is in ${path}\n`
  } catch (error) {
    return `The unsaved request of ${draft.path} could not be kept (${reasonOf(error)}):\n${draft.field.text}\n`
  }
}

/** The editor has the keyboard, so Ctrl+C is its own. */
async function editText(text: string, context: Context): Promise<string> {
  const { edit } = await import('../io/editor.ts')
  const env = {
    ...context.env,
    EDITOR: context.env.EDITOR || (process.platform === 'win32' ? 'notepad' : 'vi'),
  }
  const diagnostics = new DiagnosticWriter(context.stderr, context.diagnostics.redactor, 'quiet')
  const kind = { what: 'the edited request', maxBytes: limits.collectionFileBytes }
  const edited = await edit(Buffer.from(text), 'request.http', kind, {
    ...context,
    env,
    diagnostics,
    onInterrupt: () => {},
  })
  return decodeText(edited, kind.what)
}

export async function run(context: Context): Promise<number> {
  const { flags, env, operands, diagnostics } = context
  const history = new History(historyFolder(env))
  if (flags.has('clear-history')) {
    diagnostics.status(`Deleted ${plural(history.clear(), 'entry', 'entries')} from ${history.folder}`)
    return 0
  }
  const missing = operands.find((path) => !['file', 'folder'].includes(diskFiles.kindOf(path) ?? ''))
  if (missing !== undefined)
    throw usageError(`there is no folder or file ${missing}`, 'check the name, or create the folder first')
  const terminal = terminalOf(context, 'use onwire run')
  const bench = new Workbench({
    ...sessionOptionsFrom(context),
    terminal,
    paths: operands.length > 0 ? operands : ['.'],
    overrides: overridesFrom(context),
    history: flags.has('no-history') || isHistoryOff(env) ? undefined : history,
    edit: (text) => editText(text, context),
    // The whole job stops, as it would for Ctrl+Z out of raw mode.
    suspend: () => void (process.platform !== 'win32' && process.kill(0, 'SIGTSTP')),
  })
  const keepDraft = (): string => {
    const { draft } = bench.editing
    return draft?.isChanged ? rescue(draft, dirname(history.folder)) : ''
  }
  const release = guard(bench, terminal, () => process.exit(exitCodes.interrupted), keepDraft)
  await bench.run()
  release()
  return 0
}
