import { OnwireError } from '../core/errors.ts'
import { now, type Protocol, type ResponseHead, type TlsFacts } from '../core/events.ts'
import { fieldValue } from '../core/fields.ts'
import { limits } from '../core/limits.ts'
import { activityIn, Trace } from '../core/trace.ts'
import { isIdempotent, type Request } from '../message/request.ts'
import { Exchange, expectsContinue, type Reading, type Session } from '../protocol/exchange.ts'
import { declineRawStream, isTcpUpgrade, openRawStream } from '../protocol/raw-stream.ts'
import type { Link } from '../transport/link.ts'
import { idleLimitOf, type StopReason, withDeadline } from './deadline.ts'
import { urlOf } from './destination.ts'
import { explainFailure, explainResponse } from './explain.ts'
import { explainRefusal, explainTlsFailure } from './explain-tls.ts'
import { type Attempt, FollowUpPolicy } from './follow-up.ts'
import { withForwarding } from './forwarding.ts'
import type { Hop, Job } from './job.ts'
import type { Pool } from './pool.ts'
import { prepare, storeCookies } from './preparation.ts'

function announceReuse({ facts, tls }: Session, trace: Trace): void {
  trace.emit({ type: 'connection', connection: { ...facts, reused: true } })
  if (tls) trace.emit({ type: 'tls', tls })
}

