// With `preferHttp2`, only the TLS handshake tells which protocol an exchange uses.
import { type Backpressure, both, type Listener, type WireEvent } from '../../../core/events.ts'

/** Holds back the events of an exchange until its handshake ends, so that `start` names the protocol that is spoken. */
export function withChosenProtocol(listener: Listener): Listener {
  let held: WireEvent[] = []
  return (event) => {
    const [start] = held
    if (start?.type !== 'start') {
      if (event.type !== 'start' || !event.url.startsWith('https:')) return listener(event)
      held = [event]
      return undefined
    }
    held.push(event)
    if (['phase', 'connection', 'note', 'secret'].includes(event.type)) return undefined
    if (event.type === 'tls' && event.tls.alpn === 'h2') held[0] = { ...start, protocol: 'HTTP/2' }
    return held.splice(0).reduce<Backpressure>((pressure, each) => both(pressure, listener(each)), undefined)
  }
}
