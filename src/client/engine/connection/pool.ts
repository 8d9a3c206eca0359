import { type ConnectionFacts, now } from '../../../core/events.ts'
import { limits } from '../../../core/limits.ts'
import type { Trace } from '../../../core/trace.ts'
import type { Session } from '../../../wire/protocol/exchange.ts'
import { rows } from '../../settings/table.ts'
import { openSession, type Peer } from './connect.ts'

export interface Member {
  key: string
  session: Session
  /** As each exchange after the first is told them. */
  facts: ConnectionFacts
  /** How many hold a lease. */
  users: number
  /** When it last fell idle. It is kept up only while something needs it. */
  since: number
  /** How long it took to open, which is at least a round trip. */
  openingMs: number
  /** How often it has been used again. */
  reuses: number
  /** It has been seen to stay open after a response. */
  proven: boolean
  /** It takes no new exchange, and closes after its last. */
  retired: boolean
}

/** The use of a connection, until `release` or `discard`. */
export interface Lease {
  readonly session: Session
  readonly member: Member
  reused: boolean
}

export interface PoolOptions {
  /** The most exchanges at a time on an HTTP/2 or HTTP/3 connection. By default each has its own. */
  streams?: number
  /** Its owner is sure to close it, so idle connections may keep the process alive. */
  keepsAlive?: boolean
  /** A request that the server took and then dropped is a failure, and is not quietly sent again. */
  reportsDrops?: boolean
  open?: typeof openSession
}

/** Some servers close after every response without saying so. Their close arrives within this time. */
const closeGraceMs = 10
/** The same on a busy machine, for a server that has never answered twice on one connection. */
const slowCloseMs = 250
/** No server's idle timeout is shorter. */
const leastIdleMs = 100
const connectionKeys = rows.filter(([, row]) => row.connection).map(([key]) => key)

export function announceReuse({ member, session: { tls } }: Lease, trace: Trace): void {
  const time = now()
  trace.deliver({ type: 'connection', connection: member.facts, time, exchange: trace.index })
  if (tls) trace.deliver({ type: 'tls', tls, time, exchange: trace.index })
}

/** Connections kept for the next request to the same place with the same settings. */
export class Pool {
  readonly #streams: number
  readonly #keepsAlive: boolean
  readonly #reportsDrops: boolean
  readonly #openSession: typeof openSession
  /** Oldest first, busy or idle. */
  #members: Member[] = []
  /** Connections that will have room for several, once they are open and their server has said how many. */
  readonly #opening = new Map<string, Promise<unknown>>()
  readonly #ids = new WeakMap<object, number>()
  readonly #settings = new WeakMap<Peer['connect'], string>()
  #last: (Omit<Peer, 'settings'> & { key: string }) | undefined
  #nextId = 0
  #hasAnsweredTwice = false
  #closed = false

  constructor({
    streams = 1,
    keepsAlive = false,
    reportsDrops = false,
    open = openSession,
  }: PoolOptions = {}) {
    this.#streams = streams
    this.#keepsAlive = keepsAlive
    this.#reportsDrops = reportsDrops
    this.#openSession = open
  }

  /** A connection that is known to be good, if one has room. */
  acquireAtOnce(peer: Peer, trace: Trace): Lease | undefined {
    const member = this.#withRoom(this.#keyOf(peer))
    return member?.proven ? this.#reuse(member, trace) : undefined
  }

  /** `repeatable`: the request may be sent again if the connection turns out to be dead. */
  async acquire(peer: Peer, repeatable: boolean, trace: Trace): Promise<Lease> {
    const key = this.#keyOf(peer)
    for (;;) {
      const member = this.#withRoom(key)
      const opening = this.#opening.get(key)
      if (member && (repeatable || member.proven || member.users > 0)) return this.#reuse(member, trace)
      if (member) {
        await new Promise((resolve) => setTimeout(resolve, Math.max(1, member.since + closeGraceMs - now())))
        member.proven = true
      } else if (opening) {
        trace.enter(peer.protocol === 'HTTP/3' ? 'tls' : 'connect')
        await trace.race(opening)
      } else return this.#open(peer, key, trace)
    }
  }

