import type { MessagePort } from 'node:worker_threads'
import type { Settings } from '../client/settings/table.ts'
import type { Host } from '../core/host.ts'
import type { SavedError } from '../report/formats/saved.ts'
import type { DiagnosticWriter } from '../report/terminal/diagnostics.ts'
import type { Request } from '../wire/message/request.ts'
import type { FlagValues } from './flags/values.ts'
import type { StandardOutput } from './io/stdio.ts'

/** What a command was started with, and has since been told: all that another thread needs to do as it did. */
export interface Invocation {
  argv: readonly string[]
  /** Set once it has been read. */
  stdin?: Buffer
  /** By question. Kept only under load, where each is put once. */
  answers: Map<string, ReturnType<Host['ask']>>
  /** The user has been asked to do something, such as log in. */
  hasTold?: boolean
}

/** A worker thread's way to the main one, which has the terminal. */
export interface Thread extends Pick<Host, 'ask' | 'tell'> {
  port: MessagePort
  fail(error: SavedError): void
}

/** What a command is given. Each command file exports `run(context): Promise<number>`, the exit code. */
export interface Context {
  operands: readonly string[]
  flags: FlagValues
  /** Those that the flags give. Once a request is planned, the config's too. */
  settings: Settings
  /** Set once a send is planned. */
  request?: Request
  env: NodeJS.ProcessEnv
  invocation: Invocation
  thread?: Thread
  /** A function, because setting up the stream takes time that most commands need not spend. */
  stdin(): NodeJS.ReadStream
  stdout: StandardOutput
  stderr: StandardOutput
  /** Writes notes and errors to stderr, masked, and as -q and -v ask. */
  diagnostics: DiagnosticWriter
  /**
   * Asks to be told of Ctrl+C, SIGTERM or the loss of stdout, so as to stop tidily. Without it, or on a
   * second Ctrl+C, the process just exits. It has a moment to stop, and `neededMs` more.
   */
  onInterrupt(handler: (reason?: typeof readerGone) => void, neededMs?: number): void
}

/** The reason for an interruption when the reader of stdout has exited, as `head` does. */
export const readerGone = 'reader-gone'

/** A signal that aborts when the command is interrupted. Work that `savesFile` needs no reader, and goes on. */
export function interruption(context: Context, savesFile: boolean = false): AbortSignal {
  const controller = new AbortController()
  context.onInterrupt((reason) => {
    if (!(savesFile && reason === readerGone)) controller.abort(reason)
  })
  return controller.signal
}
