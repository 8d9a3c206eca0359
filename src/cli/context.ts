import type { Diagnostics } from '../report/diagnostics.ts'
import type { Output } from '../report/output.ts'
import type { FlagValues } from './flag-values.ts'

/** What a command is given. Each command file exports `run(context): Promise<number>`, the exit code. */
export interface Context {
  operands: readonly string[]
  flags: FlagValues
  env: NodeJS.ProcessEnv
  stdout: Output
  stderr: Output
  /** Writes notes and errors to stderr, masked, and as -q and -v ask. */
  diagnostics: Diagnostics
  /** Asks to be told of Ctrl+C or SIGTERM, so as to stop tidily. Without it the process just exits 130. */
  onInterrupt(handler: () => void): void
}
