import { idleLimitOf } from '../../client/engine/deadline.ts'
import type { Engine } from '../../client/engine/engine.ts'
import { Recorder } from '../../client/engine/recorder.ts'
import { assign } from '../../client/settings/layers.ts'
import { exitCodes, OnwireError, usageError } from '../../core/errors.ts'
import { fanOut } from '../../core/events.ts'
import { isToken } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'
import { type Column, compareColumns } from '../../features/compare/comparison.ts'
import { comparisonDocument } from '../../features/compare/comparison-json.ts'
import { comparisonView } from '../../features/compare/comparison-view.ts'
import { ProtocolProbe } from '../../features/compare/protocol-probe.ts'
import { AnswerReader } from '../../features/compare/response-summary.ts'
import { networkFailure } from '../../features/load/repetition.ts'
import { TimingStatistics } from '../../features/load/statistics.ts'
import { logView } from '../../report/terminal/log.ts'
import { isIdempotent } from '../../wire/message/request.ts'
import { type Candidate, candidatesFrom } from '../compare-plans.ts'
import { type Context, interruption } from '../context.ts'
import { createEngine } from '../engine.ts'
import { causeFlags } from '../flags/search.ts'
import { badValue, type FlagValues } from '../flags/values.ts'

/** The fewest whose median leaves out a slow first run. */
const defaultRuns = 3

function ignoredHeaders(flags: FlagValues): string[] {
  const names = flags.list('ignore-header').flatMap((list) => list.split(','))
  const stray = names.find((name) => !isToken(name.trim()))
  if (stray !== undefined)
    throw badValue('ignore-header', stray, "a header's name", 'write it as ETag, with no colon')
  return names.map((name) => name.trim().toLowerCase())
}

function columnFor({ url, protocol, obstacle }: Candidate, index: number, all: readonly Candidate[]): Column {
  const byProtocol = new Set(all.map((each) => each.protocol)).size === all.length
  const name = byProtocol ? protocol : `#${index + 1}`
  return { name, url, protocol, tally: new TimingStatistics(), lack: obstacle, varies: false }
}

/** One run, on a connection of its own. */
async function measure(
  { plan }: Candidate,
  column: Column,
  interrupt: AbortSignal,
  engine: Engine,
  { diagnostics, settings: given }: Context,
): Promise<void> {
  const stop = new AbortController()
  const onInterrupt = (): void => stop.abort()
  if (interrupt.aborted) onInterrupt()
  interrupt.addEventListener('abort', onInterrupt)
  const patienceMs = column.answer || given.timeoutMs !== undefined ? undefined : limits.quicProbeMs
  const probe = new ProtocolProbe(column.protocol, patienceMs, stop)
  const recorder = new Recorder(0)
  const reader = new AnswerReader()
  const log = logView(diagnostics, { altSvc: false })
  const listener = fanOut([
    diagnostics.redactor.listener,
    recorder.listener,
    probe.listener,
    reader.listener,
    log,
  ])
  try {
    // Nothing is shown until every response has ended, so an event stream may not stay silent for ever.
    const settings = { ...plan.settings, timeoutMs: idleLimitOf(plan.settings) }
    await engine.send({ ...plan, settings, listener, signal: stop.signal })
    column.tally.add(recorder.records, undefined)
    const answer = reader.answer()
    column.answer ??= answer
    column.varies ||= answer.status !== column.answer.status || answer.sha256 !== column.answer.sha256
  } catch (thrown) {
    column.error = networkFailure(thrown)
    column.tally.add(recorder.records, column.error)
    column.lack = column.answer ? undefined : probe.lack(column.error)
  } finally {
    engine.closeIdle()
    interrupt.removeEventListener('abort', onInterrupt)
  }
}

/** A protocol that the server lacks is a failure only when nothing answered at all. */
function failureAmong(columns: readonly Column[]): OnwireError | undefined {
  const failed = columns.find(({ error, lack }) => error && lack === undefined)
  if (failed || columns.some(({ answer }) => answer)) return failed?.error
  return new OnwireError('handshake-failed', 'none of the protocols is available', {
    hint: 'check the port, and --protocols',
  })
}

export async function run(context: Context): Promise<number> {
  const { flags, stdout, diagnostics } = context
  let columns: Column[] = []
  let ignored: string[] = []
  let stopped: OnwireError | undefined
  const engine = await createEngine(context, [assign('timing', true, 'compare')])
  if (flags.list('file').length > 1)
    return (await import('./compare-requests.ts')).compareRequests(engine, ignoredHeaders(flags), context)
  try {
    const stray = causeFlags.flags.find(({ name }) => flags.has(name))
    if (stray) throw usageError(`--${stray.name} is for comparing two requests`, 'give -f twice')
    ignored = ignoredHeaders(flags)
    const asked = flags.integer('repeat', 1, limits.repeats)
    const candidates = await candidatesFrom(engine, context)
    const runs =
      asked ?? (candidates.every(({ plan }) => plan.requests.every(isIdempotent)) ? defaultRuns : 1)
    const interrupt = interruption(context)
    columns = candidates.map(columnFor)
    // The columns take turns, so that a slow spell in the network falls on all of them.
    for (let round = 0; round < runs; round++) {
      for (const [index, candidate] of candidates.entries()) {
        const column = columns[index]
        if (column && !column.error && column.lack === undefined)
          await measure(candidate, column, interrupt, engine, context)
      }
    }
  } catch (error) {
    if (!(error instanceof OnwireError)) throw error
    stopped = error
  }
  await engine.save().catch((error: OnwireError) => (stopped ??= error))

  const { redactor } = diagnostics
  const comparison = await compareColumns(columns, ignored, redactor)
  const differ = comparison.verdict === 'different'
  const failure = stopped ?? (differ ? undefined : failureAmong(columns))
  if (flags.has('json'))
    await stdout.write(comparisonDocument(comparison, diagnostics.notes, failure, redactor))
  else if (columns.some(({ answer, error }) => answer ?? error))
    await stdout.write(comparisonView(comparison, stdout, redactor))
  if (failure) throw failure
  return differ ? exitCodes['check-failed'] : 0
}
