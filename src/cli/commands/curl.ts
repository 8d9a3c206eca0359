import { closeSync, mkdirSync, openSync } from 'node:fs'
import { dirname } from 'node:path'
import { Writable } from 'node:stream'
import { Redactor } from '../../client/engine/masking/redactor.ts'
import type { ExchangeRecord } from '../../client/engine/recorder.ts'
import { OnwireError } from '../../core/errors.ts'
import type { Backpressure } from '../../core/events.ts'
import { writeFully, writing } from '../../core/files/atomic-file.ts'
import { limits } from '../../core/limits.ts'
import { version } from '../../core/version.ts'
import { lastOption } from '../../features/curl/command/options.ts'
import { curlVersion } from '../../features/curl/command/request.ts'
import { withBraces } from '../../features/curl/command/shell-text.ts'
import { curlExitCode } from '../../features/curl/exit-code.ts'
import { readCurlArguments } from '../../features/curl/run/arguments.ts'
import { dryRun, type Group, groupsOf, soleTransfer } from '../../features/curl/run/groups.ts'
import { sendAll } from '../../features/curl/run/sending.ts'
import type { Terminal } from '../../features/curl/run/terminal.ts'
import { asCurlOption } from '../../features/curl/wording.ts'
import { DiagnosticWriter } from '../../report/terminal/diagnostics.ts'
import type { BodyWriter } from '../../wire/codec/content/body-writer.ts'
import { type Context, interruption } from '../context.ts'
import { createEngine } from '../engine.ts'
import { curlCommand, ownFlags } from '../flags/curl.ts'
import { FlagValues } from '../flags/values.ts'
import { readInput } from '../io/stdin.ts'
import { StandardOutput } from '../io/stdio.ts'
import { bodyWriterFrom, progressFrom } from '../output/body.ts'
import { dumpsFrom, headDump, outputFile, reportFile } from '../output/views.ts'
import { writeOutFrom } from '../output/write-out.ts'

/** What a run has opened, to be closed at its end. */
type Tidying = Set<() => void>

/** For --stderr and --trace. As in curl, - is stdout and % is stderr. */
function logFile(path: string, { stdout, stderr, flags }: Context, tidying: Tidying): StandardOutput {
  if (path === '-' || path === '/dev/stdout') return stdout
  if (path === '%' || path === '/dev/stderr') return stderr
  let fd = -1
  writing(path, () => (fd = openSync(path, 'w', flags.has('show-secrets') ? 0o600 : 0o666)))
  tidying.add(() => closeSync(fd))
  const stream = new Writable({
    write(bytes: Buffer, _, done) {
      writing(path, () => writeFully(fd, bytes))
      done()
    },
  })
  return new StandardOutput(stream, {}, stdout)
}

function terminalOf(context: Context, tidying: Tidying = new Set()): Terminal {
  const { flags, stdout, diagnostics } = context
  const printRequest = flags.has('print-request') || diagnostics.verbosity === 'verbose'
  return {
    ...context,
    readStdin: (kind) => readInput('-', kind, context),
    createEngine: (env, implied) => createEngine({ ...context, env }, implied),
    async bodyWriter(file, settings, count) {
      const counted =
        (next: Pick<BodyWriter, 'write'>) =>
        (bytes: Buffer): Backpressure => {
          count(bytes.length)
          return next.write(bytes)
        }
      if (file || !stdout.isTerminal)
        return bodyWriterFrom({ write: counted(file ?? stdout) }, { ...context, settings })
      const writerFor = await bodyWriterFrom(undefined, { ...context, settings })
      return (head) => {
        const writer = writerFor(head)
        return {
          write: counted(writer),
          end: (whole) => writer.end(whole),
          abandon: () => writer.abandon?.(),
        }
      }
    },
    logFile: (path) => logFile(path, context, tidying),
    onExit(tidy) {
      tidying.add(tidy)
      return () => tidying.delete(tidy)
    },
    async views(settings, showsProgress) {
      const progress = showsProgress && (await progressFrom(context))
      const dumps = await dumpsFrom({ ...context, settings: { ...settings, printRequest } })
      return progress ? [...dumps, progress] : dumps
    },
    headDump(path, createsFolder) {
      if (createsFolder) writing(path, () => mkdirSync(dirname(path), { recursive: true }))
      const file = path === '%' ? undefined : outputFile(path)
      return {
        listener: headDump(file ?? (path === '%' ? context.stderr : stdout)),
        commit: () => file?.commit(),
      }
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

async function send(groups: readonly Group[], context: Context, tidying: Tidying): Promise<number> {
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
    terminalOf(context, tidying),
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
  const { stdout } = given
  let { diagnostics, stderr } = given
  const tidying: Tidying = new Set()
  function tidy(): void {
    for (const each of tidying) each()
  }
  process.once('exit', tidy)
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
    const errorPath = lastOption(options.flat(), 'stderr')?.text
    if (errorPath !== undefined) stderr = logFile(withBraces(errorPath), { ...given, flags }, tidying)
    const verbosity = has('verbose') ? 'verbose' : has('silent') ? 'quiet' : 'normal'
    diagnostics = new DiagnosticWriter(
      stderr,
      new Redactor(!flags.has('show-secrets'), asCurlOption),
      verbosity,
    )
    const context = { ...given, flags, diagnostics, stderr }
    const groups = await groupsOf(options, terminalOf(context))
    const report = ['repeat', 'dump-tls'].find((name) => flags.has(name))
    if (!flags.has('dry-run'))
      return await (report ? inspect(groups, `--${report}`, context) : send(groups, context, tidying))
    const { printDryRun } = await import('../output/dry-run.ts')
    for await (const request of dryRun(groups, terminalOf(context))) await printDryRun(request, context)
    return 0
  } catch (error) {
    if (!(error instanceof OnwireError)) throw error
    diagnostics.error(error)
    return curlExitCode(error)
  } finally {
    process.off('exit', tidy)
    tidy()
  }
}
