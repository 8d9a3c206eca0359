// Sends the transfers of `onwire curl`, one after another.

import { type ExchangeRecord, Recorder } from '../../../client/engine/recorder.ts'
import { sendFailure } from '../../../collection/verdict.ts'
import { exitCodes, OnwireError } from '../../../core/errors.ts'
import { fanOut, type Listener } from '../../../core/events.ts'
import { logView } from '../../../report/terminal/log.ts'
import { lastOption } from '../command/options.ts'
import { withBraces } from '../command/shell-text.ts'
import type { Transfer } from '../command/transfer.ts'
import { curlExitCode, withCurlExitCode } from '../exit-code.ts'
import { CurlCookies } from './environment.ts'
import { type Group, open, planOf } from './groups.ts'
import { asCurlHead, outputOf, type TransferOutput } from './output.ts'
import type { Terminal } from './terminal.ts'

/** What curl does as a matter of course, and so does not mention. */
const routine = ['redirect', 'proxy-forward-ignored']

export interface SendOptions {
  signal: AbortSignal
  /** How much of each body the records keep. */
  keptBytes: number
  onTransfer(records: readonly ExchangeRecord[]): Promise<void>
}

interface Sender {
  /** Gives what went wrong, if anything did. */
  send(transfer: Transfer): Promise<OnwireError | undefined>
  finish(): void
}

async function senderFor(
  group: Group,
  jar: CurlCookies,
  { signal, keptBytes, onTransfer }: SendOptions,
  terminal: Terminal,
): Promise<Sender> {
  const { options } = group
  const { diagnostics } = terminal
  const { engine, cookies } = await open(group, jar, terminal)
  const textOf = (name: string): string | undefined => {
    const option = lastOption(options, name)
    return option && withBraces(option.text)
  }
  const format = textOf('write-out')
  const writeOut = format === undefined ? undefined : await terminal.writeOut(format)
  const headPath = textOf('dump-header')
  const dump = headPath === undefined ? undefined : terminal.headDump(headPath)
  const log = logView(diagnostics, { altSvc: false })
  const common: Listener = (event) => {
    if (event.type === 'note' && routine.includes(event.note.code))
      return diagnostics.detail(event.note.message)
    log(event)
    return event.type === 'head' || event.type === 'interim'
      ? dump?.listener({ ...event, head: asCurlHead(event.head) })
      : undefined
  }
  const showsProgress = !options.findLast(({ name }) => name === 'progress-meter')?.negated

  async function send(transfer: Transfer): Promise<OnwireError | undefined> {
    const recorder = new Recorder(keptBytes)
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
      const settings = { ...plan.settings, decompress: textOf('compressed') !== undefined }
      output = await outputOf(transfer, options, settings, terminal)
      const listener = fanOut([
        diagnostics.redactor.listener,
        recorder.listener,
        ...(await terminal.views(settings, showsProgress)),
        common,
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
    writeOut?.(recorder.records, failure && withCurlExitCode(failure), path)
    await onTransfer(recorder.records)
    return failure
  }
  function finish(): void {
    engine.close()
    dump?.commit()
    jar.save(options, terminal)
  }
  return { send, finish }
}

/** As in curl, a failure does not stop the transfers after it, and the last one decides the exit code. */
export async function sendAll(
  groups: readonly Group[],
  how: SendOptions,
  terminal: Terminal,
): Promise<number> {
  const all = groups.flatMap(({ options }) => options)
  const showsErrors = !lastOption(all, 'silent') || lastOption(all, 'show-error')
  const jar = new CurlCookies()
  let code = 0
  let unsent = groups.flatMap(({ transfers }) => transfers).length
  const isOver = (): boolean =>
    how.signal.aborted || (code !== 0 && lastOption(all, 'fail-early') !== undefined)
  for (const group of groups) {
    if (isOver()) break
    const sender = await senderFor(group, jar, how, terminal)
    for (const transfer of group.transfers) {
      if (isOver()) break
      unsent--
      const failure = await sender.send(transfer)
      if (failure && (showsErrors || failure.exitCode === exitCodes.usage))
        terminal.diagnostics.error(failure)
      code = failure ? curlExitCode(failure) : 0
    }
    sender.finish()
  }
  return code === 0 && unsent > 0 ? exitCodes.interrupted : code
}
