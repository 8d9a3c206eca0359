// Sends the transfers of `onwire curl`.

import { existsSync } from 'node:fs'
import type { Plan } from '../../../client/engine/job.ts'
import { type ExchangeRecord, Recorder } from '../../../client/engine/recorder.ts'
import { sendFailure } from '../../../collection/verdict.ts'
import { exitCodes, type OnwireError, ownError } from '../../../core/errors.ts'
import { fanOut, type Listener, type Note, now } from '../../../core/events.ts'
import { logView } from '../../../report/terminal/log.ts'
import type { Output } from '../../../report/terminal/output.ts'
import { lastOption, type ParsedOption } from '../command/options.ts'
import { withBraces } from '../command/shell-text.ts'
import type { Transfer } from '../command/transfer.ts'
import { curlExitCode, withCurlExitCode } from '../exit-code.ts'
import { conditionsOf } from './conditions.ts'
import { type Destination, destinationOf } from './destination.ts'
import { CurlCookies } from './environment.ts'
import { type Group, open, plannerFor } from './groups.ts'
import { headerBlockOf, outputOf, type Saved, type TransferOutput } from './output.ts'
import { pause, runPaced, watchSpeed } from './pace.ts'
import { rejecting } from './rejection.ts'
import { Retries } from './retry.ts'
import type { Terminal } from './terminal.ts'
import { traceView } from './trace.ts'

/** What curl does as a matter of course, and so does not mention. */
const routine = ['redirect', 'proxy-forward-ignored', 'undecoded-coding']

export interface SendOptions {
  signal: AbortSignal
  /** How much of each body the records keep. */
  keptBytes: number
  onTransfer(records: readonly ExchangeRecord[]): Promise<void>
}

/** What the transfers of one command share. */
interface Run extends SendOptions {
  /** The options of every group, for those that hold across --next. */
  all: readonly ParsedOption[]
  jar: CurlCookies
  trace: Output | undefined
  /** The connections so far, whose ranks are %{conn_id}. */
  connections: Map<string, number>
}

interface Sender {
  /** Gives what went wrong, if anything did. `id` counts the command's transfers. */
  send(transfer: Transfer, id: number): Promise<OnwireError | undefined>
  finish(): void
}

interface Try {
  records: readonly ExchangeRecord[]
  plan?: Plan
  output?: TransferOutput
  failure?: OnwireError
}

function textOf(options: readonly ParsedOption[], ...names: string[]): string | undefined {
  const option = lastOption(options, ...names)
  return option && withBraces(option.text)
}

function connectionId({ records }: Try, { connections }: Run): number {
  let id = -1
  for (const { connection } of records) {
    const key = `${connection?.local} ${connection?.remote}`
    if (connection && !connections.has(key)) connections.set(key, connections.size)
    id = connections.get(key) ?? -1
  }
  return id
}