  release({ member }: Lease): void {
    if (--member.users > 0) return
    if (this.#closed || member.retired || !member.session.reusable) {
      this.#drop(member)
      return
    }
    if (!this.#keepsAlive) member.session.setIdle(true)
    if (!member.proven || this.#reportsDrops) member.since = now()
    if (this.#members.length <= limits.idleConnections) return
    const idle = this.#members.filter(({ users }) => users === 0)
    if (idle[0] && idle.length > limits.idleConnections) this.#drop(idle[0])
  }

  /**
   * Whether a request that got no answer on a reused connection is to be reported as dropped. It is not
   * if the server's close crossed it on the wire: that comes within a round trip, after an idle time
   * or after the connection's first response.
   */
  wasDropped({ member }: Lease, { startedAt = now() }: Trace): boolean {
    if (!this.#reportsDrops) return false
    const wasDue = member.reuses <= 1 || (member.users === 1 && startedAt - member.since >= leastIdleMs)
    const graceMs = this.#hasAnsweredTwice ? closeGraceMs : slowCloseMs
    return !wasDue || now() - startedAt > member.openingMs + graceMs
  }

  /** After a failure. Other exchanges on the connection go on, and unless it is `suspect` more may join them. */
  discard(lease: Lease, suspect: boolean): void {
    lease.member.retired ||= suspect || lease.member.users === 1
    this.release(lease)
  }

  close(): void {
    this.#closed = true
    this.closeIdle()
  }

  closeIdle(): void {
    for (const member of this.#members) if (member.users === 0) this.#drop(member)
  }

  #withRoom(key: string): Member | undefined {
    for (const member of this.#members) {
      const { users, session } = member
      if (member.key !== key || member.retired) continue
      if (users >= Math.min(this.#streams, session.capacity ?? 1)) continue
      if (session.reusable) return member
      if (users === 0) this.#drop(member)
    }
    return undefined
  }

  #reuse(member: Member, trace: Trace): Lease {
    const lease = { member, session: member.session, reused: true }
    member.proven = true
    if (++member.reuses > 1) this.#hasAnsweredTwice = true
    if (member.users++ === 0 && !this.#keepsAlive) member.session.setIdle(false)
    announceReuse(lease, trace)
    return lease
  }

  async #open(peer: Peer, key: string, trace: Trace): Promise<Lease> {
    const opened = this.#openSession(peer, trace).then((session) => {
      const facts = { ...session.facts, reused: true }
      const openingMs = now() - (trace.startedAt ?? now())
      const member = {
        key,
        session,
        facts,
        openingMs,
        reuses: 0,
        users: 1,
        since: now(),
        proven: false,
        retired: false,
      }
      this.#members.push(member)
      return { member, session, reused: false }
    })
    if (this.#streams > 1 && peer.protocol !== 'HTTP/1.1') {
      const done = (): boolean => this.#opening.delete(key)
      this.#opening.set(key, opened.then(({ session }) => session.negotiated).then(done, done))
    }
    return opened
  }

  #drop(member: Member): void {
    this.#members = this.#members.filter((other) => other !== member)
    member.session.close()
  }

  #keyOf(peer: Peer): string {
    const { protocol, endpoint, connect } = peer
    const last = this.#last
    if (last?.connect === connect && last.endpoint === endpoint && last.protocol === protocol) return last.key
    const described = this.#settings.get(connect) ?? this.#describe(peer)
    this.#settings.set(connect, described)
    this.#last = { protocol, endpoint, connect, key: protocol + JSON.stringify(endpoint) + described }
    return this.#last.key
  }

  /** Trust stores and credentials are large or secret, so they count by identity. */
  #describe({ connect, settings }: Peer): string {
    const others = connectionKeys
      .filter((key) => settings[key] !== undefined)
      .map((key) => [key, settings[key]])
    return JSON.stringify([connect, others], (name, value: unknown) => {
      if (typeof value !== 'object' || value === null || !/^(ca|roots|identity|proxy)$/.test(name))
        return value
      if (!this.#ids.has(value)) this.#ids.set(value, this.#nextId++)
      return this.#ids.get(value)
    })
  }
}
