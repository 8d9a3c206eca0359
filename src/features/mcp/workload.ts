// One tool under load. All calls share one session, and its handshake is not timed.

import { errorBodyBytes, Recorder } from '../../client/engine/recorder.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import type { Listener } from '../../core/events.ts'
import { excerpt } from '../../core/printable.ts'
import { type Load, networkFailure, type Workload } from '../load/index.ts'
import { failureOf, hazardOf, type ToolCall } from './call.ts'
import type { ToolResult } from './peer.ts'

interface LoadedTool extends ToolCall {
  /** The user has said that it is safe to repeat. */
  isRepeatable: boolean
  call(listener: Listener): Promise<ToolResult>
}

export function toolWorkload(tool: LoadedTool, load: Load): Workload {
  const hazard = load.options.pace.count > 1 && !tool.isRepeatable && hazardOf(tool.name, tool.tool)
  if (hazard)
    throw usageError(
      `${hazard}, and would be called many times`,
      'pass --retry-unsafe if it is safe to repeat',
    )
  let failedRun: OnwireError | undefined
  return {
    noun: 'call',
    async task(worker, queuedMs) {
      const recorder = new Recorder(0)
      const listener: Listener = (event) => {
        if (event.type === 'note') load.note(event.note)
        // The one connection to a local server was made before the first call.
        const isFirst = event.type === 'connection' && load.tally.runs === 0 && worker === 0
        recorder.listener(isFirst ? { ...event, connection: { ...event.connection, reused: false } } : event)
      }
      const result = await tool.call(listener).catch(networkFailure)
      const isError = result instanceof OnwireError
      const failure = isError ? result : await failureOf(result, tool)
      if (!isError && result.isError) failure?.evidence.push(excerpt(result.text, 300))
      failedRun ??= failure
      const body = isError || !failure ? undefined : result.text.slice(0, errorBodyBytes)
      return load.count({
        records: recorder.records,
        queuedMs,
        body,
        [isError ? 'error' : 'refusal']: failure,
      })
    },
    finish: () => ({ failedRun }),
  }
}
