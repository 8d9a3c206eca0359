// --edit: lets a person change a copy of some text.
import { once } from 'node:events'
import { closeSync, mkdtempSync, openSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { isatty } from 'node:tty'
import { endingOf, OwnedChild } from '../../core/child.ts'
import { OnwireError, unlessThrown, usageError } from '../../core/errors.ts'
import { writeFailed } from '../../core/files/atomic-file.ts'
import { type InputKind, readBytes } from '../../core/files/input.ts'
import { shellQuote } from '../../core/shell-quote.ts'
import type { Context } from '../context.ts'

/** The editor needs the terminal even when stdin carried the request, or stdout is a pipe. */
function openTerminal(): number | undefined {
  return unlessThrown(() => (isatty(0) && isatty(1) ? undefined : openSync('/dev/tty', 'r+')))
}

/** The setting is a command line, as in `code --wait`. */
async function runEditor(editor: string, file: string, { env, onInterrupt }: Context): Promise<void> {
  const terminal = openTerminal()
  const command = `${editor} ${process.platform === 'win32' ? `"${file}"` : shellQuote(file)}`
  const input = terminal ?? (isatty(0) ? 0 : 'ignore')
  const child = new OwnedChild(command, [], {
    shell: true,
    env,
    stdio: [input, terminal ?? 2, 2],
    sharesTerminal: true,
    windowsHide: false,
  })
  let isInterrupted = false
  onInterrupt(() => {
    isInterrupted = true
    child.kill('SIGTERM')
  })
  const [code, signal] = await once(child.process, 'exit').finally(
    () => terminal !== undefined && closeSync(terminal),
  )
  if (isInterrupted) throw new OnwireError('interrupted', 'interrupted (waiting for the editor)')
  if (code !== 0)
    throw usageError(
      `the editor ${endingOf(code, signal)}, so nothing was sent`,
      `check that this command works: ${editor} FILE`,
    )
}

/** The copy is in a folder that only the user can open, and is removed afterwards. */
export async function edit(text: Buffer, name: string, kind: InputKind, context: Context): Promise<Buffer> {
  const editor = context.env.VISUAL?.trim() || context.env.EDITOR?.trim()
  if (!editor)
    throw usageError('--edit needs an editor', 'set EDITOR, as in EDITOR=vim or EDITOR="code --wait"')
  let folder = ''
  const remove = (): unknown => folder && rmSync(folder, { recursive: true, force: true })
  process.once('exit', remove)
  try {
    try {
      folder = mkdtempSync(join(tmpdir(), 'onwire-'))
      writeFileSync(join(folder, name), text, { mode: 0o600 })
    } catch (error) {
      throw writeFailed(`a copy to edit in ${tmpdir()}`, error)
    }
    await runEditor(editor, join(folder, name), context)
    const edited = readBytes(join(folder, name), kind)
    if (edited.toString().trim() === '')
      throw usageError(
        'the request was left empty, so nothing was sent',
        'leave a request in the file to send it',
      )
    if (edited.equals(text)) {
      const hint = 'an editor with its own window must wait, as in EDITOR="code --wait"'
      context.diagnostics.note({
        level: 'notice',
        code: 'not-edited',
        message: 'the request was not changed',
        hint,
      })
    }
    return edited
  } finally {
    remove()
  }
}
