// Inspects many targets side by side. One that fails does not stop the rest.

import { idleLimitOf } from '../../client/engine/deadline.ts'
import type { Route } from '../../client/engine/job.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import { Trace } from '../../core/trace.ts'
import { addressesOf } from '../../wire/transport/addresses.ts'
import { hostPort } from '../../wire/transport/endpoint.ts'
import { finding, worstFirst } from './finding.ts'
import type { Inspection } from './inspection.ts'
import { inspectServer, pinnedTo, type ServerOptions } from './server.ts'

export function failedInspection(name: string, error: unknown): Inspection {
  if (!(error instanceof OnwireError)) throw error
  return { name, address: null, pem: [], findings: [], failure: error }
}

/** Marks those whose certificate is not the one that most of the addresses serve. */
function markOutliers(inspections: readonly Inspection[]): void {
  const hashOf = ({ certificates }: Inspection): string | undefined => certificates?.chain[0]?.sha256
  const sharing = (one: Inspection): number =>
    inspections.filter((each) => hashOf(each) === hashOf(one)).length
  const served = inspections.filter(hashOf)
  const [usual] = served.toSorted((a, b) => sharing(b) - sharing(a))
  for (const each of served) {
    if (!usual || hashOf(each) === hashOf(usual)) continue
    const message = `${each.address} serves another certificate than ${usual.address}.`
    const outlier = finding(
      'warning',
      'different-certificate',
      message,
      'install the same certificate on every address',
    )
    each.findings = worstFirst([outlier, ...each.findings])
  }
}

export async function inspectEveryAddress(route: Route, options: ServerOptions): Promise<Inspection[]> {
  const { endpoint, connect, settings } = route
  if (settings.connectTo?.length || endpoint.unixSocket)
    throw usageError(
      '--all-addresses cannot be used with --connect-to or a Unix socket',
      'give the addresses with --resolve',
    )
  const trace = new Trace(() => {}, 0, idleLimitOf(settings))
  const addresses = await addressesOf(endpoint, connect, trace).finally(() => trace.allowSilence())
  const inspections: Inspection[] = []
  for (const address of new Set(addresses)) {
    const inspection = await inspectServer(pinnedTo(route, address), options)
    inspections.push({ ...inspection, address: hostPort(address, endpoint.port) })
  }
  markOutliers(inspections)
  return inspections
}

/** Those with no certificate come first: nobody knows how long they have. */
export function byDaysLeft<Row extends { daysLeft: number | null }>(rows: readonly Row[]): Row[] {
  const days = ({ daysLeft }: Row): number => daysLeft ?? Number.MIN_SAFE_INTEGER
  return rows.toSorted((a, b) => days(a) - days(b))
}
