import { now } from '../core/events.ts'
import { limits } from '../core/limits.ts'
import type { Trace } from '../core/trace.ts'
import type { Session } from '../protocol/exchange.ts'
import { rows } from '../settings/table.ts'
import { openSession, type Peer } from './connect.ts'

interface Idle {
  key: string
  session: Session
  since: number
}

/** Some servers close after every response without saying so. Their close arrives within this time. */
const closeGraceMs = 10

/** Connections kept for the next request to the same place with the same settings. */
export class Pool {
  readonly #idle: Idle[] = []
  readonly #keys = new WeakMap<Session, string>()
  /** Those that have been seen to stay open after a response. */
  readonly #proven = new WeakSet<Session>()
  readonly #ids = new WeakMap<object, number>()
  readonly #settings = new WeakMap<Peer['connect'], string>()
  #nextId = 0
  #closed = false

  /** `repeatable`: the request may be sent again if the connection turns out to be dead. */
  async acquire(
    peer: Peer,
    repeatable: boolean,
    trace: Trace,
  ): Promise<{ session: Session; reused: boolean }> {
    const key = this.#keyOf(peer)
    const index = this.#idle.findIndex((idle) => idle.key === key)
    const [idle] = index < 0 ? [] : this.#idle.splice(index, 1)
    if (idle && !repeatable && !this.#proven.has(idle.session)) {
      await new Promise((resolve) => setTimeout(resolve, Math.max(1, idle.since + closeGraceMs - now())))
    }
    if (idle?.session.reusable) {
      const { session } = idle
      this.#proven.add(session)
      session.setIdle(false)
      trace.emit({ type: 'connection', connection: { ...session.facts, reused: true } })
      if (session.tls) trace.emit({ type: 'tls', tls: session.tls })
      return { session, reused: true }
    }
    idle?.session.close()
    const session = await openSession(peer, trace)
    this.#keys.set(session, key)
    return { session, reused: false }
  }

  release(session: Session): void {
    if (this.#closed || !session.reusable) {
      session.close()
      return
    }
    session.setIdle(true)
    this.#idle.push({ key: this.#keys.get(session) ?? '', session, since: now() })
    if (this.#idle.length > limits.idleConnections) this.#idle.shift()?.session.close()
  }

  close(): void {
    this.#closed = true
    this.closeIdle()
  }

  closeIdle(): void {
    for (const { session } of this.#idle.splice(0)) session.close()
  }

  #keyOf(peer: Peer): string {
    const described = this.#settings.get(peer.connect) ?? this.#describe(peer)
    this.#settings.set(peer.connect, described)
    return peer.protocol + JSON.stringify(peer.endpoint) + described
  }

  /** Trust stores and credentials are large or secret, so they count by identity. */
  #describe({ connect, settings }: Peer): string {
    const others = rows.flatMap(([key, row]) => (row.connection ? [settings[key]] : []))
    return JSON.stringify([connect, others], (name, value: unknown) => {
      if (!/^(ca|roots|identity|proxy)$/.test(name) || typeof value !== 'object' || value === null)
        return value
      if (!this.#ids.has(value)) this.#ids.set(value, this.#nextId++)
      return this.#ids.get(value)
    })
  }
}
