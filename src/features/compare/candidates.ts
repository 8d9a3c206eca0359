// One request, sent to several targets or over several protocols.

import { idleLimitOf } from '../../client/engine/deadline.ts'
import { urlOf } from '../../client/engine/destination.ts'
import type { Plan } from '../../client/engine/job.ts'
import { Recorder } from '../../client/engine/recorder.ts'
import { OnwireError, ownError } from '../../core/errors.ts'
import { fanOut, type Protocol, type WireEvent } from '../../core/events.ts'
import { formatDuration } from '../../core/units.ts'
import { logView } from '../../report/terminal/log.ts'
import { buildRequest } from '../../wire/message/build.ts'
import { findHeader, isIdempotent, type Request } from '../../wire/message/request.ts'
import { splitUrl } from '../../wire/message/url.ts'
import { assertRepeatable, networkFailure, TimingStatistics } from '../load/index.ts'
import { type Column, type CompareOptions, type CompareResult, compareColumns } from './comparison.ts'
import { comparisonView } from './comparison-view.ts'
import { ResponseSummarizer } from './response-summary.ts'

interface Candidates {
  request: Request
  /** Undefined stands for where the request itself says. */
  targets: readonly (string | undefined)[]
  protocols: readonly Protocol[]
  /** The user chose the Host header, so it stays for every target. */
  keepsHost: boolean
  plan(request: Request, target: string | undefined, protocol: Protocol): Promise<Plan>
  runs: number | undefined
  /** How long to wait for a first answer over UDP, if not for the idle limit. */
  quicWaitMs: number | undefined
  signal: AbortSignal
}

/** The fewest whose median leaves out a slow first run. */
const defaultRuns = 3

/** A file goes everywhere as written. A request built from a URL takes each target's host, and its path if it has one. */
function aimedAt(target: string | undefined, request: Request, keepsHost: boolean): Request {
  if (target === undefined || request.file !== undefined) return request
  const url = splitUrl(target)
  const bare = buildRequest({ url, method: request.line.method, headers: [] })
  const host = keepsHost ? undefined : findHeader(request, 'host')
  return {
    ...request,
    line: url.rest === '' ? request.line : bare.line,
    headers: request.headers.map((header) =>
      header === host ? (findHeader(bare, 'host') ?? header) : header,
    ),
  }
}

function obstacleToQuic({ endpoint, connect }: Plan): string | undefined {
  if (endpoint.unixSocket) return 'QUIC cannot use a Unix socket'
  if (connect.proxy) return 'QUIC cannot go through a proxy'
  if (!endpoint.secure) return 'QUIC needs TLS, and the target is plain text'
  return (connect.tls?.maxVersion ?? 'TLSv1.3') === 'TLSv1.3' ? undefined : 'QUIC needs TLS 1.3'
}

function obstacleTo(protocol: Protocol, plan: Plan): string | undefined {
  if (protocol !== 'HTTP/1.1' && plan.auth?.mechanism?.scheme === 'NTLM') return 'NTLM needs HTTP/1.1'
  return protocol === 'HTTP/3' ? obstacleToQuic(plan) : undefined
}

async function plannedColumns(candidates: Candidates): Promise<Map<Column, Plan>> {
  const { targets, protocols } = candidates
  const plans = new Map<Column, Plan>()
  for (const target of targets) {
    const request = aimedAt(target, candidates.request, candidates.keepsHost)
    const basis = await candidates.plan(
      request,
      target,
      protocols.includes('HTTP/1.1') ? 'HTTP/1.1' : 'HTTP/2',
    )
    assertRepeatable(basis, 'compare')
    for (const protocol of protocols) {
      const lack = obstacleTo(protocol, basis)
      const plan =
        lack || protocol === basis.protocol ? basis : await candidates.plan(request, target, protocol)
      const name = targets.length === 1 ? protocol : `#${plans.size + 1}`
      const url = urlOf(request, plan.endpoint)
      plans.set(
        { name, url, protocol, tally: new TimingStatistics(), lack, varies: false, outcomes: [] },
        plan,
      )
    }
  }
  return plans
}

/** Watches one send, to tell a server that lacks the protocol from one that failed in some other way. */
class ProtocolDetector {
  readonly #protocol: Protocol
  readonly #quicTimeoutMs: number | undefined
  readonly #stop: AbortController
  #timer: NodeJS.Timeout | undefined
  #connected = false
  #secure = false
  /** The server has said something in the protocol. */
  #spoken = false
  #sentSettings = false

  /** A host without HTTP/3 often drops UDP in silence, so `stop` is aborted after `quicTimeoutMs` of that. */
  constructor(protocol: Protocol, quicTimeoutMs: number | undefined, stop: AbortController) {
    this.#protocol = protocol
    this.#quicTimeoutMs = protocol === 'HTTP/3' ? quicTimeoutMs : undefined
    this.#stop = stop
  }

