// The command of an {{$exec}}, run by the shell.
import { type Location, OnwireError, reasonOf } from '../../core/errors.ts'
import { KiB, limits } from '../../core/limits.ts'
import { outputOf } from '../../core/subprocess.ts'

const prefix = 'ONWIRE_VAR_'
/** Linux refuses to start a program with a longer entry in its environment. */
const longestValue = 127 * KiB
/** What the values that a command does not name may take up together. */
const budget = 256 * KiB

const keyOf = (name: string): string => prefix + name.replace(/\W/g, '_')

/** The variables that a command names. `hasDefault` is for the shell's `${NAME:-text}`. */
export function namesIn(
  command: string,
  names: readonly string[],
): { key: string; name: string; hasDefault: boolean }[] {
  const uses = [...command.matchAll(/(\{?)\b(ONWIRE_VAR_(\w+))(:?[-=+])?/g)]
  return uses.map(([, brace, key = '', plain = '', operator]) => ({
    key,
    name: names.includes(plain) ? plain : (names.find((name) => keyOf(name) === key) ?? plain),
    hasDefault: Boolean(brace && operator),
  }))
}

/** `data` by variable name, and `wanted`, which the command names, by key. The prefix keeps data off PATH and its like. */
export function exportedVariables(
  data: ReadonlyMap<string, string>,
  wanted: ReadonlyMap<string, string>,
  place: Location,
): Record<string, string> {
  const fits = (value: string): boolean => !value.includes('\0') && Buffer.byteLength(value) <= longestValue
  const exported: Record<string, string> = {}
  let left = budget
  for (const [name, value] of [...data].sort(([, a], [, b]) => a.length - b.length)) {
    left -= Buffer.byteLength(keyOf(name) + value)
    if (left >= 0 && fits(value)) exported[keyOf(name)] = value
  }
  for (const [key, value] of wanted) {
    if (!fits(value))
      throw new OnwireError(
        'check-failed',
        `the value of ${key} has a NUL, or is too long for an environment`,
        {
          place,
          hint: 'save the response with >> FILE, and let the command read that',
        },
      )
    exported[key] = value
  }
  return exported
}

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
