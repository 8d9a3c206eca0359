import { OnwireError, usageError } from '../../core/errors.ts'
import { type Backpressure, now, type Protocol, type ResponseHead, type TlsFacts } from '../../core/events.ts'
import { andThen, type Eventual, mapInOrder } from '../../core/eventual.ts'
import { appended, fieldValue } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'
import { activityIn, Trace } from '../../core/trace.ts'
import { isIdempotent, type Request } from '../../wire/message/request.ts'
import { Exchange, expectsContinue, type Reading } from '../../wire/protocol/exchange.ts'
import { declineRawStream, isTcpUpgrade, openRawStream } from '../../wire/protocol/raw-stream.ts'
import type { Link } from '../../wire/transport/link.ts'
import { announceReuse, type Lease, type Pool } from './connection/pool.ts'
import { toPresentCertificate, withheldCertificate } from './credentials/certificate.ts'
import { idleLimitOf, type StopReason, watchDeadline } from './deadline.ts'
import { urlOf } from './destination.ts'
import { explainFailure, explainResponse } from './explain/failure.ts'
import { explainRefusal, explainTlsFailure, refusesCertificate } from './explain/tls.ts'
import { type Attempt, FollowUpPolicy, logsInConnection } from './follow-up.ts'
import { withForwarding } from './forwarding.ts'
import { type Hop, type Job, jobOf } from './job.ts'
import { prepare, storeCookies } from './preparation.ts'

/** A request as it goes out, and what follows from that. */
interface Outgoing {
  request: Request
  url: string
  expectsContinue: boolean
}

/** With no jar and no login that changes, a job that skips wire events and is sent again has the same request, so that is prepared once. */
const outgoingOf = new WeakMap<Hop, Outgoing>()

/** An authenticator tells one send from another by its endpoint object. */
function withOwnEndpoint(job: Job): Hop {
  const hop = jobOf(job, job.listener, job.signal)
  hop.endpoint = Object.assign({}, job.endpoint)
  return hop
}

function isEventStream({ headers }: ResponseHead): boolean {
  return /^text\/event-stream\b/i.test(fieldValue(headers, 'content-type') ?? '')
}

/** Writes all the requests before any response is read. */
function pipeline(exchanges: readonly Exchange[], lease: Lease): Promise<void>[] {
  for (const { trace } of exchanges.slice(1)) announceReuse(lease, trace)
  const runs = exchanges.map((exchange) => lease.session.run(exchange))
  for (const run of runs) run.catch(() => {})
  return runs
}

/** One job, from its first attempt to its final response. */
class Sending {
  readonly #job: Job
  readonly #protocol: Protocol
  readonly #pool: Pool
  readonly #followUps: FollowUpPolicy
  #heads: ResponseHead[] = []
  #traces: Trace[] = []
  #count = 0
  #isHolding = false
  #next: Attempt | undefined
  #stopped: OnwireError | undefined
  #wake: (() => void) | undefined

  constructor(job: Job, pool: Pool) {
    this.#job = job
    this.#protocol = job.protocol
    this.#pool = pool
    this.#followUps = new FollowUpPolicy(job)
  }

