import { advice, pass, setting } from '../../core/advice.ts'
import { OnwireError, systemCode, usageError } from '../../core/errors.ts'
import type { Cause, ResponseHead } from '../../core/events.ts'
import { fieldValue } from '../../core/fields.ts'
import { parseHttpDate } from '../../core/http-date.ts'
import { limits } from '../../core/limits.ts'
import { formatDuration, plural } from '../../core/units.ts'
import { removeHeaders } from '../../wire/message/edit.ts'
import { isIdempotent } from '../../wire/message/request.ts'
import type { Exchange } from '../../wire/protocol/exchange.ts'
import { originOf } from '../../wire/transport/endpoint.ts'
import { valueOrDefault } from '../settings/table.ts'
import type { Pool } from './connection/pool.ts'
import type { ConnectionLogin } from './credentials/connection-login.ts'
import { urlOf } from './destination.ts'
import { type Hop, type Job, mechanismOf } from './job.ts'
import { ownPolicy } from './policy.ts'
import { authContext } from './preparation.ts'
import { followRedirect, isRedirect } from './redirect.ts'

/** Whether the same attempt could go better later. */
function isTransient(error: unknown): error is OnwireError {
  if (!(error instanceof OnwireError)) return false
  const network = ['dns-failed', 'connect-failed', 'timeout', 'empty-reply', 'connection-reset']
  return network.includes(error.code) || /^ECONN(RESET|REFUSED)$/.test(systemCode(error.cause))
}

/** RFC 9110 §10.2.3, in milliseconds and capped. A date is read against the server's own clock. */
export function retryAfter({ headers }: ResponseHead): number | undefined {
  const value = fieldValue(headers, 'retry-after') ?? ''
  const serverNow = parseHttpDate(fieldValue(headers, 'date')) ?? Date.now()
  const delay = /^\d+$/.test(value) ? Number(value) * 1000 : (parseHttpDate(value) ?? Number.NaN) - serverNow
  return Number.isNaN(delay) ? undefined : Math.min(Math.max(delay, 0), limits.retryAfterMs)
}

/** The attempt that comes next. */
export interface Attempt {
  cause: Cause
  hop: Hop
  delayMs?: number
  /** The hop is at another origin, and has yet to be given its route. */
  moved?: boolean
}

export function logsInConnection(hop: Hop): boolean {
  return (mechanismOf(hop) ?? hop.connect.proxy?.mechanism) !== undefined
}

/** Decides after each attempt whether another follows: a redirect, an answer to a challenge or a retry. */
export class FollowUpPolicy {
  /** Why the last response, though shown, is a failure. */
  refusal: OnwireError | undefined
  /** Set once an attempt has needed NTLM or Negotiate. */
  login: ConnectionLogin | undefined
  readonly #job: Job
  #redirects = 0
  #retries = 0
  #authRounds = 0

  constructor(job: Job) {
    this.#job = job
    if (job.auth?.needsChallenge && job.requests.length > 1)
      throw usageError(
        `${job.auth.source} cannot log in pipelined requests: each must answer a challenge of its own`,
        'send them one at a time',
      )
  }

  async loadLogin(pool: Pool): Promise<ConnectionLogin> {
    this.login ??= new (await import('./credentials/connection-login.ts')).ConnectionLogin(pool)
    return this.login
  }

  mayContinue(hop: Hop): boolean {
    const { follow = false, retries = 0 } = this.#job.settings
    return follow || this.#retries < retries || hop.auth?.challenged !== undefined || logsInConnection(hop)
  }

  afterHead(hop: Hop, exchange: Exchange, head: ResponseHead): Attempt | undefined {
    const isPipeline = this.#job.requests.length > 1
    if (!isPipeline && this.login?.continues(head, exchange)) return { cause: 'auth', hop }
    if (hop.auth) {
      const context = authContext(hop, exchange.trace)
      const mayAnswer = head.status === 401 && !isPipeline && this.#authRounds < limits.authRounds
      if (mayAnswer && hop.auth.challenged?.(head, context)) {
        this.#authRounds++
        return { cause: 'auth', hop }
      }
      hop.auth.answered?.(head, context)
    }
    if (isPipeline) return undefined
    const { policy = ownPolicy, fail, follow } = this.#job.settings
    if (follow && (policy.isRedirect ?? isRedirect)(head)) return this.#redirect(hop, exchange, head)
    // RFC 9110 §10.1.1: the request may be repeated without the expectation.
    if (head.status === 417 && exchange.holdsBody && policy.continueMs !== undefined) {
      const requests = hop.requests.map((request) => removeHeaders(request, (name) => name === 'expect'))
      return { cause: 'retry', hop: { ...hop, requests } }
    }
    return policy.retriesStatus(head.status, Boolean(fail))
      ? this.#retry(hop, exchange, `status ${head.status}`, retryAfter(head))
      : undefined
  }

