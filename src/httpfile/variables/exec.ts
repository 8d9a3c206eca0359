// The command of an {{$exec}}, run by the shell.
import { type Location, OnwireError, reasonOf } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { outputOf } from '../../core/subprocess.ts'

export interface CommandOptions {
  folder: string | undefined
  env: Readonly<Record<string, string | undefined>>
  place: Location
  timeoutMs?: number
}

/** What it printed, without the last line end. That stays out of errors: it is often a credential. */
export function runCommand(command: string, options: CommandOptions): Promise<string> {
  const { folder, env, place, timeoutMs = limits.execMs } = options
  const failure = (problem: string, evidence?: string[]): OnwireError =>
    new OnwireError('bad-input', `the command of {{$exec}} ${problem}`, {
      place,
      evidence,
      hint: 'run it yourself in the folder of the file: it must print the value and need no input',
    })
  if (command === '' || command.includes('\0')) return Promise.reject(failure('is empty or has a NUL'))
  const notStarted = (error: unknown): string => `could not start: ${reasonOf(error)}`
  return outputOf(command, [], { shell: true, cwd: folder, env, timeoutMs, notStarted, failure }).then(
    (output) => output.replace(/\r?\n$/, ''),
    (error: unknown) => {
      throw error instanceof OnwireError ? error : failure(notStarted(error))
    },
  )
}
