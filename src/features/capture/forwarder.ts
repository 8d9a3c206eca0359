// Gives each client its own connection to a server, and relays between the two.
import type { Duplex } from 'node:stream'
import { openConnection } from '../../client/engine/connection/connect.ts'
import { interrupted } from '../../client/engine/deadline.ts'
import type { Route } from '../../client/engine/job.ts'
import { valueOrDefault } from '../../client/settings/table.ts'
import { OnwireError, ownError } from '../../core/errors.ts'
import type { Listener, WireEvent } from '../../core/events.ts'
import { Trace } from '../../core/trace.ts'
import { logView } from '../../report/terminal/log.ts'
import type { Connection } from '../../wire/transport/connect.ts'
import { Conversation, type ConversationOptions, opaqueTap } from './conversation.ts'
import { Relay } from './relay.ts'
import type { Reporter } from './reporter.ts'

/** A connection to a server, or why there is none. */
export interface Upstream {
  connection: Connection | OnwireError
  /** How it was opened. */
  events: WireEvent[]
}

export interface RelayOptions extends Pick<ConversationOptions, 'observer' | 'origin' | 'frontScheme'> {
  host?: string
  /** Why the bytes are only counted, if they are not to be read as HTTP. */
  unreadBecause?: string
}

export class Forwarder {
  readonly #reporter: Reporter
  readonly #delayMs: number
  readonly #log: Listener
  /** What would keep `close` waiting. */
  readonly #cancels = new Set<() => void>()
  #closed = false

  constructor(reporter: Reporter, delayMs: number) {
    this.#reporter = reporter
    this.#delayMs = delayMs
    this.#log = logView(reporter.screen.diagnostics, { altSvc: false })
  }

  get isClosed(): boolean {
    return this.#closed
  }

  async connect(route: Route, alpn: readonly string[]): Promise<Upstream> {
    const events: WireEvent[] = []
    if (this.#closed) return { connection: interrupted('connecting'), events }
    const listener: Listener = (event) => {
      if (event.type === 'end') return undefined
      events.push(event)
      this.#reporter.redactor.listener(event)
      return this.#log(event)
    }
    const trace = new Trace(listener, 0, valueOrDefault(route.settings, 'timeoutMs'))
    const cancel = (): void => trace.abort(interrupted('connecting'))
    this.#cancels.add(cancel)
    try {
      return { connection: await openConnection(route, alpn, trace), events }
    } catch (error) {
      return { connection: ownError(error), events }
    } finally {
      this.#cancels.delete(cancel)
      trace.end(null, true)
    }
  }

  /** `opening` is what has been read from the client already. With no server, it is answered 502. */
  async relay(
    client: Duplex,
    opening: Buffer,
    { connection, events }: Upstream,
    options: RelayOptions,
  ): Promise<void> {
    const { host, unreadBecause } = options
    const conversation = new Conversation({
      ...options,
      host,
      opening: events,
      onFailure: this.#reporter.stop,
    })
    conversation.emit({ type: 'phase', phase: 'send' })
    const relay = new Relay(
      client,
      conversation,
      unreadBecause ? opaqueTap(conversation, unreadBecause) : undefined,
    )
    const cancel = (): void => {
      conversation.ended({ by: 'onwire', how: 'closed' })
      conversation.failure ??= new OnwireError('interrupted', 'onwire stopped')
      if (!(connection instanceof OnwireError)) connection.link.close()
    }
    if (this.#closed) cancel()
    this.#cancels.add(cancel)
    if (connection instanceof OnwireError) {
      conversation.failure = new OnwireError(connection.code, `onwire answered 502: ${connection.message}`)
      await relay.refuse(this.explain(connection), opening)
    } else await relay.between(connection, opening, this.#delayMs)
    this.#cancels.delete(cancel)
  }

  /** Warns that a server cannot be reached, and gives the same for its client, masked. */
  explain({ code, message, evidence, hint }: OnwireError): string {
    const { screen, redactor } = this.#reporter
    if (!this.#closed)
      screen.diagnostics.note({ level: 'warning', code, message: [message, ...evidence].join('. '), hint })
    const lines = [`onwire could not forward the request: ${message}`, ...evidence, hint && `hint: ${hint}`]
    return redactor.text(`${lines.filter(Boolean).join('\n')}\n`)
  }

  /** Drops every connection to a server. */
  close(): void {
    this.#closed = true
    for (const cancel of this.#cancels) cancel()
  }
}
