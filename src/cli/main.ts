import { Redactor } from '../client/engine/masking/redactor.ts'
import { resolveSettings } from '../client/settings/layers.ts'
import { exitCodes, OnwireError, reasonOf } from '../core/errors.ts'
import { openLedger } from '../core/files/file-ledger.ts'
import { version } from '../core/version.ts'
import { DiagnosticWriter } from '../report/terminal/diagnostics.ts'
import { type Context, readerGone } from './context.ts'
import { parseArguments, validateOperands } from './flags/arguments.ts'
import { type CommandDefinition, flagsOf } from './flags/definition.ts'
import { sendCommand } from './flags/send.ts'
import { flagLayer } from './flags/settings.ts'
import { asFlagOf } from './flags/wording.ts'
import { type Destination, StandardOutput } from './io/stdio.ts'

/** What a command line runs in. start.ts gives the process's own. */
export interface Io {
  env: NodeJS.ProcessEnv
  stdin: Context['stdin']
  stdout: Destination
  stderr: Destination
  thread?: Context['thread']
  /** Called once, when a command first asks to be told of Ctrl+C. The handler gives the extra time that it needs. */
  onInterrupt?(handler: () => number): void
  /** `report` shows an error that nothing caught, and gives its exit code. */
  onUncaught?(report: (error: unknown) => number): void
}

/** The part of a context that stands before the arguments are read. */
type Surroundings = Omit<Context, 'operands' | 'flags' | 'settings'>

const loaders: Record<string, () => Promise<{ run(context: Context): Promise<number> }>> = {
  '': () => import('./commands/send.ts'),
  curl: () => import('./commands/curl.ts'),
  capture: () => import('./commands/capture.ts'),
  listen: () => import('./commands/listen.ts'),
  check: () => import('./commands/check.ts'),
  init: () => import('./commands/init.ts'),
  run: () => import('./commands/run.ts'),
  import: () => import('./commands/import.ts'),
  export: () => import('./commands/export.ts'),
  compare: () => import('./commands/compare.ts'),
  merge: () => import('./commands/merge.ts'),
  lsp: () => import('./commands/lsp.ts'),
  grpc: () => import('./commands/grpc.ts'),
  mcp: () => import('./commands/mcp.ts'),
  workbench: () => import('./commands/workbench.ts'),
  completion: () => import('./commands/completion.ts'),
  help: () => import('./commands/help.ts'),
}

/** EX_SOFTWARE: the fault is onwire's own. */
const internalError = 70

/** The commonest commands do not wait for the flags of all the others to load. */
async function definitionOf(word: string): Promise<CommandDefinition> {
  if (!word || !Object.hasOwn(loaders, word)) return sendCommand
  if (word === 'curl') return (await import('./flags/curl.ts')).curlCommand
  if (word === 'grpc') return (await import('./flags/grpc.ts')).grpcCommand
  if (word === 'run') return (await import('./flags/run.ts')).runCommand
  return (await import('./flags/commands.ts')).commands.find(({ name }) => name === word) ?? sendCommand
}

async function dispatch(argv: readonly string[], surroundings: Surroundings): Promise<number> {
  const { stdout, stderr } = surroundings
  const definition = await definitionOf(argv[0] ?? '')
  const { operands, flags } = parseArguments(definition, argv.slice(definition === sendCommand ? 0 : 1))
  stdout.colourRefused = flags.has('no-color')
  stderr.colourRefused = flags.has('no-color')
  const bare = argv.length === 0 && surroundings.stdin().isTTY
  if (flags.has('help') || flags.has('version') || bare) {
    stdout.write(
      flags.has('version')
        ? `onwire ${version}\n`
        : (await import('./flags/help.ts')).helpText(definition, stdout, !argv.includes('--help')),
    )
    return bare ? exitCodes.usage : 0
  }
  const verbosity = flags.has('quiet') ? 'quiet' : flags.has('verbose') ? 'verbose' : 'normal'
  const redactor = new Redactor(!flags.has('show-secrets'), asFlagOf(flagsOf(definition), flags))
  surroundings.diagnostics = new DiagnosticWriter(stderr, redactor, verbosity)
  flags.validate()
  for (const note of flags.repeats()) surroundings.diagnostics.note(note)
  if (!flagsOf(definition).some(({ name }) => name === 'config')) flags.validateNeeds()
  validateOperands(definition, operands)
  const { values: settings } = resolveSettings([flagLayer(flags)])
  const command = await loaders[definition.name]?.()
  return command?.run({ ...surroundings, operands, flags, settings }) ?? exitCodes.usage
}

/** --json promises a document even when the command fails before it can send. */
async function explainInJson(error: unknown, { stdout, diagnostics }: Surroundings): Promise<void> {
  if (stdout.used) return
  const { jsonText, sendDocument } = await import('../report/formats/json.ts')
  if (error instanceof OnwireError)
    stdout.write(jsonText(sendDocument([], diagnostics.notes, error, diagnostics)))
}

function report(error: unknown, { diagnostics }: Surroundings): number {
  if (error instanceof OnwireError) {
    diagnostics.error(error)
    return error.exitCode
  }
  const hint = 'this is a fault in onwire; -v shows where it arose'
  diagnostics.error(new OnwireError('usage', `internal error: ${reasonOf(error)}`, { hint }))
  if (error instanceof Error && error.stack) diagnostics.detail(error.stack)
  return internalError
}

/** Runs one command line, and gives its exit code. One runs at a time: the file ledger is the process's. */
export async function main(argv: readonly string[], io: Io): Promise<number> {
  const { env, stdin, thread } = io
  const stdout = new StandardOutput(io.stdout, env)
  const stderr = new StandardOutput(io.stderr, env, stdout)
  const handlers: ((reason?: typeof readerGone) => void)[] = []
  const interrupt = (reason?: typeof readerGone): void => {
    for (const handler of handlers) handler(reason)
  }
  let extraMs = 0
  const surroundings: Surroundings = {
    env,
    invocation: { argv, answers: new Map() },
    thread,
    stdin,
    stdout,
    stderr,
    diagnostics: new DiagnosticWriter(stderr, new Redactor(true), 'normal'),
    onInterrupt(handler, neededMs = 0) {
      extraMs = Math.max(extraMs, neededMs)
      if (handlers.push(handler) === 1)
        io.onInterrupt?.(() => {
          interrupt()
          return extraMs
        })
    },
  }
  /** Set when stdout is lost. It has no error if the reader has only left. */
  let outputLost: { error: OnwireError | undefined } | undefined
  openLedger()
  stdout.onFailure = (error) => {
    outputLost = { error }
    interrupt(error ? undefined : readerGone)
  }
  io.onUncaught?.((error) => report(error, surroundings))
  let code = await dispatch(argv, surroundings).catch(async (error: unknown) => {
    if (thread) {
      if (!(error instanceof OnwireError)) throw error
      thread.fail(
        (await import('../report/formats/saved.ts')).savedError(error, surroundings.diagnostics.redactor),
      )
    }
    if (error instanceof OnwireError && error.exitCode === exitCodes.usage)
      (await import('./flags/foreign.ts')).hintAtOtherTool(error, argv)
    if (argv.includes('--json')) await explainInJson(error, surroundings)
    const isCutShort = outputLost && error instanceof OnwireError && error.code === 'interrupted'
    return isCutShort ? exitCodes.interrupted : report(error, surroundings)
  })
  stdout.endLine()
  await stdout.flush()
  if (outputLost?.error) code = report(outputLost.error, surroundings)
  await stderr.flush()
  return code
}
