import { OnwireError } from '../../core/errors.ts'
import type { Protocol, WireEvent } from '../../core/events.ts'
import { formatDuration } from '../../core/units.ts'

/** Watches one send, to tell a server that lacks the protocol from one that failed in some other way. */
export class ProtocolProbe {
  readonly #protocol: Protocol
  readonly #quicTimeoutMs: number | undefined
  readonly #stop: AbortController
  #timer: NodeJS.Timeout | undefined
  #connected = false
  #secure = false
  /** The server has said something in the protocol. */
  #spoken = false
  #sentSettings = false

  /** A host without HTTP/3 often drops UDP in silence, so `stop` is aborted after `quicTimeoutMs` of that. */
  constructor(protocol: Protocol, quicTimeoutMs: number | undefined, stop: AbortController) {
    this.#protocol = protocol
    this.#quicTimeoutMs = protocol === 'HTTP/3' ? quicTimeoutMs : undefined
    this.#stop = stop
  }

  readonly listener = (event: WireEvent): void => {
    if (event.type === 'phase' && event.phase === 'tls' && !this.#connected) this.#awaitAnswer()
    if (event.type === 'connection' || event.type === 'end') clearTimeout(this.#timer)
    if (event.type === 'connection') this.#connected = true
    if (event.type === 'tls') this.#secure = true
    if (event.type === 'head' || (event.type === 'frame' && event.frame.direction === 'received'))
      this.#spoken = true
    // RFC 9113 §3.4: an HTTP/2 server opens with a SETTINGS frame, type 4, whatever it is sent.
    if (event.type === 'received' && event.bytes[0] === 0 && event.bytes[3] === 4) this.#sentSettings = true
  }

  /** Why the error shows that the protocol is missing, if it does. */
  lack({ code, reason, message, phase }: OnwireError): string | undefined {
    if (this.#spoken) return undefined
    if (reason === 'protocol-not-spoken') return message
    if (this.#protocol === 'HTTP/1.1')
      return code === 'malformed-response' && this.#sentSettings ? 'the server answered in HTTP/2' : undefined
    if (this.#protocol === 'HTTP/2') {
      const hungUp = code === 'empty-reply' || code === 'connection-reset'
      return hungUp && this.#connected && !this.#secure && phase !== 'tls'
        ? 'the server hung up on the HTTP/2 preface'
        : undefined
    }
    if (this.#connected || phase !== 'tls') return undefined
    if (code === 'connect-failed') return 'nothing answered over UDP'
    return code === 'timeout' ? `nothing answered over UDP; ${message}` : undefined
  }

  #awaitAnswer(): void {
    const ms = this.#quicTimeoutMs
    if (ms === undefined) return
    const giveUp = (): void =>
      this.#stop.abort(new OnwireError('timeout', `gave up after ${formatDuration(ms)} (see --timeout)`))
    this.#timer = setTimeout(giveUp, ms)
  }
}
