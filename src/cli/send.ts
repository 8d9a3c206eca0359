import { endpointOf } from '../client/destination.ts'
import type { Hop, Job } from '../client/job.ts'
import { Pool } from '../client/pool.ts'
import { prepare, send } from '../client/send.ts'
import { OnwireError } from '../core/errors.ts'
import { fanOut, type ResponseHead } from '../core/events.ts'
import { fromByteString } from '../core/fields.ts'
import { Trace } from '../core/trace.ts'
import type { Request } from '../message/request.ts'
import { logView } from '../report/log.ts'
import type { Endpoint } from '../transport/endpoint.ts'
import { type Context, interruption } from './context.ts'
import { destinationFrom, policyFrom } from './policy.ts'
import { readRequestInput } from './request-input.ts'
import { viewsFrom } from './views.ts'

/** A dry run needs no destination, so a request with no Host can still be seen. */
function endpointFor(request: Request | undefined, { operands, flags }: Context): Endpoint {
  try {
    return endpointOf(request, destinationFrom(operands[0], flags))
  } catch (error) {
    if (flags.has('dry-run') && operands[0] === undefined)
      return { host: 'localhost', port: 80, secure: false }
    throw error
  }
}

async function dryRun(hop: Hop, context: Context): Promise<void> {
  const { diagnostics } = context
  const { printDryRun } = await import('./dry-run.ts')
  const trace = new Trace(
    fanOut([diagnostics.masker.listener, logView(diagnostics, { altSvc: false })]),
    0,
    0,
  )
  for (const request of hop.requests) await printDryRun(await prepare(request, hop, trace), context)
}

function assertSuccess(heads: readonly ResponseHead[]): void {
  const failed = heads.find(({ status }) => status >= 400)
  if (failed)
    throw new OnwireError(
      'http-error',
      `the server answered ${failed.status} ${fromByteString(failed.reason)}`.trim(),
    )
}

export async function run(context: Context): Promise<number> {
  const { operands, flags, diagnostics } = context
  const { requests, notes } = await readRequestInput(operands[0], context)
  for (const note of notes) diagnostics.note(note)
  const endpoint = endpointFor(requests[0], context)
  const plan = { ...(await policyFrom(endpoint, context)), requests, endpoint }
  if (flags.has('dry-run')) {
    await dryRun(plan, context)
    return 0
  }
  if (requests.length > 1 && flags.has('follow')) {
    diagnostics.note({
      level: 'notice',
      code: 'pipeline-not-redirected',
      message: '--follow does not apply to pipelined requests',
    })
  }

  const signal = interruption(context)
  const views = await viewsFrom(context)
  const job: Job = { ...plan, listener: views.listener, signal }
  const pool = new Pool()
  let failure: unknown
  try {
    const heads = await send(job, pool)
    if (flags.has('fail')) assertSuccess(heads)
  } catch (error) {
    failure = error
  }
  pool.close()
  await views.finish(failure)
  if (failure !== undefined) throw failure
  return 0
}