  readonly listener = (event: WireEvent): void => {
    if (event.type === 'phase' && event.phase === 'tls' && !this.#connected) this.#awaitAnswer()
    if (event.type === 'connection' || event.type === 'end') clearTimeout(this.#timer)
    if (event.type === 'connection') this.#connected = true
    if (event.type === 'tls') this.#secure = true
    if (event.type === 'head' || (event.type === 'frame' && event.frame.direction === 'received'))
      this.#spoken = true
    // RFC 9113 §3.4: an HTTP/2 server opens with a SETTINGS frame, type 4, whatever it is sent.
    if (event.type === 'received' && event.bytes[0] === 0 && event.bytes[3] === 4) this.#sentSettings = true
  }

  /** Why the error shows that the protocol is missing, if it does. */
  lack({ code, reason, message, phase }: OnwireError): string | undefined {
    if (this.#spoken) return undefined
    if (reason === 'protocol-not-spoken') return message
    if (this.#protocol === 'HTTP/1.1')
      return code === 'malformed-response' && this.#sentSettings ? 'the server answered in HTTP/2' : undefined
    if (this.#protocol === 'HTTP/2') {
      const hungUp = code === 'empty-reply' || code === 'connection-reset'
      return hungUp && this.#connected && !this.#secure && phase !== 'tls'
        ? 'the server hung up on the HTTP/2 preface'
        : undefined
    }
    if (this.#connected || phase !== 'tls') return undefined
    if (code === 'connect-failed') return 'nothing answered over UDP'
    return code === 'timeout' ? `nothing answered over UDP; ${message}` : undefined
  }

  #awaitAnswer(): void {
    const ms = this.#quicTimeoutMs
    if (ms === undefined) return
    const giveUp = (): void =>
      this.#stop.abort(new OnwireError('timeout', `gave up after ${formatDuration(ms)} (see --timeout)`))
    this.#timer = setTimeout(giveUp, ms)
  }
}

/** One run, on a connection of its own. */
async function measure(
  plan: Plan,
  column: Column,
  { signal: interrupt, quicWaitMs }: Pick<Candidates, 'signal' | 'quicWaitMs'>,
  { engine, diagnostics }: CompareOptions,
): Promise<void> {
  const stop = new AbortController()
  const detector = new ProtocolDetector(column.protocol, column.answer ? undefined : quicWaitMs, stop)
  const recorder = new Recorder(0)
  const reader = new ResponseSummarizer()
  const log = logView(diagnostics, { altSvc: false })
  const listener = fanOut([
    diagnostics.redactor.listener,
    recorder.listener,
    detector.listener,
    reader.listener,
    log,
  ])
  try {
    // Nothing is shown until every response has ended, so an event stream may not stay silent for ever.
    const settings = { ...plan.settings, timeoutMs: idleLimitOf(plan.settings) }
    await engine.send({ ...plan, settings, listener, signal: AbortSignal.any([interrupt, stop.signal]) })
    column.tally.add(recorder.records, undefined)
    const answer = reader.answer()
    column.outcomes.push(String(answer.status))
    column.answer ??= answer
    column.varies ||=
      column.error !== undefined ||
      answer.status !== column.answer.status ||
      answer.sha256 !== column.answer.sha256
  } catch (thrown) {
    column.error = networkFailure(thrown)
    column.tally.add(recorder.records, column.error)
    column.lack = column.answer ? undefined : detector.lack(column.error)
    column.outcomes.push('failed')
    column.varies ||= column.answer !== undefined
  } finally {
    engine.closeIdle()
  }
}

/** A balancer hangs up for a backend that is down, and the next run may reach another. */
function goesOn({ error, lack }: Column): boolean {
  return lack === undefined && (!error || ['empty-reply', 'connection-reset'].includes(error.code))
}

/** Each round has another order, so that no column keeps in step with a round-robin balancer. */
function turnsIn<Turn>(round: number, turns: readonly Turn[]): Turn[] {
  const start = round % Math.max(turns.length, 1)
  return [...turns.slice(start), ...turns.slice(0, start)]
}

/** A protocol that the server lacks is a failure only when nothing answered at all. */
function failureAmong(columns: readonly Column[]): OnwireError | undefined {
  const failed = columns.find(({ error, lack }) => error && lack === undefined)
  if (failed || columns.some(({ answer }) => answer)) return failed?.error
  return new OnwireError('handshake-failed', 'none of the protocols is available', {
    hint: 'check the port, and --protocols',
  })
}

export async function compareCandidates(
  candidates: Candidates,
  options: CompareOptions,
): Promise<CompareResult> {
  const runs = candidates.runs ?? (isIdempotent(candidates.request) ? defaultRuns : 1)
  return runColumns(await plannedColumns(candidates), runs, candidates, options)
}

/** Sends each column's plan this many times, and writes the comparison. */
export async function runColumns(
  plans: ReadonlyMap<Column, Plan>,
  runs: number,
  candidates: Pick<Candidates, 'signal' | 'quicWaitMs'>,
  options: CompareOptions,
): Promise<CompareResult> {
  const {
    ignored,
    output,
    diagnostics: { redactor },
  } = options
  const columns = [...plans.keys()]
  let stopped: OnwireError | undefined
  try {
    // The columns take turns, so that a slow spell in the network falls on all of them.
    for (let round = 0; round < runs; round++)
      for (const [column, plan] of turnsIn(
        round,
        [...plans].filter(([each]) => goesOn(each)),
      ))
        await measure(plan, column, candidates, options)
  } catch (error) {
    stopped = ownError(error)
  }
  const comparison = await compareColumns(columns, ignored, redactor)
  if (columns.some(({ answer, error }) => answer ?? error))
    await output.write(comparisonView(comparison, output, redactor))
  return {
    comparison,
    failure: stopped ?? (comparison.verdict === 'different' ? undefined : failureAmong(columns)),
  }
}
