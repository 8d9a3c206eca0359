import { Redactor } from '../../client/engine/masking/redactor.ts'
import type { ExchangeRecord } from '../../client/engine/recorder.ts'
import { exitCodes, OnwireError, usageError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { version } from '../../core/version.ts'
import { readsStdin } from '../../features/curl/command/data.ts'
import { lastOption, type ParsedOption } from '../../features/curl/command/options.ts'
import { curlVersion } from '../../features/curl/command/request.ts'
import { type Transfer, transfersOf } from '../../features/curl/command/transfer.ts'
import { curlExitCode } from '../../features/curl/exit-code.ts'
import { DiagnosticWriter } from '../../report/terminal/diagnostics.ts'
import { type Context, interruption } from '../context.ts'
import { type CurlArguments, readCurlArguments } from '../curl/arguments.ts'
import { CurlCookies, environmentFor, environmentSettings } from '../curl/environment.ts'
import { originOf, planOf, senderFor } from '../curl/sending.ts'
import { createEngine } from '../engine.ts'
import { curlCommand } from '../flags/curl.ts'
import { readInput } from '../io/stdin.ts'
import { reportFile } from '../output/views.ts'
import { requestFile } from '../request-input.ts'

interface Group {
  options: ParsedOption[]
  transfers: Transfer[]
  /** With the environment as these options have curl read it. */
  context: Context
}

/** Everything is checked before anything is sent. */
async function groupsOf({ groups }: CurlArguments, context: Context): Promise<Group[]> {
  const reader = groups.flat().find(readsStdin)
  const kind = { ...requestFile, what: 'the body', hint: 'save it to a file, which is streamed' }
  const stdin = reader && {
    text: (await readInput('-', kind, context)).toString('latin1'),
    place: reader.place,
  }
  return groups.map((options) => {
    const urls = options.filter(({ name }) => name === 'url')
    if (urls.length === 0) throw usageError('there is no URL', 'usage: onwire curl [options] URL')
    const spaced = urls.find(({ text }) => text.includes(' '))
    if (spaced)
      throw new OnwireError('bad-input', 'curl refuses a space in this URL', {
        place: spaced.place,
        hint: 'write it as %20',
      })
    const notes: Note[] = []
    const transfers = transfersOf(options, stdin, notes)
    for (const { code, message, place, hint } of notes) {
      if (code !== 'not-carried') continue
      throw new OnwireError('usage', message.replace('is left out', 'cannot be honoured'), { place, hint })
    }
    const spare = options.filter(({ name }) => /^(output|remote-name)$/.test(name))[urls.length]
    if (spare)
      notes.push({
        level: 'warning',
        code: 'spare-output',
        message: 'there are more outputs than URLs',
        place: spare.place,
      })
    for (const note of notes) context.diagnostics.note(note)
    return { options, transfers, context: { ...context, env: environmentFor(options, context.env) } }
  })
}

async function dryRun(groups: readonly Group[]): Promise<number> {
  const { printDryRun } = await import('../output/dry-run.ts')
  const jar = new CurlCookies()
  for (const { options, transfers, context } of groups) {
    const engine = await createEngine(context, environmentSettings(options, context.env))
    const cookies = await jar.storeFor(options, context)
    for (const transfer of transfers) {
      const job = { ...(await planOf(transfer, engine)), cookies, listener: engine.redactor.listener }
      for (const request of await engine.dryRun(job)) await printDryRun(request, context)
    }
  }
  return 0
}

/** --repeat and --dump-tls print a report in place of the response. */
async function inspect([group, ...others]: readonly Group[], flag: string): Promise<number> {
  const [transfer, ...more] = group?.transfers ?? []
  if (!group || !transfer || others.length + more.length > 0)
    throw usageError(`${flag} takes one URL`, 'keep one')
  const { options, context } = group
  const rival = options.find(({ name }) =>
    /^(output|remote-name|dump-header|write-out|cookie-jar)$/.test(name),
  )
  if (rival) throw usageError(`${flag} and --${rival.name} contradict each other`, 'use one of them')
  const engine = await createEngine(context, [
    ...transfer.settings,
    ...environmentSettings(options, context.env),
  ])
  if (flag === '--dump-tls')
    return (await import('./dump-tls.ts')).dumpTls(engine, { ...context, operands: [originOf(transfer)] })
  const plan = await planOf({ ...transfer, settings: [] }, engine)
  // curl retries any method, but that is no leave to repeat a POST many times.
  const settings = { ...plan.settings, retryUnsafe: context.flags.has('retry-unsafe') }
  const cookies = await new CurlCookies().storeFor(options, context)
  return (await import('./repeat.ts')).repeat({ ...plan, settings, cookies }, engine, {
    ...context,
    settings,
  })
}

/** As in curl, a failure does not stop the transfers after it, and the last one decides the exit code. */
async function sendAll(groups: readonly Group[], given: Context): Promise<number> {
  const all = groups.flatMap(({ options }) => options)
  const showsErrors = !lastOption(all, 'silent') || lastOption(all, 'show-error')
  const har = reportFile(given.flags.text('har'), 'the HAR log', given)
  const signal = interruption(given)
  const jar = new CurlCookies()
  const records: ExchangeRecord[] = []
  let code = 0
  let unsent = groups.flatMap(({ transfers }) => transfers).length
  const isOver = (): boolean => signal.aborted || (code !== 0 && lastOption(all, 'fail-early') !== undefined)
  for (const { options, transfers, context } of groups) {
    if (isOver()) break
    const engine = await createEngine(context, environmentSettings(options, context.env))
    const cookies = await jar.storeFor(options, context)
    const sender = await senderFor(options, { engine, cookies, signal, records }, context)
    for (const transfer of transfers) {
      if (isOver()) break
      unsent--
      const failure = await sender.send(transfer)
      if (failure && (showsErrors || failure.exitCode === exitCodes.usage)) given.diagnostics.error(failure)
      code = failure ? curlExitCode(failure) : 0
    }
    engine.close()
    sender.finish()
    jar.save(options, context)
  }
  if (given.flags.has('har')) {
    const { harDocument } = await import('../../report/formats/har.ts')
    const { jsonText } = await import('../../report/formats/json.ts')
    await (har ?? given.stdout).write(Buffer.from(jsonText(harDocument(records, given.diagnostics.redactor))))
    har?.commit()
  }
  return code === 0 && unsent > 0 ? exitCodes.interrupted : code
}

export async function run(given: Context): Promise<number> {
  const { stdout, stderr } = given
  let { diagnostics } = given
  try {
    const parsed = await readCurlArguments(given)
    const { flags } = parsed
    const has = (name: string): boolean => lastOption(parsed.groups.flat(), name) !== undefined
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
    diagnostics = new DiagnosticWriter(stderr, new Redactor(!flags.has('show-secrets')), verbosity)
    const context = { ...given, flags, diagnostics }
    const groups = await groupsOf(parsed, context)
    if (flags.has('dry-run')) return await dryRun(groups)
    const report = ['repeat', 'dump-tls'].find((name) => flags.has(name))
    return await (report ? inspect(groups, `--${report}`) : sendAll(groups, context))
  } catch (error) {
    if (!(error instanceof OnwireError)) throw error
    diagnostics.error(error)
    return curlExitCode(error)
  }
}
