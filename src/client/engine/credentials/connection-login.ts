// NTLM and Negotiate log in a connection, not a request. This takes one send through their rounds.
import { isIP } from 'node:net'
import { pass } from '../../../core/advice.ts'
import { usageError } from '../../../core/errors.ts'
import type { ResponseHead, TlsFacts } from '../../../core/events.ts'
import { limits } from '../../../core/limits.ts'
import { Secret } from '../../../core/secret.ts'
import { appendHeader, headerLine, removeHeaders } from '../../../wire/message/edit.ts'
import { findHeader, type Request } from '../../../wire/message/request.ts'
import { type Exchange, expectsContinue, type Session } from '../../../wire/protocol/exchange.ts'
import { guardOf, type LoginGuard, pausedLogin } from '../../../wire/transport/login-guard.ts'
import { type Handshake, type Mechanism, tokenIn } from '../../../wire/transport/mechanism.ts'
import { loginRefusal } from '../../../wire/transport/proxy/http-connect.ts'
import { proxyFailed } from '../../../wire/transport/proxy/reply.ts'
import { unavailable } from '../../auth/authenticator.ts'
import { announceReuse, type Lease, type Pool } from '../connection/pool.ts'
import { type Hop, mechanismOf } from '../job.ts'

const parties = {
  server: { status: 401, asks: 'www-authenticate', header: 'Authorization', failure: unavailable },
  proxy: { status: 407, asks: 'proxy-authenticate', header: 'Proxy-Authorization', failure: proxyFailed },
} as const

/** The connections on which NTLM has succeeded. Their later requests need no token. */
const loggedIn = { server: new WeakSet<Session>(), proxy: new WeakSet<Session>() }

const loginIds = new WeakMap<Mechanism, number>()
let nextLoginId = 0

/** Sets the header in the place that it has. With no value, removes it. */
function withToken(request: Request, name: string, value: string | undefined, source: string): Request {
  const lower = name.toLowerCase()
  if (value === undefined) return removeHeaders(request, (other) => other === lower)
  const [old, header] = [findHeader(request, lower), headerLine(name, value, source)]
  if (!old) return appendHeader(request, header)
  return { ...request, headers: request.headers.map((each) => (each === old ? header : each)) }
}

/** The rounds with one party: the server, or a proxy that forwards. */
class Rounds {
  readonly mechanism: Mechanism
  readonly host: string
  readonly #party: keyof typeof parties
  readonly #guard: LoginGuard
  #handshake: Handshake | undefined
  /** What the next request must answer. */
  #challenge: string | undefined
  /** The token of the request under way. */
  #sent: string | undefined
  #session: Session | undefined
  /** A challenge has come, and no verdict on its answer. */
  #midway = false
  #count = 0
  #lostConnections = 0

  constructor(party: keyof typeof parties, mechanism: Mechanism, host: string) {
    this.#party = party
    this.mechanism = mechanism
    this.host = host
    this.#guard = guardOf(mechanism)
  }

  /** Whether the request under way is sure to be refused by a party that wants a login. */
  get isOpening(): boolean {
    return (
      this.mechanism.scheme === 'NTLM' && this.#sent !== undefined && this.#sent === this.#handshake?.opening
    )
  }

