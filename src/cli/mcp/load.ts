// One tool under load. All calls share one session, and its handshake is not timed.

import { Recorder } from '../../client/engine/recorder.ts'
import { isObject } from '../../collection/query/json-value.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import type { Listener } from '../../core/events.ts'
import { excerpt } from '../../core/printable.ts'
import { plural } from '../../core/units.ts'
import { networkFailure } from '../../features/load/repetition.ts'
import { loadSummary, verdictRows } from '../../features/load/summary-view.ts'
import { judge } from '../../features/load/thresholds.ts'
import { jsonText, sendDocument } from '../../report/formats/json.ts'
import type { Context } from '../context.ts'
import { Measurement } from '../load/measurement.ts'
import type { LoadOptions } from '../load/options.ts'
import { failureOf, type ToolCall } from './call.ts'
import type { McpClient } from './client.ts'

function judgeSafety({ name, tool }: ToolCall, { settings, diagnostics }: Context): void {
  const hints = isObject(tool?.annotations) ? tool.annotations : {}
  if (settings.retryUnsafe || hints.readOnlyHint === true || hints.idempotentHint === true) return
  const hint = 'pass --retry-unsafe if it is safe to repeat'
  if (hints.destructiveHint === true)
    throw usageError(`the tool ${excerpt(name)} is marked destructive, and would be called many times`, hint)
  const message = `the tool ${excerpt(name)} is not marked read-only or idempotent, so each call may change something`
  diagnostics.note({ level: 'warning', code: 'mcp-not-idempotent', message, hint })
}

export async function loadTool(
  client: McpClient,
  call: ToolCall,
  options: LoadOptions,
  context: Context,
): Promise<number> {
  const { flags, stdout, diagnostics } = context
  if (options.pace.count > 1) judgeSafety(call, context)
  const measurement = new Measurement(options, context, client.signal)
  const { tally } = measurement
  let firstFailure: OnwireError | undefined
  await measurement.run(async (worker, queuedMs) => {
    const recorder = new Recorder(0)
    const listener: Listener = (event) => {
      if (event.type === 'note' && event.note.level !== 'detail') measurement.note(event.note)
      // The one connection to a local server was made before the first call.
      const isFirst = event.type === 'connection' && tally.runs === 0 && worker === 0
      recorder.listener(isFirst ? { ...event, connection: { ...event.connection, reused: false } } : event)
    }
    const outcome = await client
      .use((peer) => peer.call(call.name, call.args, call.tool), { listener })
      .catch(networkFailure)
    const isError = outcome instanceof OnwireError
    tally.add(recorder.records, isError ? outcome : undefined, queuedMs)
    const failure = isError ? outcome : await failureOf(outcome, call)
    if (failure && !isError) {
      tally.countFailure(failure.code)
      if (outcome.isError) failure.evidence.push(excerpt(outcome.text, 300))
    }
    firstFailure ??= failure
  })
  const figures = measurement.figuresOf(tally)
  const verdicts = options.thresholds.map((threshold) =>
    judge(threshold, threshold.request ? undefined : figures),
  )
  const failure = measurement.failure(verdicts, firstFailure, plural(tally.runs, 'call'))
  if (failure !== undefined && !(failure instanceof OnwireError)) throw failure
  if (flags.has('json')) {
    const document = sendDocument([], diagnostics.notes, failure, diagnostics)
    stdout.write(jsonText({ ...document, repeat: measurement.document(verdicts) }))
  } else
    stdout.write(
      loadSummary(tally, figures, measurement.elapsedMs, 'call', stdout) + verdictRows(verdicts, stdout),
    )
  if (failure) throw failure
  return 0
}
