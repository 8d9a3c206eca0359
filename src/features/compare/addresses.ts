// --all-addresses: one request, sent once to each address of its host.
import { idleLimitOf } from '../../client/engine/deadline.ts'
import { urlOf } from '../../client/engine/destination.ts'
import type { Plan } from '../../client/engine/job.ts'
import { isErrorStatus } from '../../collection/verdict.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import { Trace } from '../../core/trace.ts'
import { addressesOf, pinnedTo } from '../../wire/transport/addresses.ts'
import { hostPort } from '../../wire/transport/endpoint.ts'
import { assertRepeatable, TimingStatistics } from '../load/index.ts'
import { runColumns } from './candidates.ts'
import type { Column, CompareOptions, CompareResult } from './comparison.ts'

const sender = '--all-addresses'

/** As for any send, answers that differ are no failure. An address that gives none is. */
export async function compareAddresses(
  plan: Plan,
  signal: AbortSignal,
  options: CompareOptions,
): Promise<CompareResult> {
  const { endpoint, connect, settings, protocol } = plan
  const [request, another] = plan.requests
  if (!request || another || plan.websocket)
    throw usageError(`${sender} takes one HTTP request`, 'keep one request in the file, and no WebSocket')
  if (settings.connectTo?.length || endpoint.unixSocket || connect.proxy)
    throw usageError(
      `${sender} cannot be used with --connect-to, a proxy or a Unix socket`,
      'connect directly, and give the addresses with --resolve',
    )
  assertRepeatable(plan, sender)
  const trace = new Trace(() => {}, 0, idleLimitOf(settings))
  const addresses = await addressesOf(endpoint, connect, trace).finally(() => trace.allowSilence())
  const url = urlOf(request, endpoint)
  const plans = [...new Set(addresses)].map((host, index): [Column, Plan] => {
    const address = hostPort(host, endpoint.port)
    const column = { name: `#${index + 1}`, url, address, protocol, tally: new TimingStatistics() }
    return [{ ...column, varies: false, outcomes: [] }, pinnedTo(plan, host)]
  })
  const { comparison, failure } = await runColumns(
    new Map(plans),
    1,
    { signal, quicWaitMs: undefined },
    options,
  )
  const { columns } = comparison
  const refused = settings.fail && columns.find(({ answer }) => answer && isErrorStatus(answer.status))
  const refusal = refused
    ? new OnwireError('http-error', `${refused.address} answered ${refused.answer?.status}`)
    : undefined
  return { comparison, failure: failure ?? columns.find(({ error }) => error)?.error ?? refusal }
}
