// Sends the variations of a search, within its budget, and says what each one's answer amounts to.
import { createHash } from 'node:crypto'
import type { Engine } from '../../../client/engine/engine.ts'
import type { Plan } from '../../../client/engine/job.ts'
import type { ExchangeRecord } from '../../../client/engine/recorder.ts'
import { valueOrDefault } from '../../../client/settings/table.ts'
import { evaluate } from '../../../collection/assertions/expectation.ts'
import { ResponseCollector } from '../../../collection/runner/response-collector.ts'
import type { Expectation } from '../../../collection/syntax/assertions.ts'
import { OnwireError, usageError } from '../../../core/errors.ts'
import { fanOut, type Listener } from '../../../core/events.ts'
import type { DiagnosticWriter } from '../../../report/terminal/diagnostics.ts'
import { logView } from '../../../report/terminal/log.ts'
import { findHeader, headBytes, type Request } from '../../../wire/message/request.ts'
import { slicesOf } from '../../../wire/transport/body-source.ts'
import { networkFailure } from '../../load/index.ts'
import { ResponseSummarizer, type ResponseSummary } from '../response-summary.ts'

export interface Trial {
  /** Two answers are the same if this is. Such as "400", or "timeout". */
  outcome: string
  /** Why an expectation did not hold. */
  unmet: string[]
  answer?: ResponseSummary
  error?: OnwireError
  records: ExchangeRecord[]
}

export interface TrialOptions {
  engine: Engine
  /** With none, the status is the outcome. */
  expectations: readonly Expectation[]
  maxRequests: number
  /** A variation of a request that is not safe may lose query and body fields too. */
  varyFields: boolean
  diagnostics: DiagnosticWriter
  /** They see the events of every send. */
  dumps: readonly Listener[]
  signal: AbortSignal
  /** Told after each send. `left` counts what the search has not ruled out. */
  onProgress(sent: number, outcome: string, left: number | undefined): void
}

/** The route and request of one trial. */
export type Variation = [plan: Plan, request: Request]

export interface Search<Item> {
  kept: readonly Item[]
  /** False if the budget ran out first. */
  complete: boolean
}

const spent = Symbol('the budget is spent')

function unsteady(message: string, evidence: string): OnwireError {
  const hint =
    'look for a rate limit, a one-time token or state that the request changes; --expect can name what counts'
  return new OnwireError('check-failed', message, { evidence: [evidence], hint })
}

/**
 * Zeller's delta debugging, by complements: it drops runs of items, halving their length, for as long
 * as `holds`. It yields each smaller list that holds. No single item can be dropped from the last.
 */
export async function* reductions<Item>(
  items: readonly Item[],
  holds: (kept: readonly Item[]) => Promise<boolean>,
): AsyncGenerator<readonly Item[]> {
  let kept = items
  for (let run = kept.length; kept.length > 0; run = Math.ceil(Math.min(run, kept.length) / 2)) {
    const before = kept.length
    for (let start = 0; start < kept.length; ) {
      const rest = kept.toSpliced(start, run)
      if (await holds(rest)) {
        kept = rest
        yield kept
      } else start += run
    }
    if (run === 1 && kept.length === before) return
  }
}

export class Trials {
  sent = 0
  readonly varyFields: boolean
  readonly #options: TrialOptions
  readonly #outcomes = new Map<string, string>()
  readonly #settings: Plan['settings'][] = []
  #left: number | undefined

  constructor(options: TrialOptions) {
    this.#options = options
    this.varyFields = options.varyFields
  }