  async run(): Promise<ResponseHead[]> {
    const job = this.#job
    const hop = job.auth && !job.auth.isConstant ? withOwnEndpoint(job) : job
    const release = watchDeadline(job, this)
    try {
      for (let step: Attempt | undefined = { cause: 'request', hop }; step; step = this.#next) {
        this.#next = undefined
        if (step.delayMs && !this.#stopped) await this.#pause(step.delayMs)
        if (step.moved) Object.assign(step.hop, await this.#job.elsewhere(step.hop.endpoint))
        if (this.#stopped) throw this.#stopped
        await this.#attempt(step)
      }
    } finally {
      release()
      this.#followUps.login?.release()
    }
    if (this.#followUps.refusal) throw this.#followUps.refusal
    return this.#heads
  }

  stop(reason: StopReason): void {
    this.#stopped ??= reason(
      this.#isHolding
        ? 'holding the connection'
        : this.#wake
          ? 'waiting to retry'
          : activityIn(this.#traces[0]?.phase),
    )
    for (const trace of this.#traces) trace.abort(this.#stopped)
    this.#wake?.()
  }

  async #pause(delayMs: number, unless?: Promise<void>): Promise<void> {
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, delayMs)
      this.#wake = () => resolve(clearTimeout(timer))
      unless?.then(this.#wake)
    })
    this.#wake = undefined
  }

  #judge(hop: Hop, exchange: Exchange, head: ResponseHead): Reading {
    this.#next = this.#followUps.afterHead(hop, exchange, head)
    if (this.#next) return { superseded: true, maxBytes: limits.discardedBytes }
    this.#heads = appended(this.#heads, head)
    const { platform, settings } = this.#job
    if ((isEventStream(head) || platform) && settings.timeoutMs === undefined) exchange.trace.allowSilence()
    if (this.#job.websocket && head.status !== 101) {
      const hint = 'check the path, and any credentials, Origin or subprotocol that the server expects'
      this.#followUps.refusal ??= new OnwireError(
        'upgrade-refused',
        `the server refused the WebSocket upgrade with status ${head.status}`,
        { hint },
      )
    }
    const { maxUnsizedBytes } = this.#job
    const isUnsized = maxUnsizedBytes && fieldValue(head.headers, 'content-length') === undefined
    return { superseded: false, maxBytes: settings.maxBytes || (isUnsized ? maxUnsizedBytes : undefined) }
  }

  #newTrace(): Trace {
    const { listener, settings, skipWireEvents } = this.#job
    const trace = new Trace(listener, this.#count++, idleLimitOf(settings))
    trace.skipWireEvents = skipWireEvents === true
    this.#traces = appended(this.#traces, trace)
    return trace
  }

  #prepare(step: Attempt, written: Request): Eventual<Exchange> {
    const { hop } = step
    const { websocket, cookies, skipWireEvents } = this.#job
    const trace = this.#newTrace()
    if (step.moved && hop.withholdsCertificate) trace.note(withheldCertificate(hop))
    const prepared = prepare(written, hop, cookies, trace)
    return andThen(prepared instanceof Promise ? trace.race(prepared) : prepared, (request) => {
      if (trace.failure) throw trace.failure.error
      const url = urlOf(request, hop.endpoint)
      const outgoing = { request, url, expectsContinue: expectsContinue(request) }
      if (skipWireEvents && hop === this.#job && !cookies && !websocket && hop.requests.length === 1)
        outgoingOf.set(hop, outgoing)
      if (!websocket) return this.#begin(step, outgoing, trace)
      return import('../../wire/protocol/websocket.ts').then(({ upgrader }) => {
        const exchange = this.#begin(step, outgoing, trace)
        exchange.onUpgrade = upgrader(exchange, websocket)
        return exchange
      })
    })
  }

  #begin({ cause, hop }: Attempt, { request, url, expectsContinue }: Outgoing, trace: Trace): Exchange {
    const protocol = this.#protocol
    const tentative = this.#followUps.mayContinue(hop)
    trace.deliver({ type: 'start', url, protocol, cause, tentative, time: now(), exchange: trace.index })
    const exchange: Exchange = new Exchange(request, hop.endpoint, trace, (head) =>
      this.#judge(hop, exchange, head),
    )
    exchange.rules = this.#job.settings.policy
    exchange.verbatim = this.#job.settings.verbatimHeaders ?? false
    exchange.pipelined = hop.requests.length > 1 && protocol === 'HTTP/1.1'
    if (exchange.pipelined && hop.settings.h2cUpgrade)
      throw usageError('pipelined requests cannot ask for an upgrade to h2c', 'send one request')
    // An HTTP/1 pipeline waits for nothing.
    exchange.holdsBody = expectsContinue && !exchange.pipelined
    exchange.onUpgrade = (head, link, early, time) => this.#upgrade(exchange, head, link, early, time)
    return exchange
  }

