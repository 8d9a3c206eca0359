// Chooses the reports that read a send's events, and where each one writes. Each loads only if it is asked for.

import type { Plan } from '../../client/engine/job.ts'
import { type ExchangeRecord, Recorder } from '../../client/engine/recorder.ts'
import { OnwireError } from '../../core/errors.ts'
import { fanOut, type Listener, type ResponseHead } from '../../core/events.ts'
import { AtomicFile } from '../../core/files/atomic-file.ts'
import { assertUnused, claimOutput } from '../../core/files/file-ledger.ts'
import { limits } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'
import { logView } from '../../report/terminal/log.ts'
import type { Output } from '../../report/terminal/output.ts'
import {
  responseView,
  trailerBytes,
  wireView,
  writeHead,
  writeTrailers,
} from '../../report/terminal/response-view.ts'
import { type BodyWriter, exactWriter } from '../../wire/codec/content/body-writer.ts'
import type { Context } from '../context.ts'
import { isRepeated } from '../flags/measuring.ts'
import { bodyWriterFrom, framesIn, progressFrom, streamPlatformOf, withMessagesAsBody } from './body.ts'

type BodyFile = Pick<AtomicFile, 'write' | 'isInherited'>

export interface Views {
  listener: Listener
  /** Writes what can only be said at the end. `error` is what the send threw; `extra` joins the JSON document.
   * A command that repeats its request chooses the `records` itself. */
  finish(error: unknown, extra?: object, records?: readonly ExchangeRecord[]): Promise<void>
}

/** Opened before anything is sent, so that a path that cannot be written is known in time. */
export function outputFile(
  path: string | undefined,
  role: string = 'the response body',
  mode?: number,
): AtomicFile | undefined {
  if (path === undefined || path === '-') return undefined
  claimOutput(path, role)
  // Some inputs are read only later.
  const file = new AtomicFile(path, { overwrite: true, mode, beforeCommit: () => assertUnused(path, role) })
  process.once('exit', () => file.discard())
  return file
}

/** For what would be masked. With --show-secrets it is not, so only its owner may read it. */
export function reportFile(path: string | undefined, role: string, context: Context): AtomicFile | undefined {
  return outputFile(path, role, context.diagnostics.redactor.enabled ? undefined : 0o600)
}

/** Every byte as it was read. */
async function wireListener(file: BodyFile | undefined, { stdout }: Context): Promise<Listener> {
  if (file || !stdout.isTerminal) return wireView(exactWriter(file ?? stdout))
  const text = new (await import('../../report/terminal/text.ts')).TerminalText()
  return wireView({ write: (bytes) => stdout.write(text.push(bytes)), end: () => stdout.write(text.end()) })
}

export async function responseListener(
  isWebSocket: boolean,
  file: BodyFile | undefined,
  context: Context,
): Promise<Listener> {
  const { flags, stdout, stderr } = context
  const onScreen = stdout.isTerminal && !file
  if (flags.has('wire')) return wireListener(file, context)
  const showHead =
    flags.has('head') ||
    flags.has('include') ||
    !['body', 'json', 'write-out', 'select'].some((name) => flags.has(name))
  let target = context.request?.line.target ?? ''
  const bodyWriter = await bodyWriterFrom(file, context, () => target)
  const platform = await streamPlatformOf(context)
  const noteTarget: Listener = (event) => {
    if (event.type === 'request') target = event.head.target
  }
  const shown = (...views: Listener[]): Listener =>
    withMessagesAsBody(fanOut([noteTarget, ...views]), platform)
  if (!onScreen || !isWebSocket) {
    const view = responseView({
      output: flags.has('json') ? stderr : stdout,
      showHead,
      savesBody: file !== undefined && !file.isInherited,
      bodyWriter: flags.has('head') ? undefined : bodyWriter,
    })
    // The body may be bound for stdout too, where it must follow the head.
    return file?.isInherited
      ? shown(view, ({ type }) => (type === 'head' ? stdout.flush() : undefined))
      : shown(view)
  }
  const { messageView } = await import('../../report/terminal/messages.ts')
  const refusalWriter = (head: ResponseHead): BodyWriter | undefined =>
    head.status === 101 && !framesIn(head, target, platform, context) ? undefined : bodyWriter(head)
  return shown(responseView({ output: stdout, showHead, bodyWriter: refusalWriter }), messageView(stdout))
}

/** -D: every head, those of redirects and interim responses too, and the trailers. */
export function headDump(output: AtomicFile | Output): Listener {
  return (event) => {
    if (event.type === 'trailers')
      return output instanceof AtomicFile
        ? output.write(trailerBytes(event.trailers))
        : writeTrailers(event.trailers, output)
    if (event.type !== 'head' && event.type !== 'interim') return undefined
    return output instanceof AtomicFile ? output.write(event.head.bytes) : writeHead(event.head, output)
  }
}

