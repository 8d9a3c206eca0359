// One tool under load. All calls share one session, and its handshake is not timed.

import { Recorder } from '../../client/engine/recorder.ts'
import { isObject } from '../../collection/query/json-value.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import type { Listener } from '../../core/events.ts'
import { excerpt } from '../../core/printable.ts'
import { type Load, networkFailure, type Workload } from '../load/index.ts'
import { failureOf, type ToolCall } from './call.ts'
import type { ToolResult } from './peer.ts'

interface LoadedTool extends ToolCall {
  /** The user has said that it is safe to repeat. */
  isRepeatable: boolean
  call(listener: Listener): Promise<ToolResult>
}

function judgeSafety({ name, tool }: LoadedTool, load: Load): void {
  const hints = isObject(tool?.annotations) ? tool.annotations : {}
  if (hints.readOnlyHint === true || hints.idempotentHint === true) return
  const hint = 'pass --retry-unsafe if it is safe to repeat'
  if (hints.destructiveHint === true)
    throw usageError(`the tool ${excerpt(name)} is marked destructive, and would be called many times`, hint)
  const message = `the tool ${excerpt(name)} is not marked read-only or idempotent, so each call may change something`
  load.note({ level: 'warning', code: 'mcp-not-idempotent', message, hint })
}

export function toolWorkload(tool: LoadedTool, load: Load): Workload {
  if (load.options.pace.count > 1 && !tool.isRepeatable) judgeSafety(tool, load)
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
      return load.count({ records: recorder.records, queuedMs, [isError ? 'error' : 'refusal']: failure })
    },
    finish: () => ({ failedRun }),
  }
}
