// Inspects many targets side by side. One that fails does not stop the rest.

import { idleLimitOf, interrupted } from '../../../client/engine/deadline.ts'
import { OnwireError, usageError } from '../../../core/errors.ts'
import { fanOut, type Listener } from '../../../core/events.ts'
import { Trace } from '../../../core/trace.ts'
import { logView } from '../../../report/terminal/log.ts'
import { addressesOf, pinnedTo } from '../../../wire/transport/addresses.ts'
import { hostPort } from '../../../wire/transport/endpoint.ts'
import { finding, worstFirst } from '../finding.ts'
import type { Inspection } from '../inspection.ts'
import type { Inspector, ServerRoute } from '../inspector.ts'
import { Slots } from '../pace.ts'
import { byExpiry, FleetFailures } from './summary.ts'
import type { ListedTarget } from './target-list.ts'
import { destinationOf, withPort } from './target-url.ts'

const mostAtOnce = 16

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

async function inspectEveryAddress(
  route: ServerRoute,
  inspector: Inspector,
  listener: Listener,
): Promise<Inspection[]> {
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
    const inspection = await inspector.server(pinnedTo(route, address), listener)
    inspections.push({ ...inspection, address: hostPort(address, endpoint.port) })
  }
  markOutliers(inspections)
  return inspections
}

export interface Fleet {
  targets: readonly ListedTarget[]
  allAddresses: boolean
  /** Undefined if the target is a server. */
  inspectFile(target: ListedTarget): Promise<Inspection[]> | undefined
  progress: ((line: string) => void) | undefined
}

async function inspect(listed: ListedTarget, fleet: Fleet, inspector: Inspector): Promise<Inspection[]> {
  const { diagnostics, starttls } = inspector.options
  const sni = listed.options?.sni
  const files = fleet.inspectFile(listed)
  try {
    if (files) return await files
    const route = await inspector.route(listed)
    const listener = fanOut([diagnostics.redactor.listener, logView(diagnostics, { altSvc: false })])
    const inspections = fleet.allAddresses
      ? await inspectEveryAddress(route, inspector, listener)
      : [await inspector.server(route, listener)]
    return inspections.map((each) => ({ ...each, sni }))
  } catch (error) {
    if (!(error instanceof OnwireError)) throw error
    // Targets that name one file share its error.
    const { code, message, reason, evidence, advice, place = listed.place } = error
    const failure = new OnwireError(code, message, { reason, evidence, place, hint: advice })
    const server = destinationOf(listed.target, starttls).target.replace(/^https:\/\/|[^/]*@/gi, '')
    return [
      {
        name: files ? listed.target : withPort(server, 443),
        sni,
        address: null,
        pem: [],
        findings: [],
        failure,
      },
    ]
  }
}

/** `keep` reduces each inspection to what is shown of it. The soonest expiry comes first. */
export async function inspectFleet<Kept>(
  fleet: Fleet,
  inspector: Inspector,
  keep: (inspection: Inspection) => Kept,
): Promise<{ kept: Kept[]; failure: OnwireError | undefined }> {
  const { targets, progress } = fleet
  const { signal, scans, pace } = inspector.options
  // What is wrong with the settings is said once, and not for each target.
  await inspector.route({ target: 'flags.invalid' })
  let done = 0
  const failures = new FleetFailures()
  async function check(target: ListedTarget): Promise<{ days: number | undefined; kept: Kept }[]> {
    if (signal.aborted) return []
    const inspections = (await inspect(target, fleet, inspector)).map((each) => inspector.judged(each))
    for (const { failure } of inspections) failures.add(failure)
    done++
    progress?.(`checked ${done} of ${targets.length}`)
    return inspections.map((each) => ({ days: each.firstExpiry?.days, kept: keep(each) }))
  }
  // A scan has several connections of its own.
  const slots = new Slots(scans ? 1 : (pace.concurrency ?? mostAtOnce))
  const rows = (await Promise.all(targets.map((target) => slots.run(() => check(target))))).flat()
  progress?.('')
  const failure = signal.aborted ? interrupted(`after ${done} of ${targets.length} targets`) : failures.error
  return { kept: rows.sort((a, b) => byExpiry(a.days, b.days)).map(({ kept }) => kept), failure }
}
