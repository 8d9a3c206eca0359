// Other clients' traffic: echoed back to them, or relayed to a server, and shown either way.
import { printableLine } from '../../core/printable.ts'
import { echo } from './echo.ts'
import { echoView, type Screen } from './echo-view.ts'
import type { Forwarding } from './forwarding.ts'
import { type ListenerOptions, type Service, startListener } from './listener.ts'
import { RequestStore } from './request-store.ts'

export interface ListenOptions extends Omit<ListenerOptions, 'onNote'> {
  /** Each request is saved here. */
  folder?: string
  /** Without it, requests are echoed. */
  forwarding?: Forwarding
}

/** Serves until `signal` aborts, or rejects when the traffic can no longer be shown or saved. */
export async function listen(options: ListenOptions, screen: Screen, signal: AbortSignal): Promise<void> {
  const store = options.folder === undefined ? undefined : new RequestStore(options.folder)
  let stop: (failure?: unknown) => void = () => {}
  const stopped = new Promise<unknown>((resolve) => (stop = resolve))
  signal.addEventListener('abort', () => stop())
  const show = echoView(screen, (bytes) => {
    try {
      const file = store?.open()
      file?.write(bytes)
      return file?.finish()
    } catch (error) {
      stop(error)
    }
  })
  const service: Service = options.forwarding
    ? await (await import('./forwarding.ts')).forwardingService(
        options.forwarding,
        options,
        store,
        stop,
        screen,
      )
    : { serve: (socket) => echo(socket, show) }
  const listener = await startListener(
    { ...options, onNote: (note) => screen.diagnostics.note(note) },
    service,
  )
  // Even with --quiet: after --port 0 there is no other way to learn the address.
  await screen.stderr.write(`listening on ${printableLine(listener.address)}\n`)
  const failure = await stopped
  await listener.close()
  service.finish?.()
  if (failure) throw failure
}
