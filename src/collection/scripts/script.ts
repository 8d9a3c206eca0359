// Runs one JetBrains pre-request script or response handler.

import { limits } from '../../core/limits.ts'
import type { Check } from '../runner/result.ts'
import type { Script } from '../syntax/document.ts'
import { bindingsFor, type ScriptContext, setupFor } from './bindings.ts'
import { Journal } from './journal.ts'
import { ScriptReport, sourceOf } from './report.ts'
import { execute, lineIn } from './sandbox.ts'

export type { ScriptContext }

export async function runScript(
  script: Script,
  context: ScriptContext,
): Promise<{ checks: Check[]; logs: string[] }> {
  const source = await sourceOf(script, context)
  const report = new ScriptReport(source)
  const failed = new Map<string, { message: string; stack: string }>()
  const assertion = (message: string, stack: string): void => {
    if (failed.size < limits.scriptReports) failed.set(`${lineIn(stack)} ${message}`, { message, stack })
  }
  const stop = (why: string): void => {
    journal.overflow = why
  }
  const journal: Journal = new Journal([report.bindings(stop), bindingsFor(context, source), { assertion }])
  const program = {
    source: report.source,
    setup: setupFor(context),
    bridge: (call: string) => journal.answer(call),
    halted: () => journal.halted,
  }
  let errors = await execute(program)
  while (await journal.resume()) errors = await execute(program)
  report.end(
    journal.overflow ? [{ name: 'Limit', message: journal.overflow, stack: errors[0]?.stack }] : errors,
  )
  const keyOf = ({ place, message }: Check): string => `${place.line} ${message}`
  const reported = new Set(report.checks.map(keyOf))
  for (const { message, stack } of failed.values()) {
    report.fail(message, stack)
    if (report.checks.slice(-1).some((check) => reported.has(keyOf(check)))) report.checks.pop()
  }
  return { checks: report.checks, logs: report.logs }
}
