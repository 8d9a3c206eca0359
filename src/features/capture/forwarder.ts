// Gives each client of `listen --forward` its own connection to the server.
import type { Socket } from 'node:net'
import { openConnection } from '../../client/engine/connect.ts'
import { interrupted } from '../../client/engine/deadline.ts'
import type { Route } from '../../client/engine/job.ts'
import { valueOrDefault } from '../../client/settings/table.ts'
import { OnwireError, ownError } from '../../core/errors.ts'
import { type Listener, now, type WireEvent } from '../../core/events.ts'
import { Trace } from '../../core/trace.ts'
import { noBytes } from '../../wire/codec/http1/bytes.ts'
import type { Connection } from '../../wire/transport/connect.ts'
import { authorityOf, originOf } from '../../wire/transport/endpoint.ts'
import { type ConnectionObserver, Conversation } from './conversation.ts'
import { isPreface } from './protocol-tap.ts'
import { Relay } from './relay.ts'

export interface ForwarderOptions {
  route: Route
  rewriteHost: boolean
  /** Called for each client, with its address and port; null on a Unix socket. */
  observe(remote: string | null): ConnectionObserver
  /** Hears how each connection to the server is opened, or why it is not. */
  listener: Listener
  /** Hides credentials in what a client is told. */
  mask(text: string): string
  /** An observer failed. */
  onFailure(error: unknown): void
}

/** How long a silent client is given to show its protocol, before HTTP/1 is assumed. */
const silenceMs = 1000

/** Reads until it is known whether the client speaks HTTP/2. */
function openingOf(client: Socket): Promise<Buffer> {
  let opening: Buffer = noBytes
  return new Promise((resolve) => {
    const done = (): void => {
      clearTimeout(timer)
      client.pause().off('data', onData).off('end', done).off('close', done)
      resolve(opening)
    }
    const onData = (chunk: Buffer): void => {
      opening = Buffer.concat([opening, chunk])
      if (isPreface(opening) !== undefined) done()
    }
    const timer = setTimeout(done, silenceMs)
    client.on('data', onData).on('end', done).on('close', done)
  })
}

export class Forwarder {
  readonly #options: ForwarderOptions
  /** What would keep `close` waiting. */
  readonly #cancels = new Set<() => void>()
  #closed = false
  #serverHasHttp2: Promise<boolean> | undefined

  constructor(options: ForwarderOptions) {
    this.#options = options
  }

  /**
   * The ALPN names for a TLS client, best first. Its handshake comes before the server's, and bytes are
   * not translated, so the server is asked beforehand, once, whether it has HTTP/2.
   */
  readonly protocols = async (): Promise<string[]> => {
    const ask = async (): Promise<boolean> => {
      const connection = await this.#connect(['h2', 'http/1.1'], () => {})
      if (connection instanceof OnwireError) {
        this.#serverHasHttp2 = undefined
        return false
      }
      connection.link.close()
      return connection.tls?.alpn === 'h2'
    }
    if (this.#options.route.endpoint.secure) this.#serverHasHttp2 ??= ask()
    return (await this.#serverHasHttp2) ? ['h2', 'http/1.1'] : ['http/1.1', 'http/1.0', 'h2']
  }

  readonly serve = async (client: Socket): Promise<void> => {
    const { route, rewriteHost, observe, listener, mask, onFailure } = this.#options
    const { endpoint } = route
    // A reset is followed by 'close'.
    client.on('error', () => {})
    const remote = client.remoteAddress ? `${client.remoteAddress}:${client.remotePort}` : null
    const agreed = 'alpnProtocol' in client && client.alpnProtocol ? String(client.alpnProtocol) : undefined
    const opening = endpoint.secure && !agreed ? await openingOf(client) : noBytes
    const events: WireEvent[] = []
    const connection = await this.#connectFor(agreed ?? (isPreface(opening) ? 'h2' : 'http/1.1'), (event) => {
      events.push(event)
      return listener(event)
    })
    const conversation = new Conversation({
      observer: observe(remote),
      origin: originOf(endpoint),
      host: rewriteHost ? authorityOf(endpoint) : undefined,
      opening: events,
      onFailure,
    })
    conversation.emit({ type: 'phase', phase: 'send' })
    const relay = new Relay(client, conversation)
    if (connection instanceof OnwireError) {
      const { code, message, evidence, hint } = connection
      const note = { level: 'warning', code, message: [message, ...evidence].join('. '), hint } as const
      if (!this.#closed) listener({ type: 'note', note, time: now(), exchange: 0 })
      conversation.failure = new OnwireError(code, `onwire answered 502: ${message}`)
      const lines = [`onwire could not forward the request: ${message}`, ...evidence, hint && `hint: ${hint}`]
      return relay.refuse(mask(`${lines.filter(Boolean).join('\n')}\n`), opening)
    }
    const cancel = (): void => {
      conversation.failure ??= new OnwireError('interrupted', 'the listener stopped')
      connection.link.close()
    }
    this.#cancels.add(cancel)
    await relay.between(connection, opening)
    this.#cancels.delete(cancel)
  }

  /** Drops every connection to the server. */
  close(): void {
    this.#closed = true
    for (const cancel of this.#cancels) cancel()
  }

  async #connectFor(protocol: string, listener: Listener): Promise<Connection | OnwireError> {
    const connection = await this.#connect(protocol === 'h2' ? ['h2', 'http/1.1'] : [protocol], listener)
    if (connection instanceof OnwireError || protocol !== 'h2' || (connection.tls?.alpn ?? 'h2') === 'h2')
      return connection
    connection.link.close()
    this.#serverHasHttp2 = undefined
    return new OnwireError('handshake-failed', 'the client speaks HTTP/2, but the server does not', {
      hint: 'tell the client to use HTTP/1.1',
    })
  }

  async #connect(alpn: readonly string[], listener: Listener): Promise<Connection | OnwireError> {
    const { route } = this.#options
    const trace = new Trace(listener, 0, valueOrDefault(route.settings, 'timeoutMs'))
    const cancel = (): void => trace.abort(interrupted('connecting'))
    if (this.#closed) return interrupted('connecting')
    this.#cancels.add(cancel)
    try {
      return await openConnection(route, alpn, trace)
    } catch (error) {
      return ownError(error)
    } finally {
      this.#cancels.delete(cancel)
      trace.emit({ type: 'end', error: null, truncated: true })
    }
  }
}
