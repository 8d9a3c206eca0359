import { Redactor } from '../client/engine/masking/redactor.ts'
import { resolveSettings } from '../client/settings/layers.ts'
import { exitCodes, OnwireError, reasonOf } from '../core/errors.ts'
import { openLedger } from '../core/files/file-ledger.ts'
import { version } from '../core/version.ts'
import { DiagnosticWriter } from '../report/terminal/diagnostics.ts'
import type { Context } from './context.ts'
import { parseArguments, validateOperands } from './flags/arguments.ts'
import { commands, sendCommand } from './flags/commands.ts'
import { flagsOf } from './flags/definition.ts'
import { isInitHost } from './flags/init.ts'
import { isLspHost } from './flags/lsp.ts'
import { flagLayer } from './flags/settings.ts'
import { StandardOutput } from './io/stdio.ts'

const loaders: Record<string, () => Promise<{ run(context: Context): Promise<number> }>> = {
  '': () => import('./commands/send.ts'),
  curl: () => import('./commands/curl.ts'),
  listen: () => import('./commands/listen.ts'),
  check: () => import('./commands/check.ts'),
  init: () => import('./commands/init.ts'),
  run: () => import('./commands/run.ts'),
  import: () => import('./commands/import.ts'),
  export: () => import('./commands/export.ts'),
  compare: () => import('./commands/compare.ts'),
  lsp: () => import('./commands/lsp.ts'),
  mcp: () => import('./commands/mcp.ts'),
  workbench: () => import('./commands/workbench.ts'),
  completion: () => import('./commands/completion.ts'),
}

/** EX_SOFTWARE: the fault is onwire's own. */
const internalError = 70
/** How long a command that was interrupted may take to tidy up, or wait for a stalled reader. */
const graceMs = 2000

const { env } = process
const stdout = new StandardOutput(1, env)
const stderr = new StandardOutput(2, env)
const interruptHandlers: (() => void)[] = []
let diagnostics = new DiagnosticWriter(stderr, new Redactor(true), 'normal')
/** Set when stdout is lost. That decides the outcome, whatever the command goes on to say. */
let outputLost: { error: OnwireError | undefined } | undefined
let interrupted = false

function interrupt(): void {
  if (interrupted) process.exit(exitCodes.interrupted)
  interrupted = true
  setTimeout(() => process.exit(exitCodes.interrupted), graceMs).unref()
  for (const handler of interruptHandlers) handler()
}

function onInterrupt(handler: () => void): void {
  if (interruptHandlers.push(handler) > 1) return
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, interrupt)
}

async function dispatch(argv: readonly string[]): Promise<number> {
  const isHost =
    isInitHost(argv) ||
    isLspHost(argv) ||
    (/^(curl|mcp|workbench)$/.test(argv[0] ?? '') && (await import('./curl/host-name.ts')).namesHost(argv))
  const named = commands.find(({ name }) => name !== '' && name === argv[0] && !isHost)
  const definition = named ?? sendCommand
  const { operands, flags } = parseArguments(definition, argv.slice(named ? 1 : 0))
  stdout.colourRefused = flags.has('no-color')
  stderr.colourRefused = flags.has('no-color')
  const bare = argv.length === 0 && process.stdin.isTTY
  if (flags.has('help') || flags.has('version') || bare) {
    stdout.write(
      flags.has('version')
        ? `onwire ${version}\n`
        : (await import('./flags/help.ts')).helpText(definition, stdout, !argv.includes('--help')),
    )
    return bare ? exitCodes.usage : 0
  }
  const verbosity = flags.has('quiet') ? 'quiet' : flags.has('verbose') ? 'verbose' : 'normal'
  diagnostics = new DiagnosticWriter(stderr, new Redactor(!flags.has('show-secrets')), verbosity)
  flags.validate()
  for (const note of flags.repeats()) diagnostics.note(note)
  if (!flagsOf(definition).some(({ name }) => name === 'config')) flags.validateNeeds()
  validateOperands(definition, operands)
  const { values: settings } = resolveSettings([flagLayer(flags)])
  const command = await loaders[definition.name]?.()
  return (
    command?.run({ operands, flags, settings, env, stdout, stderr, diagnostics, onInterrupt }) ??
    exitCodes.usage
  )
}

/** --json promises a document even when the command fails before it can send. */
async function explainInJson(error: unknown): Promise<void> {
  if (stdout.used || !process.argv.includes('--json')) return
  const { jsonText, sendDocument } = await import('../report/formats/json.ts')
  if (error instanceof OnwireError)
    stdout.write(jsonText(sendDocument([], diagnostics.notes, error, diagnostics)))
}

function report(error: unknown): number {
  if (error instanceof OnwireError) {
    diagnostics.error(error)
    return error.exitCode
  }
  const hint = 'this is a fault in onwire; -v shows where it arose'
  diagnostics.error(new OnwireError('usage', `internal error: ${reasonOf(error)}`, { hint }))
  if (error instanceof Error && error.stack) diagnostics.detail(error.stack)
  return internalError
}

async function main(): Promise<void> {
  openLedger()
  stderr.neighbour = stdout
  stdout.onFailure = (error) => {
    outputLost = { error }
    for (const handler of interruptHandlers) handler()
  }
  process.on('uncaughtException', (error) => process.exit(report(error)))
  let code = await dispatch(process.argv.slice(2)).catch(async (error: unknown) => {
    if (error instanceof OnwireError && error.exitCode === exitCodes.usage)
      (await import('./flags/curl-hints.ts')).suggestCurl(error, process.argv.slice(2))
    await explainInJson(error)
    return outputLost ? 0 : report(error)
  })
  stdout.endLine()
  await stdout.flush()
  if (outputLost?.error) code = report(outputLost.error)
  await stderr.flush()
  // A name lookup cannot be cancelled, and would keep the process alive past its timeout.
  process.exit(code)
}

main()