  #upgrade(exchange: Exchange, head: ResponseHead, link: Link, early: Buffer, time: number): void {
    const { settings, rawStream } = this.#job
    if (!rawStream && !isTcpUpgrade(exchange, head)) {
      declineRawStream(exchange, link, early, time)
      return
    }
    if (settings.timeoutMs === undefined) exchange.trace.allowSilence()
    const stream = openRawStream(exchange, link, early, time)
    try {
      rawStream?.(stream, head)
    } catch (error) {
      exchange.fail(error)
    }
  }

  async #attempt(step: Attempt): Promise<void> {
    const { hop } = step
    const pool = this.#pool
    this.#traces = []
    const known = outgoingOf.get(hop)
    const prepared = known
      ? [this.#begin(step, known, this.#newTrace())]
      : mapInOrder(hop.requests, (request) => this.#prepare(step, request))
    const exchanges = prepared instanceof Promise ? await prepared : prepared
    let current = exchanges[0]
    let lease: Lease | undefined
    if (!current) return
    if (hop.settings.halfClose) (exchanges.at(-1) ?? current).halfCloses = true
    try {
      const login = logsInConnection(hop) ? await this.#followUps.loadLogin(pool) : this.#followUps.login
      const peer = withForwarding(login ? await current.trace.race(login.begin(hop)) : hop, current.trace)
      lease =
        login?.resume(current) ??
        pool.acquireAtOnce(peer, current.trace) ??
        (await pool.acquire(peer, hop.requests.every(isIdempotent), current.trace))
      if (login) await current.trace.race(login.authorize(hop, current, lease))
      if (current.trace.failure) throw current.trace.failure.error
      // HTTP/2 and HTTP/3 have no pipelining: their requests take turns, which keeps the output in order.
      const runs = current.pipelined ? pipeline(exchanges, lease) : undefined
      for (let index = 0; index < exchanges.length; index++) {
        current = exchanges[index] ?? current
        if (index > 0 && !runs) {
          // RFC 9113 §6.8: after GOAWAY no stream may be opened, so the rest need another connection.
          if (lease.session.reusable) {
            announceReuse(lease, current.trace)
            lease.reused = true
          } else {
            pool.release(lease)
            lease = undefined
            lease = await pool.acquire(peer, hop.requests.every(isIdempotent), current.trace)
          }
        }
        await (runs?.[index] ?? lease.session.run(current))
        if (refusesCertificate(current))
          current.trace.note(
            await (await import('./explain/client-certificate.ts')).refusalNote(hop, this.#job),
          )
        const reported = this.#end(hop, current, lease.session.tls)
        if (reported) await reported
        const kept = this.#keepCookies(current)
        if (kept) await kept
        if (current.trace.failure) throw current.trace.failure.error
        lease.session.proceed?.()
      }
      if (hop.settings.holdMs && !this.#next) await this.#hold(lease, current, hop.settings.holdMs)
      if (!login?.keep(lease)) pool.release(lease)
    } catch (error) {
      // A held connection that is lost has a warning of its own.
      const dropped =
        !hop.settings.holdMs &&
        lease?.reused === true &&
        current.mayHaveArrived &&
        pool.wasDropped(lease, current.trace)
      if (lease) pool.discard(lease, error instanceof OnwireError && error.code === 'timeout')
      if (error instanceof OnwireError) explainTlsFailure(error, hop, lease?.session.tls)
      await this.#fail(
        hop,
        exchanges.slice(exchanges.indexOf(current)),
        error,
        lease?.reused ?? false,
        dropped,
      )
    }
  }

  async #hold({ session }: Lease, exchange: Exchange, holdMs: number): Promise<void> {
    const { hold } = await import('./connection/hold.ts')
    const { listener } = this.#job
    this.#isHolding = true
    if (!this.#stopped)
      await hold(session, exchange, { holdMs, listener }, (ms, unless) => this.#pause(ms, unless))
    if (this.#stopped) throw this.#stopped
  }

  #end(hop: Hop, exchange: Exchange, tls: TlsFacts | undefined): Backpressure {
    const { trace, response, truncated, superseded } = exchange
    if (response && response.status >= 400 && !superseded) {
      const explained = hop.auth?.explain?.(response, Buffer.concat(exchange.opening), exchange.request) ?? []
      for (const note of [...explainResponse(exchange), ...explainRefusal(exchange, hop, tls), ...explained])
        trace.note(note)
    }
    return trace.end(null, truncated, exchange.completedAt)
  }

  #keepCookies({ request, endpoint, response }: Exchange): Eventual<void> {
    return this.#job.cookies && response && storeCookies(request, endpoint, response, this.#job.cookies)
  }

  /** `unfinished` starts with the exchange that failed. */
  async #fail(
    hop: Hop,
    unfinished: readonly Exchange[],
    error: unknown,
    reused: boolean,
    dropped: boolean,
  ): Promise<void> {
    const time = now()
    const [failed] = unfinished
    const ours = error instanceof OnwireError ? error : undefined
    if (failed && ours) {
      ours.phase ??= failed.trace.phase
      if (ours.code === 'client-certificate' && hop.withholdsCertificate) ours.advice = toPresentCertificate
      explainFailure(ours, failed, this.#protocol, reused || this.#heads.length > 0)
      const total = this.#job.requests.length
      if (total > 1 && !this.#isHolding)
        ours.evidence.push(`${total - unfinished.length} of ${total} requests had been answered in full.`)
      if (hop.settings.holdMs && reused && !failed.answered && ours.code !== 'timeout' && !this.#stopped) {
        const message = `the held connection was lost as the next request went out, which a proxy reports as a 502: ${ours.message}`
        failed.trace.note({ level: 'warning', code: 'held-lost', message })
      }
      if (ours.code === 'client-certificate')
        await (await import('./explain/client-certificate.ts')).explainClientCertificate(ours, hop, this.#job)
      if (hop.connect === this.#job.connect) this.#job.explain?.(ours)
      // The head has already decided what comes next, so the rest of a discarded body may be lost.
      if (this.#stopped) this.#next = undefined
      else if (!failed.superseded && this.#heads.length === 0)
        this.#next = this.#followUps.afterFailure(hop, failed, ours, reused && !dropped)
      // A GOAWAY crossed the request on the wire, and says that it was not processed.
      else if (
        reused &&
        this.#protocol !== 'HTTP/1.1' &&
        ours.code === 'connection-reset' &&
        !failed.mayHaveArrived
      )
        this.#next = { cause: 'retry', hop: { ...hop, requests: hop.requests.slice(-unfinished.length) } }
    }
    const reported = ours ?? new OnwireError('interrupted', 'a listener failed', { cause: error })
    for (const { trace } of unfinished) await trace.end(reported, false, time)
    if (failed) await this.#keepCookies(failed)
    if (!ours || !this.#next) throw error
  }
}

/** Sends a job and gives the head of each final response. Everything else reaches the job's listener. */
export function send(job: Job, pool: Pool): Promise<ResponseHead[]> {
  return new Sending(job, pool).run()
}
