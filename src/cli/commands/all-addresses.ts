import type { Engine } from '../../client/engine/engine.ts'
import type { Plan } from '../../client/engine/job.ts'
import { warmUp } from '../../client/engine/warm-up/warm-up.ts'
import { usageError } from '../../core/errors.ts'
import { compareAddresses } from '../../features/compare/addresses.ts'
import { comparisonDocument } from '../../features/compare/comparison-json.ts'
import { type Context, interruption } from '../context.ts'
import { repeaters } from '../flags/measuring.ts'

/** These are about one response, or many. */
const rivals = [
  ...[
    'output',
    'dump-header',
    'har',
    'write-out',
    'select',
    'head',
    'body',
    'wire',
    'hexdump',
    'dump-frames',
  ],
  ...['print-request', 'dry-run', 'minimize', 'duplex', 'hold', ...repeaters],
]

export async function sendToAll(plan: Plan, engine: Engine, context: Context): Promise<number> {
  const { flags, stdout, diagnostics } = context
  const rival = rivals.find((name) => flags.has(name))
  if (rival)
    throw usageError(
      `--all-addresses cannot be used with --${rival}`,
      repeaters.includes(rival)
        ? 'repeated runs go to every address anyway: pass --by address'
        : 'use one of them',
    )
  // Or the first address would look slower than the others.
  await warmUp(plan, engine.host)
  const { isTerminal, columns, colors } = stdout
  const output = flags.has('json') ? { isTerminal, columns, colors, write() {} } : stdout
  const result = await compareAddresses(plan, interruption(context), {
    engine,
    ignored: [],
    diagnostics,
    output,
  })
  await engine.save()
  if (flags.has('json'))
    await stdout.write(comparisonDocument(result, diagnostics.notes, diagnostics.redactor))
  if (result.failure) throw result.failure
  return 0
}
