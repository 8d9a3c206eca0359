import { printableLine } from '../../core/printable.ts'
import { answeringService } from './answering.ts'
import type { Forwarding } from './forwarding.ts'
import { type ListenerOptions, type Service, startListener } from './listener.ts'
import { Reporter, type ReportOptions } from './reporter.ts'
import { echoView } from './view/echo-view.ts'
import type { Screen } from './view/outputs.ts'

export interface ListenOptions extends Omit<ListenerOptions, 'onNote' | 'address'> {
  report: ReportOptions
  /** Without this or `response`, requests are echoed. */
  forwarding?: Forwarding
  /** A literal response, or a HAR log. */
  response?: { bytes: Buffer; file: string }
  delayMs?: number
}

async function serviceFor(
  options: ListenOptions,
  reporter: Reporter,
  origin: () => string,
): Promise<Service> {
  const { forwarding, response, delayMs, report } = options
  if (forwarding) return (await import('./forwarding.ts')).forwardingService(forwarding, options, reporter)
  const respond =
    response && (await (await import('./responses.ts')).responderFor(response.bytes, response.file))
  const save = (bytes: Buffer): string | undefined =>
    reporter.attempt(() => {
      const file = reporter.store?.open()
      file?.write(bytes)
      return file?.finish()
    })
  const onRequest = report.format === 'connections' ? echoView(reporter.screen, save) : undefined
  return answeringService({ respond, delayMs, onRequest }, reporter, origin)
}

/** Serves until `signal` aborts, or rejects when the traffic can no longer be shown or saved. */
export async function listen(options: ListenOptions, screen: Screen, signal: AbortSignal): Promise<void> {
  let stop: (failure?: unknown) => void = () => {}
  const stopped = new Promise<unknown>((resolve) => (stop = resolve))
  signal.addEventListener('abort', () => stop())
  const reporter = await Reporter.open(options.report, screen, stop)
  const origin = (): string => (options.unixSocket === undefined ? listener.address : 'http://localhost')
  const service = await serviceFor(options, reporter, origin)
  const listener = await startListener(
    { ...options, onNote: (note) => screen.diagnostics.note(note) },
    service,
  )
  // Even with --quiet: after --port 0 there is no other way to learn the address.
  await screen.stderr.write(`listening on ${printableLine(listener.address)}\n`)
  const failure = await stopped
  await listener.close()
  await reporter.finish()
  if (failure) throw failure
}
