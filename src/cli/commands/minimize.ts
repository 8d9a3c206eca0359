// --minimize, and the flags that it shares with the comparison of two requests.

import { endpointOf } from '../../client/engine/destination.ts'
import type { Engine } from '../../client/engine/engine.ts'
import type { Plan } from '../../client/engine/job.ts'
import { type Expectation, parseExpectation } from '../../collection/syntax/assertions.ts'
import { unlessThrown, usageError } from '../../core/errors.ts'
import type { Listener } from '../../core/events.ts'
import { limits } from '../../core/limits.ts'
import { printableLine } from '../../core/printable.ts'
import { minimize } from '../../features/compare/cause/minimize.ts'
import { Trials } from '../../features/compare/cause/trials.ts'
import { captureMark } from '../../wire/message/captured.ts'
import type { Request } from '../../wire/message/request.ts'
import { originOf } from '../../wire/transport/endpoint.ts'
import { type Context, interruption } from '../context.ts'
import { printDryRun } from '../output/dry-run.ts'
import { dumpsFrom } from '../output/views.ts'

/** Off a terminal, progress is a line after this many requests. */
const progressEvery = 20

export function expectationOf(line: string): Expectation {
  if (line.includes('{{')) throw usageError('--expect has no {{variables}}', 'write the value out')
  const value = line.replace(/^\s*(#|\/\/)?\s*@expect\s/, '')
  return parseExpectation({ name: 'expect', value, place: { file: '--expect', text: value } })
}

/** `fewest` requests are needed whatever is found. */
export function trialsFrom(
  engine: Engine,
  fewest: number,
  dumps: readonly Listener[],
  context: Context,
): Trials {
  const { flags, stderr, diagnostics } = context
  const maxRequests = flags.integer('max-requests', fewest, limits.repeats) ?? fewest
  return new Trials({
    engine,
    expectations: flags.list('expect').map(expectationOf),
    maxRequests,
    varyFields: flags.has('vary-fields'),
    diagnostics,
    dumps,
    signal: interruption(context),
    onProgress(sent, outcome, left) {
      const text = `request ${sent} of at most ${maxRequests}: ${outcome}${left === undefined ? '' : `; ${left} left to rule out`}`
      if (diagnostics.verbosity === 'quiet') return
      if (stderr.isTerminal) stderr.showStatus(printableLine(diagnostics.redactor.text(text)))
      else if (sent % progressEvery === 0) diagnostics.status(text)
    },
  })
}

/** A captured or pasted request came with its origin. Without it, the result might be sent on in plain text. */
function isAstray(request: Request, { endpoint, platform }: Plan, { operands, flags }: Context): boolean {
  if (operands.length > 0 || endpoint.unixSocket || platform) return false
  const secure = flags.has('tls') || flags.has('no-tls') ? endpoint.secure : undefined
  return unlessThrown(() => originOf(endpointOf(request, { secure }))) !== originOf(endpoint)
}

export async function printMinimized(plan: Plan, engine: Engine, context: Context): Promise<number> {
  const trials = trialsFrom(engine, 3, await dumpsFrom(context), context)
  const { request, summary, note, failure } = await minimize(plan, trials).finally(() => engine.save())
  if (isAstray(request, plan, context)) await context.stdout.write(captureMark(originOf(plan.endpoint)))
  await printDryRun(request, context)
  context.diagnostics.status(summary)
  if (note) context.diagnostics.note(note)
  if (failure) throw failure
  return 0
}