function truncationNotice({ settings, diagnostics }: Context): Listener {
  let superseded = false
  return (event) => {
    if (event.type === 'head') superseded = event.superseded
    if (event.type !== 'end' || !event.truncated || superseded) return
    const message = `stopped after ${formatSize(settings.maxBytes ?? 0)} of the body, as --max-bytes asks`
    diagnostics.note({ level: 'notice', code: 'truncated', message })
  }
}

/** The views that go to stderr as events arrive. */
export async function dumpsFrom({
  flags,
  settings,
  stderr,
  diagnostics: { redactor, verbosity },
}: Context): Promise<Listener[]> {
  const listeners: Listener[] = []
  if (settings.printRequest ?? verbosity === 'verbose')
    listeners.push((await import('../../report/terminal/request-view.ts')).requestView(stderr, redactor))
  if (flags.has('dump-frames'))
    listeners.push((await import('../../report/terminal/frames.ts')).frameView(stderr, redactor))
  if (flags.has('hexdump'))
    listeners.push((await import('../../report/terminal/hexdump.ts')).hexdumpView(stderr, redactor))
  return listeners
}

export async function viewsFrom(
  plan: Partial<Pick<Plan, 'websocket' | 'protocol'>> & { isByteStream?: boolean },
  context: Context,
): Promise<Views> {
  const { flags, settings, stdout, stderr, diagnostics } = context
  const { redactor } = diagnostics
  const repeated = isRepeated(flags)
  const keepsBodies = flags.has('json') || flags.has('har')
  const recorder = new Recorder(keepsBodies ? limits.embeddedBodyBytes : 0)
  const listeners: Listener[] = [
    redactor.listener,
    logView(diagnostics, { altSvc: settings.altSvcHint ?? true }),
    ...(await dumpsFrom(context)),
  ]
  const format = repeated ? undefined : flags.text('write-out')
  const writeOut =
    format === undefined ? undefined : await (await import('./write-out.ts')).writeOutFrom(format, context)
  if (!repeated && (keepsBodies || settings.timing || writeOut)) listeners.push(recorder.listener)
  const resumed = flags.has('continue-at')
    ? new (await import('./resumed-file.ts')).ResumedFile(flags.text('output') ?? '')
    : undefined
  if (resumed) listeners.push(resumed.listener)
  const file = resumed ?? outputFile(flags.text('output'))
  const har = reportFile(flags.text('har'), 'the HAR log', context)
  const heads = outputFile(flags.text('dump-header'), 'the response heads')
  if (flags.has('dump-header')) listeners.push(headDump(heads ?? stdout))
  const progress = repeated ? undefined : await progressFrom(context)
  if (progress) listeners.push(progress)
  const documentOnStdout = flags.has('json') || flags.text('har') === '-'
  const selection =
    flags.has('select') && !repeated ? await (await import('./select.ts')).selectionFrom(context) : undefined
  if (plan.isByteStream) listeners.push(await wireListener(file, context))
  else if (file || !(documentOnStdout || repeated || selection))
    listeners.push(await responseListener(plan.websocket !== undefined, file, context))
  if (selection) listeners.push(selection.listener)
  listeners.push(truncationNotice(context))
  let status: number | undefined
  if (file && !flags.has('wire'))
    listeners.push((event) => {
      if (event.type === 'head') status = event.head.status
    })
  if (plan.protocol === 'HTTP/3') listeners.push((await import('./heap-tuning.ts')).steadyHeap())

  async function save(error: unknown, records: readonly ExchangeRecord[]): Promise<void> {
    heads?.commit()
    if (status === 304) {
      const message = `${flags.text('output')} is left as it is: the server says 304 Not Modified`
      diagnostics.note({ level: 'notice', code: 'not-saved', message })
    } else if (error === undefined) file?.commit()
    resumed?.discard()
    if (!flags.has('har')) return
    const [{ harDocument }, { jsonText }] = await Promise.all([
      import('../../report/formats/har.ts'),
      import('../../report/formats/json.ts'),
    ])
    if (har?.isInherited) await stdout.flush()
    await (har ?? stdout).write(Buffer.from(jsonText(harDocument(records, redactor))))
    har?.commit()
  }

  async function finish(
    error: unknown,
    extra?: object,
    records: readonly ExchangeRecord[] = recorder.records,
  ): Promise<void> {
    if (settings.timing)
      stderr.write((await import('../../report/terminal/waterfall.ts')).waterfall(records, stderr, redactor))
    const unsaved = await save(error, records).catch((failure: unknown) => failure)
    const undone = unsaved ?? (error === undefined ? selection?.failure() : undefined)
    const outcome = undone ?? error
    writeOut?.(records, outcome, flags.text('output'))
    if (flags.has('json') && (outcome === undefined || outcome instanceof OnwireError)) {
      const { jsonText, sendDocument } = await import('../../report/formats/json.ts')
      const document = sendDocument(records, diagnostics.notes, outcome, {
        redactor,
        decompress: settings.decompress,
      })
      stdout.write(jsonText({ ...document, ...extra }, flags.has('interval') ? 0 : 2))
    }
    if (undone) throw undone
  }
  return { listener: fanOut(listeners), finish }
}
