import { exitCodes, usageError } from '../../core/errors.ts'
import { startCapture } from '../../features/capture/index.ts'
import { announce, captureOptions, runProgram } from '../capture/proxy.ts'
import type { Context } from '../context.ts'

/** How long the connections of a program that has ended are given to close. */
const drainMs = 500

export async function run(context: Context): Promise<number> {
  const { flags, operands } = context
  if (operands.length > 0 && operands[0] !== '--')
    throw usageError('the command to capture goes after --', 'write onwire capture -- COMMAND ARGUMENTS')
  const command = operands.slice(1)
  if (operands.length > 0 && !command[0])
    throw usageError('there is no command after --', 'name one, or leave out --')
  const hasCommand = command.length > 0
  if (flags.has('workbench'))
    return (await import('../capture/workbench.ts')).captureInWorkbench(command, context)
  const options = await captureOptions(hasCommand, context)
  const capture = await startCapture(options, context)
  try {
    const interrupted = hasCommand ? undefined : new Promise((resolve) => context.onInterrupt(resolve))
    if (!hasCommand || options.bind !== undefined) announce(capture, context.stderr)
    if (hasCommand) return await runProgram(command, capture, context)
    await Promise.race([capture.failed, interrupted])
    return exitCodes.interrupted
  } finally {
    await capture.close(hasCommand ? drainMs : 0)
  }
}