async function senderFor(group: Group, run: Run, terminal: Terminal): Promise<Sender> {
  const { options } = group
  const { diagnostics } = terminal
  const note = (each: Note): void => diagnostics.note(each)
  const has = (name: string): boolean => lastOption(options, name) !== undefined
  const { engine, cookies } = await open(group, run.jar, terminal)
  const planOf = plannerFor(engine)
  const [format, headPath] = [textOf(options, 'write-out'), textOf(options, 'dump-header')]
  const writeOut = format === undefined ? undefined : await terminal.writeOut(format)
  const dump = headPath === undefined ? undefined : terminal.headDump(headPath, has('create-dirs'))
  const log = logView(diagnostics, { altSvc: false })
  const common: Listener = (event) => {
    if (event.type === 'note' && routine.includes(event.note.code))
      return diagnostics.detail(event.note.message)
    log(event)
    const head = dump && headerBlockOf(event)
    return head && dump?.listener({ ...event, type: 'interim', head })
  }
  const showsProgress =
    !options.findLast(({ name }) => name === 'progress-meter')?.negated && !lastOption(run.all, 'parallel')

  async function tryOnce(transfer: Transfer, destination: Destination | undefined, id: number): Promise<Try> {
    const recorder = new Recorder(run.keptBytes)
    const tried: Try = { records: recorder.records }
    const speed = watchSpeed(options, run.signal)
    try {
      const conditions = conditionsOf(options, destination, note)
      const plan = await planOf(transfer, conditions)
      tried.plan = plan
      const settings = { ...plan.settings, retries: 0 }
      const shown = { ...settings, decompress: has('compressed') && !has('raw') }
      tried.output = await outputOf(destination, conditions, options, shown, terminal)
      const listener = fanOut([
        diagnostics.redactor.listener,
        recorder.listener,
        ...(await terminal.views(shown, showsProgress)),
        ...(run.trace ? [traceView(run.trace, run.all, id, diagnostics.redactor)] : []),
        ...(speed ? [speed.listener] : []),
        common,
        rejecting(options),
        tried.output.listener,
      ])
      const signal = speed?.signal ?? run.signal
      // curl prints what follows a 101 as the body.
      const heads = await engine.send({ ...plan, settings, cookies, listener, signal, rawStream: () => {} })
      if (conditions.offset === 0 || heads[0]?.status !== 416) tried.failure = sendFailure(plan, heads)
    } catch (error) {
      tried.failure = ownError(error)
      if (tried.failure.reason === 'proxy-untrusted')
        tried.failure.hint = "give the proxy's root with --proxy-cacert"
    } finally {
      speed?.stop()
    }
    return tried
  }

  const started = now()
  async function send(transfer: Transfer, id: number): Promise<OnwireError | undefined> {
    const queuedMs = lastOption(run.all, 'parallel') ? now() - started : 0
    const destination = destinationOf(transfer, options)
    const isSkipped =
      has('skip-existing') && destination && !destination.isNull && existsSync(destination.path)
    const retries = new Retries(options, note)
    let tried: Try = { records: [] }
    let saved: Saved = { path: destination?.path, delivered: 0 }
    let conn_id = -1
    while (!isSkipped) {
      tried = await tryOnce(transfer, destination, id)
      conn_id = connectionId(tried, run)
      await run.onTransfer(tried.records)
      const { plan, failure, records } = tried
      const delayMs =
        plan && retries.delayAfter(records.at(-1)?.response ?? undefined, failure, plan.settings)
      const keepsBody =
        failure?.code === 'http-error' && lastOption(options, 'fail', 'fail-with-body')?.name !== 'fail'
      try {
        saved =
          tried.output?.finish(
            delayMs !== undefined ? 'retried' : !failure || keepsBody ? 'whole' : 'failed',
          ) ?? saved
      } catch (error) {
        tried.failure ??= ownError(error)
        break
      }
      if (delayMs === undefined) break
      await pause(delayMs, run.signal)
    }
    const { records, failure, plan } = tried
    writeOut?.(records, failure && withCurlExitCode(failure), saved.path, {
      url: transfer.written,
      proxy: plan?.connect.proxy?.scheme,
      counts: {
        ...(saved.isUnchanged && { http_code: 304, response_code: 304 }),
        conn_id,
        xfer_id: id,
        urlnum: transfer.urlIndex,
        num_retries: retries.count,
        size_delivered: saved.delivered,
        time_queue: queuedMs / 1000,
      },
    })
    return failure
  }
  function finish(): void {
    engine.close()
    dump?.commit()
    run.jar.save(options, terminal)
  }
  return { send, finish }
}

/** As in curl, a failure does not stop other transfers. The last one decides the exit code; with -Z, the first to fail. */
export async function sendAll(
  groups: readonly Group[],
  how: SendOptions,
  terminal: Terminal,
): Promise<number> {
  const all = groups.flatMap(({ options }) => options)
  const showsErrors = !lastOption(all, 'silent') || lastOption(all, 'show-error')
  const tracePath = textOf(all, 'trace', 'trace-ascii')
  const trace = tracePath === undefined ? undefined : terminal.logFile(tracePath)
  const run: Run = { ...how, all, trace, jar: new CurlCookies(), connections: new Map() }
  let [code, count] = [0, 0]
  let unsent = groups.flatMap(({ transfers }) => transfers).length
  const isOver = (): boolean =>
    how.signal.aborted || (code !== 0 && lastOption(all, 'fail-early') !== undefined)
  function* jobs(): Generator<() => Promise<void>> {
    for (const group of groups) {
      let opening: Promise<Sender> | undefined
      let [running, left] = [0, group.transfers.length]
      for (const transfer of group.transfers) {
        if (isOver()) return
        const id = count++
        yield async () => {
          running++
          left--
          opening ??= senderFor(group, run, terminal)
          const sender = await opening
          const failure = await sender.send(transfer, id)
          unsent--
          if (failure && (showsErrors || failure.exitCode === exitCodes.usage))
            terminal.diagnostics.error(failure)
          if (code === 0 || !lastOption(all, 'parallel')) code = failure ? curlExitCode(failure) : 0
          if (--running === 0 && (left === 0 || isOver())) sender.finish()
        }
      }
    }
  }
  await runPaced(jobs(), all, how.signal)
  return code === 0 && unsent > 0 ? exitCodes.interrupted : code
}
