// Runs one JetBrains pre-request script or response handler.

import type { Check } from '../runner/result.ts'
import type { Script } from '../syntax/document.ts'
import { bindingsFor, type ScriptContext, setupFor } from './bindings.ts'
import { Journal } from './journal.ts'
import { ScriptReport, sourceOf } from './report.ts'
import { execute } from './sandbox.ts'

export type { ScriptContext }

export async function runScript(
  script: Script,
  context: ScriptContext,
): Promise<{ checks: Check[]; logs: string[] }> {
  const source = await sourceOf(script, context)
  const report = new ScriptReport(source)
  const journal: Journal = new Journal({
    ...bindingsFor(context, source.place),
    ...report.bindings((why) => {
      journal.overflow = why
    }),
  })
  const program = {
    source: report.source,
    setup: setupFor(context, source.text),
    bridge: (call: string) => journal.answer(call),
    halted: () => journal.halted,
  }
  let errors = await execute(program)
  while (await journal.resume()) errors = await execute(program)
  report.end(
    journal.overflow ? [{ name: 'Limit', message: journal.overflow, stack: errors[0]?.stack }] : errors,
  )
  return { checks: report.checks, logs: report.logs }
}