  async begin(): Promise<Handshake> {
    // The last attempt got no verdict, and a token is good only once.
    if (this.#sent !== undefined) this.#reset()
    this.#handshake ??= await this.mechanism.begin(this.host)
    return this.#handshake
  }

  async authorize(exchange: Exchange, session: Session, tls: TlsFacts | undefined): Promise<void> {
    const { scheme, source } = this.mechanism
    const { trace } = exchange
    const party = this.#party
    if (this.#midway && session !== this.#session) {
      if (this.#lostConnections++ > 0) {
        throw parties[party].failure(
          `the ${party} closed the connection after its ${scheme} challenge`,
          `${scheme} needs keep-alive: check the ${party}, and that the request has no Connection: close`,
        )
      }
      this.#midway = false
      this.#reset()
    }
    this.#session = session
    const handshake = await this.begin()
    const challenge = this.#challenge
    this.#challenge = undefined
    let step = 'this connection has already logged in'
    if (challenge !== undefined) {
      this.#sent = await handshake.answer(challenge, tls)
      step = 'answering the challenge'
    } else if (!loggedIn[party].has(session)) {
      this.#sent = handshake.opening
      step = 'starting the login'
    }
    if (this.#sent && !this.isOpening) trace.emit({ type: 'secret', secret: new Secret(this.#sent) })
    trace.note({ level: 'detail', code: 'login-round', message: `${scheme} with the ${party}: ${step}` })
    const value = this.#sent && `${scheme} ${this.#sent}`
    exchange.request = withToken(exchange.request, parties[party].header, value, source)
  }

  /** Whether the response asks for another round. */
  continues(head: ResponseHead, { trace }: Exchange): boolean {
    const { status, asks } = parties[this.#party]
    const { scheme } = this.mechanism
    const [session, sent] = [this.#session, this.#sent]
    if (!session) return false
    const sentPassword = scheme === 'NTLM' && sent && !this.isOpening
    if (head.status !== status) {
      if (sentPassword) {
        loggedIn[this.#party].add(session)
        this.#guard.accepted()
      }
      this.#count = 0
      this.#midway = false
      this.#reset()
      return false
    }
    loggedIn[this.#party].delete(session)
    if (sentPassword) this.#guard.refused()
    const token = tokenIn(head, asks, scheme)
    if (token === undefined || ++this.#count > limits.handshakeRounds) return false
    // Some servers want a login for every request, even on a connection that has had one.
    if (sent === undefined) return true
    // The login is wrong: more tries could lock the account.
    if (token === '' || !this.#handshake?.expectsChallenge) return false
    if (this.#guard.isPaused) {
      trace.note(pausedLogin(this.mechanism.source))
      return false
    }
    this.#challenge = token
    this.#midway = true
    this.#sent = undefined
    return true
  }

  #reset(): void {
    this.#handshake = this.#challenge = this.#sent = undefined
  }
}

/** Kerberos knows a server by name. A request that is sent to an address has that name in its Host header. */
function serverName({ endpoint: { host, unixSocket }, requests: [request] }: Hop): string {
  const stated = request && findHeader(request, 'host')?.value
  return stated && (unixSocket || isIP(host)) ? stated.replace(/:\d*$/, '').replace(/^\[|\]$/g, '') : host
}

function assertPossible({ scheme, source }: Mechanism, { protocol, requests }: Hop, isProxy: boolean): void {
  if (requests.length > 1)
    throw usageError(`${source} cannot log in pipelined requests`, 'send them one at a time')
  if (scheme === 'NTLM' && protocol !== 'HTTP/1.1' && !isProxy)
    throw usageError(`${source} needs HTTP/1.1, but this request is for ${protocol}`, pass('http1.1'))
}

export class ConnectionLogin {
  readonly #pool: Pool
  #server: Rounds | undefined
  #proxy: Rounds | undefined
  #kept: Lease | undefined
  #continues = false

  constructor(pool: Pool) {
    this.#pool = pool
  }

  /** Starts an attempt, before anything connects. Gives the hop as the pool must see it. */
  async begin(hop: Hop): Promise<Hop> {
    const mechanism = mechanismOf(hop)
    const host = serverName(hop)
    this.#continues = false
    if (this.#server?.mechanism !== mechanism || this.#server?.host !== host)
      this.#server = mechanism && new Rounds('server', mechanism, host)
    if (!mechanism) return hop
    assertPossible(mechanism, hop, false)
    await this.#server?.begin()
    if (!loginIds.has(mechanism)) loginIds.set(mechanism, nextLoginId++)
    return {
      ...hop,
      settings: { ...hop.settings, preferHttp2: false },
      connect: { ...hop.connect, loginId: loginIds.get(mechanism) },
    }
  }

  /** The connection of the last round, if it is still open. */
  resume({ trace }: Exchange): Lease | undefined {
    const lease = this.#kept
    if (!lease?.session.reusable) return void this.release()
    this.#kept = undefined
    lease.reused = true
    announceReuse(lease, trace)
    return lease
  }

  /** Puts the tokens that this connection needs into the request. */
  async authorize(hop: Hop, exchange: Exchange, { session }: Lease): Promise<void> {
    const { proxy } = hop.connect
    const mechanism = session.forwarder && proxy?.mechanism
    if (mechanism) assertPossible(mechanism, hop, true)
    if (this.#proxy?.mechanism !== mechanism)
      this.#proxy = mechanism && proxy && new Rounds('proxy', mechanism, proxy.host)
    await this.#proxy?.authorize(exchange, session, session.forwarder?.tls)
    await this.#server?.authorize(exchange, session, session.tls)
    if (!this.#proxy?.isOpening && !this.#server?.isOpening) return
    // A body that is held back or cut short costs the connection, and with it the challenge.
    exchange.finishesUpload = true
    exchange.holdsBody = false
    if (!expectsContinue(exchange.request)) return
    exchange.request = removeHeaders(exchange.request, (name) => name === 'expect')
    const message = 'the first round of NTLM goes without Expect, so that its connection stays open'
    exchange.trace.note({ level: 'notice', code: 'ntlm-expect', message })
  }

  /** Whether the response asks for another round. */
  continues(head: ResponseHead, exchange: Exchange): boolean {
    const byProxy = this.#proxy?.continues(head, exchange)
    if (byProxy === false && head.status === 407)
      exchange.fail(loginRefusal(head, { mechanism: this.#proxy?.mechanism }))
    this.#continues =
      head.status === 407 ? Boolean(byProxy) : Boolean(this.#server?.continues(head, exchange))
    return this.#continues
  }

  /** True if the connection is needed for the next round, and so stays out of the pool. */
  keep(lease: Lease): boolean {
    if (this.#continues) this.#kept = lease
    return this.#continues
  }

  release(): void {
    if (this.#kept) this.#pool.discard(this.#kept, true)
    this.#kept = undefined
  }
}