/** One job, from its first attempt to its final response. */
class Sending {
  readonly #job: Job
  readonly #protocol: Protocol
  readonly #pool: Pool
  readonly #followUps: FollowUpPolicy
  readonly #heads: ResponseHead[] = []
  #traces: Trace[] = []
  #count = 0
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
    // Digest and OAuth 2 tell one send from another by its endpoint object.
    const hop = { ...this.#job, endpoint: { ...this.#job.endpoint } }
    for (let step: Attempt | undefined = { cause: 'request', hop }; step; step = this.#next) {
      this.#next = undefined
      if (step.delayMs && !this.#stopped) await this.#pause(step.delayMs)
      if (step.moved) Object.assign(step.hop, await this.#job.elsewhere(step.hop.endpoint))
      if (this.#stopped) throw this.#stopped
      await this.#attempt(step)
    }
    if (this.#followUps.refusal) throw this.#followUps.refusal
    return this.#heads
  }

  stop(reason: StopReason): void {
    this.#stopped ??= reason(this.#wake ? 'waiting to retry' : activityIn(this.#traces[0]?.phase))
    for (const trace of this.#traces) trace.abort(this.#stopped)
    this.#wake?.()
  }

  async #pause(delayMs: number): Promise<void> {
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, delayMs)
      this.#wake = () => resolve(clearTimeout(timer))
    })
    this.#wake = undefined
  }

  #judge(hop: Hop, exchange: Exchange, head: ResponseHead): Reading {
    this.#next = this.#followUps.afterHead(hop, exchange, head)
    if (this.#next) return { superseded: true, maxBytes: limits.discardedBytes }
    this.#heads.push(head)
    const isEventStream = /^text\/event-stream\b/i.test(fieldValue(head.headers, 'content-type') ?? '')
    if (isEventStream && this.#job.settings.timeoutMs === undefined) exchange.trace.allowSilence()
    if (this.#job.websocket && head.status !== 101) {
      const hint = 'check the path, and any credentials, Origin or subprotocol that the server expects'
      this.#followUps.refusal ??= new OnwireError(
        'upgrade-refused',
        `the server refused the WebSocket upgrade with status ${head.status}`,
        { hint },
      )
    }
    return { superseded: false, maxBytes: this.#job.settings.maxBytes || undefined }
  }

  async #begin({ cause, hop }: Attempt, written: Request): Promise<Exchange> {
    const { listener, websocket, settings } = this.#job
    const trace = new Trace(listener, this.#count++, idleLimitOf(settings))
    this.#traces.push(trace)
    const framing = websocket && (await import('../protocol/websocket.ts'))
    const request = await trace.race(prepare(written, hop, this.#job.cookies, trace))
    const url = urlOf(request, hop.endpoint)
    trace.emit({
      type: 'start',
      url,
      protocol: this.#protocol,
      cause,
      tentative: this.#followUps.mayContinue(hop),
    })
    const exchange: Exchange = new Exchange(request, hop.endpoint, trace, (head) =>
      this.#judge(hop, exchange, head),
    )
    exchange.verbatim = settings.verbatimHeaders ?? false
    // An HTTP/1 pipeline waits for nothing.
    exchange.holdsBody =
      expectsContinue(request) && (hop.requests.length === 1 || this.#protocol !== 'HTTP/1.1')
    exchange.onUpgrade = framing
      ? framing.upgrader(exchange, websocket)
      : (head, link, early, time) => this.#upgrade(exchange, head, link, early, time)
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
      rawStream?.(stream)
    } catch (error) {
      exchange.fail(error)
    }
  }

  async #attempt(step: Attempt): Promise<void> {
    const { hop } = step
    const exchanges: Exchange[] = []
    this.#traces = []
    for (const request of hop.requests) exchanges.push(await this.#begin(step, request))
    let [current] = exchanges
    let lease: { session: Session; reused: boolean } | undefined
    if (!current) return
    try {
      const peer = withForwarding(hop, current.trace)
      const repeatable = hop.requests.every(isIdempotent)
      lease = await this.#pool.acquire(peer, repeatable, current.trace)
      if (current.trace.failure) throw current.trace.failure.error
      const { session: first } = lease
      // HTTP/2 and HTTP/3 have no pipelining: their requests take turns, which keeps the output in order.
      const pipeline = this.#protocol === 'HTTP/1.1' ? exchanges : []
      for (const { trace } of pipeline.slice(1)) announceReuse(first, trace)
      const runs = pipeline.map((exchange) => first.run(exchange))
      for (const run of runs) run.catch(() => {})
      for (const [index, exchange] of exchanges.entries()) {
        current = exchange
        if (index > 0 && !runs[index]) {
          // RFC 9113 §6.8: after GOAWAY no stream may be opened, so the rest need another connection.
          if (lease.session.reusable) {
            announceReuse(lease.session, exchange.trace)
            lease.reused = true
          } else {
            lease.session.close()
            lease.reused = false
            lease = await this.#pool.acquire(peer, repeatable, exchange.trace)
          }
        }
        await (runs[index] ?? lease.session.run(exchange))
        await this.#end(hop, exchange, lease.session.tls)
        lease.session.proceed?.()
      }
      this.#pool.release(lease.session)
    } catch (error) {
      lease?.session.close()
      if (error instanceof OnwireError) explainTlsFailure(error, hop, lease?.session.tls)
      await this.#fail(hop, exchanges.slice(exchanges.indexOf(current)), error, lease?.reused ?? false)
    }
  }

  async #end(hop: Hop, exchange: Exchange, tls: TlsFacts | undefined): Promise<void> {
    const { trace, response, truncated, superseded } = exchange
    if (response && response.status >= 400 && !superseded) {
      const explained = hop.auth?.explain?.(response, Buffer.concat(exchange.opening)) ?? []
      for (const note of [...explainResponse(exchange), ...explainRefusal(exchange, hop, tls), ...explained])
        trace.note(note)
    }
    await trace.emit({ type: 'end', error: null, truncated }, exchange.completedAt)
    await this.#keepCookies(exchange)
    if (trace.failure) throw trace.failure.error
  }

  async #keepCookies({ request, endpoint, response }: Exchange): Promise<void> {
    if (this.#job.cookies && response) await storeCookies(request, endpoint, response, this.#job.cookies)
  }

  /** `unfinished` starts with the exchange that failed. */
  async #fail(hop: Hop, unfinished: readonly Exchange[], error: unknown, reused: boolean): Promise<void> {
    const time = now()
    const [failed] = unfinished
    const ours = error instanceof OnwireError ? error : undefined
    if (failed && ours) {
      ours.phase ??= failed.trace.phase
      explainFailure(ours, failed, this.#protocol)
      // The head has already decided what comes next, so the rest of a discarded body may be lost.
      if (this.#stopped) this.#next = undefined
      else if (!failed.superseded && this.#heads.length === 0)
        this.#next = this.#followUps.afterFailure(hop, failed, ours, reused)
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
    for (const { trace } of unfinished)
      await trace.emit({ type: 'end', error: reported, truncated: false }, time)
    if (failed) await this.#keepCookies(failed)
    if (!ours || !this.#next) throw error
  }
}

/** Sends a job and gives the head of each final response. Everything else reaches the job's listener. */
export function send(job: Job, pool: Pool): Promise<ResponseHead[]> {
  const sending = new Sending(job, pool)
  return withDeadline(
    job,
    (reason) => sending.stop(reason),
    () => sending.run(),
  )
}
