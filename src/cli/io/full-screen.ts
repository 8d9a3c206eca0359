// Lends the terminal to the workbench, and sees that it comes back.
import { writeSync } from 'node:fs'
import type { WriteStream } from 'node:tty'
import { unlessThrown, usageError } from '../../core/errors.ts'
import { printable } from '../../core/printable.ts'
import type { App } from '../../workbench/app.ts'
import type { Terminal } from '../../workbench/screen/screen.ts'
import type { Context } from '../context.ts'

/** `instead` is what a script can do. */
export function terminalOf({ stdin, stdout, env }: Context, instead: string): Terminal {
  if (!stdin().isTTY || !stdout.isTerminal || env.TERM === 'dumb')
    throw usageError('the workbench needs a terminal', `in a script or a pipe, ${instead}; with ssh, pass -t`)
  return { input: stdin(), output: stdout.stream as WriteStream, hasColour: stdout.colors.isColorSupported }
}

/**
 * Calls `stop` on a signal or the loss of the terminal. Whatever ends the process, the terminal is restored,
 * and then shown what `onExit` gives. Gives its undoing.
 */
export function guard(
  app: App,
  { input, output }: Terminal,
  stop: () => void,
  onExit: () => string = () => '',
): () => void {
  // The terminal may have gone.
  const restore = (): void => unlessThrown(() => app.screen.close())
  // Out of raw mode, these come from the keyboard, and are meant for the person's editor.
  const stopIfRaw = (): unknown => input.isRaw && stop()
  const exit = (): void => {
    const notice = onExit()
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
