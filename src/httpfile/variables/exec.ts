// The command of an {{$exec}}, run by the shell.
import { spawn } from 'node:child_process'
import { type Location, OnwireError, reasonOf } from '../../core/errors.ts'
import { KiB, limits } from '../../core/limits.ts'
import { formatDuration, formatSize } from '../../core/units.ts'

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
  return new Promise<string>((resolve, reject) => {
    const child = spawn(command, {
      shell: true,
      cwd: folder,
      env,
      stdio: ['ignore', 'pipe', 'pipe'],
      windowsHide: true,
    })
    let [output, errors] = ['', '']
    const fail = (problem: string): void => {
      clearTimeout(timer)
      child.kill('SIGKILL')
      // The shell's own children may hold the pipes open.
      child.stdout.destroy()
      child.stderr.destroy()
      reject(failure(problem, errors.split(/\r?\n/).filter(Boolean).slice(-3)))
    }
    const timer = setTimeout(fail, timeoutMs, `did not finish in ${formatDuration(timeoutMs)}`)
    child.stdout.setEncoding('utf8').on('data', (text: string) => {
      output += text
      if (output.length > limits.settingsFileBytes)
        fail(`printed over ${formatSize(limits.settingsFileBytes)}`)
    })
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      errors = (errors + text).slice(-KiB)
    })
    child.on('error', (error) => fail(`could not start: ${reasonOf(error)}`))
    child.on('close', (code, signal) => {
      clearTimeout(timer)
      if (code === 0) resolve(output.replace(/\r?\n$/, ''))
      else fail(signal ? `was ended by ${signal}` : `exited with code ${code}`)
    })
  }).catch((error: unknown) => {
    throw error instanceof OnwireError ? error : failure(`could not start: ${reasonOf(error)}`)
  })
}
