// Sends the transfers of `onwire curl`, one after another.

import type { Engine } from '../../client/engine/engine.ts'
import type { Plan } from '../../client/engine/job.ts'
import { type ExchangeRecord, Recorder } from '../../client/engine/recorder.ts'
import { sendFailure } from '../../collection/verdict.ts'
import { OnwireError } from '../../core/errors.ts'
import { fanOut, type Listener } from '../../core/events.ts'
import { limits } from '../../core/limits.ts'
import { lastOption, type ParsedOption } from '../../features/curl/command/options.ts'
import { withBraces } from '../../features/curl/command/shell-text.ts'
import type { Transfer } from '../../features/curl/command/transfer.ts'
import { withCurlExitCode } from '../../features/curl/exit-code.ts'
import { logView } from '../../report/terminal/log.ts'
import { fieldsOf } from '../../wire/message/request.ts'
import { splitUrl } from '../../wire/message/url.ts'
import type { Context } from '../context.ts'
import { progressFrom } from '../output/body.ts'
import { dumpsFrom, headDump, outputFile } from '../output/views.ts'
import { writeOutFrom } from '../output/write-out.ts'
import { asCurlHead, outputOf, type TransferOutput } from './output.ts'

/** What curl does as a matter of course, and so does not mention. */
const routine = ['redirect', 'proxy-forward-ignored']

export function originOf({ url }: Transfer): string {
  const { scheme, authority } = splitUrl(url)
  return `${scheme}://${authority}`
}

export async function planOf(transfer: Transfer, engine: Engine): Promise<Plan> {
  const request = transfer.request()
  engine.redactor.learn(fieldsOf(request))
  const route = await engine.route({ request, target: originOf(transfer), overrides: transfer.settings })
  return { ...route, requests: [request] }
}

export interface Sender {
  /** Gives what went wrong, if anything did. */
  send(transfer: Transfer): Promise<OnwireError | undefined>
  finish(): void
}

export interface SenderOptions extends Pick<Plan, 'cookies'> {
  engine: Engine
  signal: AbortSignal
  /** Is given every exchange, for --har. */
  records: ExchangeRecord[]
}

/** For the transfers between two --next. */
export async function senderFor(
  options: readonly ParsedOption[],
  { engine, cookies, signal, records }: SenderOptions,
  context: Context,
): Promise<Sender> {
  const { flags, stdout, stderr, diagnostics } = context
  const textOf = (name: string): string | undefined => {
    const option = lastOption(options, name)
    return option && withBraces(option.text)
  }
  const format = textOf('write-out')
  const writeOut = format === undefined ? undefined : await writeOutFrom(format, context)
  const headFile = outputFile(textOf('dump-header'))
  const dump = textOf('dump-header') === undefined ? undefined : headDump(headFile ?? stdout)
  const log = logView(diagnostics, { altSvc: false })
  const common: Listener = (event) => {
    if (event.type === 'note' && routine.includes(event.note.code))
      return diagnostics.detail(event.note.message)
    log(event)
    return event.type === 'head' || event.type === 'interim'
      ? dump?.({ ...event, head: asCurlHead(event.head) })
      : undefined
  }
  const showsProgress = !options.findLast(({ name }) => name === 'progress-meter')?.negated

  async function send(transfer: Transfer): Promise<OnwireError | undefined> {
    const recorder = new Recorder(flags.has('har') ? limits.embeddedBodyBytes : 0)
    let output: TransferOutput | undefined
    let failure: OnwireError | undefined
    let isWhole = false
    let path: string | undefined
    const keep = (error: unknown): void => {
      if (!(error instanceof OnwireError)) throw error
      failure ??= error
    }
    try {
      const plan = await planOf(transfer, engine)
      const settings = {
        ...plan.settings,
        decompress: textOf('compressed') !== undefined,
        printRequest: flags.has('print-request') || diagnostics.verbosity === 'verbose',
      }
      output = await outputOf(transfer, options, { ...context, settings })
      const progress = showsProgress ? await progressFrom(context) : undefined
      const listener = fanOut([
        diagnostics.redactor.listener,
        recorder.listener,
        ...(await dumpsFrom({ ...context, settings })),
        common,
        ...(progress ? [progress] : []),
        output.listener,
      ])
      const heads = await engine.send({ ...plan, cookies, listener, signal })
      failure = sendFailure(plan, heads)
      isWhole = !failure || lastOption(options, 'fail', 'fail-with-body')?.name === 'fail-with-body'
    } catch (error) {
      keep(error)
    }
    try {
      path = output?.finish(isWhole)
    } catch (error) {
      keep(error)
    }
    if (flags.has('har')) records.push(...recorder.records)
    writeOut?.(recorder.records, failure && withCurlExitCode(failure), path)
    if (flags.has('timing')) {
      const { waterfall } = await import('../../report/terminal/waterfall.ts')
      stderr.write(waterfall(recorder.records, stderr, diagnostics.redactor))
    }
    return failure
  }
  return { send, finish: () => headFile?.commit() }
}
