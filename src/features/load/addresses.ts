// Spreads a load's connections over all the addresses of a name, where one client would use only the first.
import { openSession, type Peer } from '../../client/engine/connection/connect.ts'
import { type Note, now } from '../../core/events.ts'
import type { Trace } from '../../core/trace.ts'
import type { Session } from '../../wire/protocol/exchange.ts'
import { isLocalhost, overrideFor } from '../../wire/transport/addresses.ts'
import { hostPort } from '../../wire/transport/endpoint.ts'

/** How long an address that took no connection is tried last. Each try may add 250 ms to a run. */
const restMs = 10_000

interface Rotation {
  /** The next to be tried first comes first. A name server may give them in a new order each time. */
  queue: string[]
  tried: Set<string>
  restsUntil: Map<string, number>
}

/** The part of one thread or shard, where several share the connections. */
interface Lane {
  /** How many connections come before its own. */
  before: number
  all: number
}

const hostOf = (remote: string): string =>
  URL.canParse(`http://${remote}`) ? new URL(`http://${remote}`).hostname : remote

export class AddressRotation {
  readonly #rotations = new Map<string, Rotation>()
  readonly #note: (note: Note) => void
  readonly #lane: () => Lane | undefined

  constructor(note: (note: Note) => void, lane: () => Lane | undefined) {
    this.#lane = lane
    this.#note = note
  }

  readonly open = async (peer: Peer, trace: Trace): Promise<Session> => {
    const { endpoint, connect } = peer
    // The two addresses of localhost are one machine, and the name of a proxy is not under test.
    if (connect.proxy || (isLocalhost(endpoint.host) && !overrideFor(endpoint, connect)))
      return openSession(peer, trace)
    const name = hostPort(endpoint.host, endpoint.port)
    let order: string[] = []
    const arrange = (found: string[]): string[] => {
      if (found.length < 2) return found
      order = this.#next(name, found)
      return order
    }
    const session = await openSession({ ...peer, connect: { ...connect, arrange } }, trace)
    const winner = order.findIndex((address) => hostOf(hostPort(address, 1)) === hostOf(session.facts.remote))
    for (const address of order.slice(0, Math.max(0, winner))) {
      this.#rotations.get(name)?.restsUntil.set(address, now() + restMs)
      const message = `${address}, an address of ${name}, took no connection, so another got its share`
      this.#note({
        level: 'warning',
        code: 'address-unreachable',
        message,
        hint: 'see why with --all-addresses',
      })
    }
    return session
  }

  /** Says so, if there were too few connections to go round. */
  finish(): void {
    for (const [name, { queue, tried }] of this.#rotations) {
      const untried = queue.filter((address) => !tried.has(address))
      if (untried.length === 0 || (this.#lane()?.all ?? 0) >= queue.length) continue
      const message = `${untried.length} of the ${queue.length} addresses of ${name} got no connection: ${untried.join(', ')}`
      const hint = `pass --concurrency ${queue.length} or more`
      this.#note({ level: 'notice', code: 'addresses-untested', message, hint })
    }
  }

  #next(name: string, found: readonly string[]): string[] {
    const lane = this.#lane()
    const inLane = (turn: number): string[] =>
      found.toSorted().map((_, at, all) => all[(at + turn) % all.length] ?? '')
    const rotation: Rotation = this.#rotations.get(name) ?? {
      queue: lane ? inLane(lane.before) : [],
      tried: new Set(),
      restsUntil: new Map(),
    }
    this.#rotations.set(name, rotation)
    const known = [...new Set([...rotation.queue.filter((address) => found.includes(address)), ...found])]
    const rests = (address: string): number => Number((rotation.restsUntil.get(address) ?? 0) > now())
    const order = known.toSorted((a, b) => rests(a) - rests(b))
    const [first = ''] = order
    rotation.queue = [...known.filter((address) => address !== first), first]
    rotation.tried.add(first)
    return order
  }
}