  /** The one request of a plan, which the search will vary. */
  requestOf({ requests, websocket, auth }: Plan, sender: string): Request {
    const [request, another] = requests
    if (websocket) throw usageError(`${sender} cannot open a WebSocket`, 'use an http:// or https:// target')
    if (!request || another)
      throw usageError(
        `${sender} takes one request from a file, but it holds several`,
        'keep one request in the file',
      )
    if (!auth && /^AWS4-/.test(findHeader(request, 'authorization')?.value ?? ''))
      this.#options.diagnostics.note({
        level: 'warning',
        code: 'stale-signature',
        message: 'the request carries its own signature, which a variation may break',
        hint: 'pass --aws-sigv4 to sign each variation again',
      })
    return request
  }

  /** Sends a request twice, and stops the search if the two answers are not alike. */
  async baseline(variation: Variation, name: string): Promise<[Trial, Trial]> {
    const [first, second] = [await this.#send(variation), await this.#send(variation)]
    if (first.outcome === second.outcome) return [first, second]
    throw unsteady(
      `the server does not answer ${name} alike twice`,
      `It gave ${first.outcome}, then ${second.outcome}.`,
    )
  }

  /** The fewest items whose variation still has the outcome `wanted`. `reserve` requests are left unspent. */
  async search<Item>(
    items: readonly Item[],
    variationOf: (kept: readonly Item[]) => Variation,
    wanted: string,
    reserve: number,
  ): Promise<Search<Item>> {
    let kept = items
    const holds = async (rest: readonly Item[]): Promise<boolean> => {
      const variation = variationOf(rest)
      const known = this.#outcomes.get(this.#fingerprint(variation))
      if (known !== undefined) return known === wanted
      if (this.sent + reserve >= this.#options.maxRequests) throw spent
      this.#left = kept.length
      return (await this.#send(variation)).outcome === wanted
    }
    try {
      for await (kept of reductions(items, holds));
      return { kept, complete: true }
    } catch (error) {
      if (error === spent) return { kept, complete: false }
      throw error
    } finally {
      this.#left = undefined
    }
  }

  /** A server that changed its mind during the search, as under a rate limit, has made its result worthless. */
  async confirm(variation: Variation, wanted: string): Promise<void> {
    const { outcome } = await this.#send(variation)
    if (outcome !== wanted)
      throw unsteady(
        "the server's answers changed during the search",
        `A request that got ${wanted} now gets ${outcome}.`,
      )
  }

  #fingerprint([{ settings, protocol }, request]: Variation): string {
    if (!this.#settings.includes(settings)) this.#settings.push(settings)
    const hash = createHash('sha256').update(headBytes(request))
    for (const bytes of slicesOf(request.body)) hash.update(bytes)
    return `${this.#settings.indexOf(settings)} ${protocol} ${hash.digest('base64')}`
  }

  async #send([plan, request]: Variation): Promise<Trial> {
    const { engine, expectations, diagnostics, dumps, signal, onProgress } = this.#options
    const collector = new ResponseCollector({ reported: false, checked: expectations.length > 0 })
    const reader = new ResponseSummarizer()
    // An event stream may not stay silent for ever, since the next trial waits for it.
    const settings = { ...plan.settings, timeoutMs: valueOrDefault(plan.settings, 'timeoutMs') }
    const log = logView(diagnostics, { altSvc: false })
    const listeners = fanOut([
      diagnostics.redactor.listener,
      log,
      ...dumps,
      collector.listener,
      reader.listener,
    ])
    let trial: Trial
    try {
      await engine.send({ ...plan, requests: [request], settings, listener: listeners, signal })
      const answer = reader.answer()
      trial = { ...(await this.#judge(answer, collector, request)), answer, records: collector.records }
    } catch (thrown) {
      const error = networkFailure(thrown)
      // A reset or a silence is an answer to the request. A failure to connect is not.
      if (!collector.records.some((record) => record.request)) throw error
      trial = { outcome: error.code, unmet: [], error, records: collector.records }
    } finally {
      // One malformed variation must not spoil the connection for the next.
      engine.closeIdle()
    }
    this.#outcomes.set(this.#fingerprint([plan, request]), trial.outcome)
    onProgress(++this.sent, trial.outcome, this.#left)
    return trial
  }

  async #judge(
    { status }: ResponseSummary,
    collector: ResponseCollector,
    request: Request,
  ): Promise<Pick<Trial, 'outcome' | 'unmet'>> {
    const { expectations } = this.#options
    if (expectations.length === 0) return { outcome: String(status), unmet: [] }
    const response = collector.observed(request)
    const failed: string[] = []
    const unmet: string[] = []
    for (const expectation of expectations) {
      const check = await evaluate(expectation, response, { folder: '.', expand: async ({ text }) => text })
      if (check.passed) continue
      failed.push(check.label)
      unmet.push(`${check.label}: got ${check.actual?.slice(0, 200)}`)
    }
    return { outcome: failed.length === 0 ? 'what is expected' : `not (${failed.join('), not (')})`, unmet }
  }
}
