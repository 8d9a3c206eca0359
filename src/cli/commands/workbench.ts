import { mkdirSync, writeSync } from 'node:fs'
import { dirname, join } from 'node:path'
import type { WriteStream } from 'node:tty'
import { decodeText } from '../../core/encoding.ts'
import { exitCodes, reasonOf, unlessThrown, usageError } from '../../core/errors.ts'
import { writeWhole } from '../../core/files/atomic-file.ts'
import { diskFiles } from '../../core/host.ts'
import { limits } from '../../core/limits.ts'
import { printable } from '../../core/printable.ts'
import { plural } from '../../core/units.ts'
import { History, historyFolder, isHistoryOff } from '../../features/history/store.ts'
import { DiagnosticWriter } from '../../report/terminal/diagnostics.ts'
import type { Draft } from '../../workbench/draft.ts'
import { Workbench } from '../../workbench/workbench.ts'
import type { Context } from '../context.ts'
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

/** Whatever ends the process, the terminal is restored first and an unsaved edit is kept. Gives its undoing. */
function guard(bench: Workbench, stateFolder: string): () => void {
  const { input, output } = bench.options.terminal
  // The terminal may have gone.
  const restore = (): void => unlessThrown(() => bench.screen.close())
  const stop = (): never => process.exit(exitCodes.interrupted)
  // Out of raw mode, these come from the keyboard, and are meant for the person's editor.
  const stopIfRaw = (): unknown => input.isRaw && stop()
  const exit = (): void => {
    const { draft } = bench.editing
    const notice = draft?.isChanged ? rescue(draft, stateFolder) : ''
    restore()
    unlessThrown(() => writeSync(2, printable(notice)))
  }
  const listeners = Object.entries({
    uncaughtException: restore,
    exit,
    SIGTERM: stop,
    SIGHUP: stop,
    SIGINT: stopIfRaw,
    SIGQUIT: stopIfRaw,
  })
  const events: NodeJS.EventEmitter = process
  for (const [event, listener] of listeners) events.prependListener(event, listener)
  input.on('end', stop).on('error', stop)
  output.on('error', stop)
  return () => {
    for (const [event, listener] of listeners) events.off(event, listener)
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
  const { flags, env, operands, stdout, diagnostics } = context
  const history = new History(historyFolder(env))
  if (flags.has('clear-history')) {
    diagnostics.status(`Deleted ${plural(history.clear(), 'entry', 'entries')} from ${history.folder}`)
    return 0
  }
  const missing = operands.find((path) => !['file', 'folder'].includes(diskFiles.kindOf(path) ?? ''))
  if (missing !== undefined)
    throw usageError(`there is no folder or file ${missing}`, 'check the name, or create the folder first')
  if (!context.stdin().isTTY || !stdout.isTerminal || env.TERM === 'dumb')
    throw usageError(
      'the workbench needs a terminal',
      'in a script or a pipe, use onwire run; with ssh, pass -t',
    )
  const bench = new Workbench({
    ...sessionOptionsFrom(context),
    terminal: {
      input: context.stdin(),
      output: stdout.stream as WriteStream,
      hasColour: stdout.colors.isColorSupported,
    },
    paths: operands.length > 0 ? operands : ['.'],
    overrides: overridesFrom(context),
    history: flags.has('no-history') || isHistoryOff(env) ? undefined : history,
    edit: (text) => editText(text, context),
    // The whole job stops, as it would for Ctrl+Z out of raw mode.
    suspend: () => void (process.platform !== 'win32' && process.kill(0, 'SIGTSTP')),
  })
  const release = guard(bench, dirname(history.folder))
  await bench.run()
  release()
  return 0
}
