// Running a program for what it prints, which is often a credential and so stays out of errors.
import type { ChildProcessWithoutNullStreams, SpawnOptions } from 'node:child_process'
import { createInterface } from 'node:readline'
import { endingOf, OwnedChild } from './child.ts'
import { KiB, limits } from './limits.ts'
import { formatDuration, formatSize } from './units.ts'

interface OutputOptions extends Pick<SpawnOptions, 'cwd' | 'env' | 'shell'> {
  timeoutMs: number
  /** Its stdin. Ours may carry the request, so it never gets that. */
  input?: string
  /** Words the problem of a program that could not be started. */
  notStarted(error: Error): string
  /** Told each line of the program's stderr as it comes. */
  onErrorLine?(line: string): void
  /** `evidence` is the end of the program's stderr, and `output` its stdout. */
  failure(problem: string, evidence: string[], output: string): Error
}

export function outputOf(program: string, args: string[], options: OutputOptions): Promise<string> {
  const { timeoutMs, notStarted, failure, onErrorLine, input, ...spawnOptions } = options
  return new Promise((resolve, reject) => {
    const owned = new OwnedChild(program, args, {
      ...spawnOptions,
      stdio: [input === undefined ? 'ignore' : 'pipe', 'pipe', 'pipe'],
      sharesTerminal: true,
    })
    const child = owned.process as ChildProcessWithoutNullStreams
    if (input !== undefined) child.stdin.on('error', () => {}).end(input)
    let [output, errors] = ['', '']
    const fail = (problem: string): void => {
      clearTimeout(timer)
      owned.kill('SIGKILL')
      // The program's own children may hold the pipes open.
      child.stdout.destroy()
      child.stderr.destroy()
      reject(failure(problem, errors.split(/\r?\n/).filter(Boolean).slice(-3), output))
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
    if (onErrorLine) createInterface(child.stderr).on('line', onErrorLine)
    child.on('error', (error) => fail(notStarted(error)))
    child.on('close', (code, signal) => {
      clearTimeout(timer)
      if (code === 0) resolve(output)
      else fail(endingOf(code, signal))
    })
  })
}
