// Chooses the reports that read a send's events, and where each one writes.
import { AtomicFile } from '../core/atomic-file.ts'
import { fanOut, type Listener, type ResponseHead } from '../core/events.ts'
import { formatSize } from '../core/units.ts'
import { logView } from '../report/log.ts'
import { Recorder } from '../report/record.ts'
import { type BodyWriter, exactWriter, responseView, wireView } from '../report/response-view.ts'
import type { Context } from './context.ts'
import type { Plan } from './plan.ts'

export interface Views {
  listener: Listener
  /** Writes what can only be said at the end. `error` is what the send threw, if it did. */
  finish(error: unknown): Promise<void>
}

async function responseListener(
  plan: Plan,
  file: AtomicFile | undefined,
  { flags, stdout }: Context,
): Promise<Listener> {
  const terminal = stdout.isTerminal && !file ? await import('../report/terminal-body.ts') : undefined
  const bodyWriter = (): BodyWriter => terminal?.terminalBody(stdout) ?? exactWriter(file ?? stdout)
  if (flags.has('wire')) return wireView(bodyWriter())
  if (terminal && plan.websocket) {
    const { messageView } = await import('../report/messages.ts')
    const refusalWriter = (head: ResponseHead): BodyWriter | undefined =>
      head.status === 101 ? undefined : bodyWriter()
    return fanOut([
      responseView({ output: stdout, showHead: !flags.has('body'), bodyWriter: refusalWriter }),
      messageView(stdout),
    ])
  }
  return responseView({
    output: stdout,
    showHead: !flags.has('body'),
    bodyWriter: flags.has('head') ? undefined : bodyWriter,
  })
}

function truncationNotice({ flags, diagnostics }: Context): Listener {
  let superseded = false
  return (event) => {
    if (event.type === 'head') superseded = event.superseded
    if (event.type !== 'end' || !event.truncated || superseded) return
    const message = `stopped after ${formatSize(flags.size('max-bytes') ?? 0)} of the body, as --max-bytes asks`
    diagnostics.note({ level: 'notice', code: 'truncated', message })
  }
}

export async function viewsFrom(plan: Plan, context: Context): Promise<Views> {
  const { flags, stderr, diagnostics } = context
  const { masker } = diagnostics
  const recorder = new Recorder(0)
  const listeners: Listener[] = [
    masker.listener,
    recorder.listener,
    logView(diagnostics, { altSvc: !flags.has('no-alt-svc') }),
  ]
  if (flags.has('print-request'))
    listeners.push((await import('../report/request-view.ts')).requestView(stderr, masker))

  if (flags.has('dump-frames'))
    listeners.push((await import('../report/frames.ts')).frameView(stderr, masker))
  const path = flags.text('output')
  const file = path === undefined || path === '-' ? undefined : new AtomicFile(path, { overwrite: true })
  if (file) process.once('exit', () => file.discard())
  listeners.push(await responseListener(plan, file, context), truncationNotice(context))

  async function finish(error: unknown): Promise<void> {
    if (flags.has('timing'))
      stderr.write((await import('../report/waterfall.ts')).waterfall(recorder.records, stderr, masker))
    if (error === undefined) file?.commit()
  }
  return { listener: fanOut(listeners), finish }
}
