// Sends one probe, and gives its result in the form that every report reads.

import { Pool } from '../../client/engine/connection/pool.ts'
import type { Engine } from '../../client/engine/engine.ts'
import type { CookieStore, Plan } from '../../client/engine/job.ts'
import type { ExchangeRecord } from '../../client/engine/recorder.ts'
import type { PassedRequest } from '../../collection/runner/passed.ts'
import { ResponseCollector } from '../../collection/runner/response-collector.ts'
import type { RequestResult } from '../../collection/runner/result.ts'
import { type OnwireError, ownError } from '../../core/errors.ts'
import { fanOut, type Listener, now } from '../../core/events.ts'
import { fieldValue, fromByteString } from '../../core/fields.ts'
import { MiB } from '../../core/limits.ts'
import { bodyTextOf } from '../compare/index.ts'
import type { Probe } from './variations.ts'

export interface SendOptions {
  engine: Engine
  keepBodies: boolean
  signal: AbortSignal
  listener: Listener | undefined
}

/** A varied field can turn a short answer into a stream with no end. */
const longestMs = 30_000

const expectations: Record<Probe['kind'], { text: string; holds(status: number): boolean }> = {
  // RFC 9110 §15.5.4: a server may hide what is forbidden behind a 404.
  credentials: { text: '401, 403 or 404', holds: (status) => [401, 403, 404].includes(status) },
  field: { text: 'a status below 500', holds: (status) => status < 500 },
  'rate-limit': { text: '429', holds: (status) => status === 429 },
}

export function probeResult({ result }: PassedRequest, title: string, skipReason?: string): RequestResult {
  return {
    name: `${result.name} [${title}]`,
    place: result.place,
    tags: result.tags,
    outcome: skipReason === undefined ? 'passed' : 'skipped',
    skipReason,
    checks: [],
    logs: [],
    notes: [],
    exchanges: [],
    tries: 0,
    durationMs: 0,
  }
}

/** What a server sets in answer to a probe must not reach the requests of the run. */
function readOnly(jar: CookieStore): CookieStore {
  return { header: (url) => jar.header(url), store: async () => {}, save: async () => {} }
}

/** On a connection of its own, because NTLM and Negotiate leave a connection logged in. */
async function sendOnce(
  plan: Plan,
  options: SendOptions,
): Promise<[ExchangeRecord[], OnwireError | undefined]> {
  const { keepBodies, signal } = options
  const engine = options.engine.fork({ pool: new Pool() })
  const collector = new ResponseCollector({ reported: keepBodies, checked: false })
  const { maxTimeMs, maxBytes } = plan.settings
  const bounds = { follow: false, retries: 0, maxTimeMs: maxTimeMs || longestMs, maxBytes: maxBytes || MiB }
  try {
    await engine.send({
      ...plan,
      settings: { ...plan.settings, ...bounds },
      cookies: plan.cookies && readOnly(plan.cookies),
      listener: fanOut([engine.redactor.listener, collector.listener, options.listener]),
      signal,
    })
    return [collector.records, undefined]
  } catch (error) {
    return [collector.records, ownError(error)]
  } finally {
    engine.close()
  }
}

function requestText({ url, request }: ExchangeRecord, body: string): string {
  const headers = (request?.headers ?? []).filter(([name]) => !name.startsWith(':'))
  const head = [`${request?.method} ${url}`, ...headers.map(([name, value]) => `${name}: ${value}`)]
  return fromByteString([...head, ...(body === '' ? [] : ['', body])].join('\n'))
}

const isRedirect = (status = 0): boolean => status >= 300 && status < 400 && status !== 304

const loginPage =
  /log[-_]?[io]n|sign[-_]?[io]n|\b(o?auth2?|authori[sz]e|authenticate|sso|saml2?|sessions?\/new)\b/i

/** Where a redirect leads, without its query, which often holds the page that was asked for. */
function pageOf({ response }: ExchangeRecord): string | undefined {
  if (!response || !isRedirect(response.status)) return undefined
  return fieldValue(response.headers, 'location')?.replace(/[?#].*/s, '')
}

/** A site for browsers refuses a stranger by sending them to log in. */
function sendsToLogin(answer: ExchangeRecord, { result }: PassedRequest): boolean {
  const page = pageOf(answer)
  return page !== undefined && loginPage.test(page) && !result.exchanges.some((own) => pageOf(own) === page)
}

/** Why an answer says nothing either way. */
function doubtOf({ kind }: Probe, status: number, { result, response }: PassedRequest): string | undefined {
  if (status === 429 && kind !== 'rate-limit') return 'a rate limit answered it'
  const first = result.exchanges[0]?.response?.status
  if (kind === 'credentials' && status === 404 && response?.status === 404) return 'the request itself got it'
  // A POST that is answered with 302 or 303 has been acted on. Any other request has only been sent elsewhere.
  const wasHandled = response?.request.method === 'POST' && (first === 302 || first === 303)
  if (isRedirect(status) && status === first && (kind === 'credentials' || !wasHandled))
    return 'it was redirected as the request itself is, and a probe follows no redirect'
  if (kind === 'credentials' && isRedirect(status))
    return 'it was redirected, and a probe follows no redirect'
  return undefined
}

export async function sendProbe(
  probe: Probe,
  passed: PassedRequest,
  options: SendOptions,
): Promise<RequestResult> {
  const result = probeResult(passed, `probe: ${probe.title}`)
  const { text, holds } = expectations[probe.kind]
  const isLogged = !passed.step.switches.has('no-log')
  const [plan, start] = [probe.plan(), now()]
  let status: number | undefined
  let error: OnwireError | undefined
  do {
    ;[result.exchanges, error] = await sendOnce(plan, {
      ...options,
      keepBodies: options.keepBodies && isLogged,
    })
    status = result.exchanges.at(-1)?.response?.status
  } while (++result.tries < probe.sends && status !== undefined && !holds(status) && !options.signal.aborted)
  result.durationMs = now() - start
  const last = result.exchanges.at(-1)
  // A reset or a silence is an answer to the probe. A failure to connect is not.
  if (!last?.request || error?.code === 'interrupted') return { ...result, outcome: 'error', error }
  if (options.signal.aborted) return { ...result, outcome: 'skipped', skipReason: 'the run was interrupted' }
  const doubt = status === undefined ? undefined : doubtOf(probe, status, passed)
  const check = { label: `with ${probe.title}, expected ${text}`, place: result.place, advisory: false }
  if (probe.kind === 'rate-limit') check.label = `sent ${probe.title}, expected a ${text}`
  if (probe.kind === 'credentials' && sendsToLogin(last, passed))
    return {
      ...result,
      checks: [{ ...check, label: `with ${probe.title}, it is sent to log in`, passed: true }],
    }
  if (doubt) return { ...result, outcome: 'skipped', skipReason: `${status} proves nothing: ${doubt}` }
  if (status !== undefined && holds(status)) return { ...result, checks: [{ ...check, passed: true }] }
  const message = requestText(last, isLogged ? plan.requests.map(bodyTextOf).join('') : '')
  const actual = status === undefined ? `no response: ${error?.message}` : String(status)
  return {
    ...result,
    outcome: 'failed',
    checks: [{ ...check, passed: false, message, expected: text, actual }],
  }
}
