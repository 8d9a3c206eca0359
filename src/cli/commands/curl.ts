import { Redactor } from '../../client/engine/masking/redactor.ts'
import type { ExchangeRecord } from '../../client/engine/recorder.ts'
import { OnwireError } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { version } from '../../core/version.ts'
import {
  curlExitCode,
  curlVersion,
  dryRun,
  type Group,
  groupsOf,
  lastOption,
  readCurlArguments,
  sendAll,
  soleTransfer,
  type Terminal,
  withBraces,
} from '../../features/curl/index.ts'
import { asCurlOption } from '../../features/curl/wording.ts'
import { DiagnosticWriter } from '../../report/terminal/diagnostics.ts'
import { type Context, interruption } from '../context.ts'
import { createEngine } from '../engine.ts'
import { curlCommand, ownFlags } from '../flags/curl.ts'
import { FlagValues } from '../flags/values.ts'
import { readInput } from '../io/stdin.ts'
import { bodyWriterFrom, progressFrom } from '../output/body.ts'
import { dumpsFrom, headDump, outputFile, reportFile } from '../output/views.ts'
import { writeOutFrom } from '../output/write-out.ts'

function terminalOf(context: Context): Terminal {
  const { flags, stdout, diagnostics } = context
  const printRequest = flags.has('print-request') || diagnostics.verbosity === 'verbose'
  return {
    ...context,
    readStdin: (kind) => readInput('-', kind, context),
    createEngine: (env, implied) => createEngine({ ...context, env }, implied),
    bodyWriter: (file, settings) => bodyWriterFrom(file, { ...context, settings }),
    async views(settings, showsProgress) {
      const progress = showsProgress && (await progressFrom(context))
      const dumps = await dumpsFrom({ ...context, settings: { ...settings, printRequest } })
      return progress ? [...dumps, progress] : dumps
    },
    headDump(path) {
      const file = outputFile(path)
      return { listener: headDump(file ?? stdout), commit: () => file?.commit() }
    },
    writeOut: (format) => writeOutFrom(format, context),
  }
}

async function inspect(groups: readonly Group[], flag: string, context: Context): Promise<number> {
  const sole = await soleTransfer(groups, flag, terminalOf(context))
  if (flag === '--dump-tls')
    return (await import('./dump-tls.ts')).dumpTls(sole.engine, { ...context, operands: [sole.origin] })
  const plan = await sole.plan()
  // curl retries any method, but that is no leave to repeat a POST many times.
  const settings = { ...plan.settings, retryUnsafe: context.flags.has('retry-unsafe') }
  return (await import('./repeat.ts')).repeat({ ...plan, settings }, sole.engine, { ...context, settings })
}

async function send(groups: readonly Group[], context: Context): Promise<number> {
  const { flags, stdout, stderr } = context
  const { redactor } = context.diagnostics
  const har = reportFile(flags.text('har'), 'the HAR log', context)
  const all: ExchangeRecord[] = []
  async function onTransfer(records: readonly ExchangeRecord[]): Promise<void> {
    if (flags.has('har')) all.push(...records)
    if (flags.has('timing'))
      stderr.write((await import('../../report/terminal/waterfall.ts')).waterfall(records, stderr, redactor))
  }
  const keptBytes = flags.has('har') ? limits.embeddedBodyBytes : 0
  const code = await sendAll(
    groups,
    { signal: interruption(context), keptBytes, onTransfer },
    terminalOf(context),
  )
  if (flags.has('har')) {
    const { harDocument } = await import('../../report/formats/har.ts')
    const { jsonText } = await import('../../report/formats/json.ts')
    await (har ?? stdout).write(Buffer.from(jsonText(harDocument(all, redactor))))
    har?.commit()
  }
  return code
}

export async function run(given: Context): Promise<number> {
  const { stdout, stderr } = given
  let { diagnostics } = given
  try {
    const options = await readCurlArguments(given.operands, ownFlags, terminalOf(given))
    const has = (name: string): boolean => lastOption(options.flat(), name) !== undefined
    const own = options.flat().filter(({ name }) => ownFlags.some((flag) => flag.name === name))
    // As curl would, the command leaves onwire's config alone.
    const values = new Map(own.map(({ name, text }) => [name, [withBraces(text)]])).set('no-config', [])
    const flags = new FlagValues(ownFlags, values)
    flags.validate()
    flags.validateNeeds()
    stdout.colourRefused = stderr.colourRefused = flags.has('no-color')
    if (has('help') || has('version')) {
      const { helpText } = await import('../flags/help.ts')
      stdout.write(
        has('help')
          ? helpText(curlCommand, stdout, given.operands.includes('-h'))
          : `onwire ${version}, as curl ${curlVersion}\n`,
      )
      return 0
    }
    const verbosity = has('verbose') ? 'verbose' : has('silent') ? 'quiet' : 'normal'
    diagnostics = new DiagnosticWriter(
      stderr,
      new Redactor(!flags.has('show-secrets'), asCurlOption),
      verbosity,
    )
    const context = { ...given, flags, diagnostics }
    const groups = await groupsOf(options, terminalOf(context))
    const report = ['repeat', 'dump-tls'].find((name) => flags.has(name))
    if (!flags.has('dry-run'))
      return await (report ? inspect(groups, `--${report}`, context) : send(groups, context))
    const { printDryRun } = await import('../output/dry-run.ts')
    for await (const request of dryRun(groups, terminalOf(context))) await printDryRun(request, context)
    return 0
  } catch (error) {
    if (!(error instanceof OnwireError)) throw error
    diagnostics.error(error)
    return curlExitCode(error)
  }
}