  afterFailure(hop: Hop, exchange: Exchange, error: unknown, reused: boolean): Attempt | undefined {
    // Once a response has been shown, another attempt would repeat output.
    if (!isTransient(error) || exchange.response) return undefined
    // Nobody asked for HTTP/2, and the server wants HTTP/1.1 for this request (RFC 9113 §7).
    if (error.reason === 'http1-required' && hop.settings.preferHttp2)
      return { cause: 'retry', hop: { ...hop, settings: { ...hop.settings, preferHttp2: false } } }
    // RFC 9112 §9.3.1: the server closed an idle connection just as it was used again.
    const stale = reused && !exchange.answered && error.code !== 'timeout'
    if (stale && (!exchange.mayHaveArrived || hop.requests.every(isIdempotent)))
      return { cause: 'retry', hop }
    const { policy = ownPolicy } = this.#job.settings
    return policy.retriesFailure(error) ? this.#retry(hop, exchange, error.message, undefined) : undefined
  }

  #retry(
    hop: Hop,
    { trace, mayHaveArrived }: Exchange,
    reason: string,
    wantedDelay: number | undefined,
  ): Attempt | undefined {
    const { settings } = this.#job
    const { retries = 0, retryUnsafe } = settings
    if (this.#retries >= retries) return undefined
    const risky = hop.requests.find((request) => !isIdempotent(request))
    if (risky && mayHaveArrived && !retryUnsafe) {
      const message = `not retrying: the server may already have acted on this ${risky.line.method}`
      trace.note({
        level: 'notice',
        code: 'retry-unsafe',
        message,
        hint: advice`${pass('retry-unsafe')} if it is safe to repeat`,
      })
      return undefined
    }
    const backoff = settings.retryDelayMs ? undefined : settings.policy?.backoffMs?.(this.#retries)
    const delayMs = wantedDelay ?? backoff ?? valueOrDefault(settings, 'retryDelayMs')
    const message = `retry ${++this.#retries} of ${retries} in ${formatDuration(delayMs)}, after ${reason}`
    trace.note({ level: 'notice', code: 'retry', message })
    this.#authRounds = 0
    return { cause: 'retry', hop, delayMs }
  }

  #redirect(hop: Hop, { trace }: Exchange, head: ResponseHead): Attempt | undefined {
    const [from] = hop.requests
    try {
      if (!from || this.#redirects++ === valueOrDefault(this.#job.settings, 'maxRedirects')) {
        throw new OnwireError(
          'too-many-redirects',
          `stopped after ${plural(this.#redirects - 1, 'redirect')}`,
          {
            hint: advice`if it is not a loop, raise ${setting('max-redirects')}`,
          },
        )
      }
      const { request, endpoint, sameOrigin, dropped, userinfo } = followRedirect(
        from,
        hop.endpoint,
        head,
        this.#job.settings,
        this.#job.holdsSecret,
      )
      const keepsLogin = sameOrigin || this.#job.settings.trustRedirects
      trace.note({
        level: 'notice',
        code: 'redirect',
        message: `following ${head.status} to ${urlOf(request, endpoint)}`,
      })
      if (!keepsLogin && hop.auth && !hop.auth.perHost)
        dropped.push(`the credentials from ${hop.auth.source}`)
      if (dropped.length > 0) {
        const message = `not sent to ${originOf(endpoint)}, which is another origin: ${dropped.join(', ')}`
        trace.note({ level: 'notice', code: 'credentials-dropped', message })
      }
      this.#authRounds = 0
      const kept = keepsLogin ? hop.auth : undefined
      const auth = kept ?? (userinfo ? this.#job.settings.policy?.loginOf?.(userinfo) : undefined)
      return {
        cause: 'redirect',
        hop: { ...hop, requests: [request], endpoint, auth },
        moved: !sameOrigin,
      }
    } catch (error) {
      if (!(error instanceof OnwireError)) throw error
      this.refusal = error
      return undefined
    }
  }
}
