// What differs between two results of one request.
import { formatElapsed } from '../../collection/runner/totals.ts'
import type { HistoryEntry } from './entry.ts'
import { shapeChanges } from './shape.ts'

/** A time has changed when it has doubled or halved, and by more than ordinary jitter. */
const [timeFactor, leastMs] = [2, 50]

const statusOf = ({ response, outcome }: HistoryEntry): string =>
  response ? String(response.status) : outcome === 'error' ? 'no response' : 'none'

function bodyChanges({ response: was }: HistoryEntry, { response: is }: HistoryEntry): string[] {
  if (!was || !is) return []
  if (was.shape && is.shape) return shapeChanges(was.shape, is.shape).map((change) => `shape: ${change}`)
  if (!was.shape && !is.shape) return []
  return [`shape: ${was.shape ? 'JSON → unknown' : 'unknown → JSON'} (not JSON, too large or not kept)`]
}

/** One line for each change. The text comes from a server, and is not yet printable. */
export function changesBetween(before: HistoryEntry, after: HistoryEntry): string[] {
  const [was, is] = [before.durationMs, after.durationMs]
  const isSlowerOrFaster =
    Math.abs(is - was) >= leastMs && Math.max(was, is) >= timeFactor * Math.min(was, is)
  return [
    ...(statusOf(before) === statusOf(after) ? [] : [`status: ${statusOf(before)} → ${statusOf(after)}`]),
    ...(before.outcome === after.outcome ? [] : [`outcome: ${before.outcome} → ${after.outcome}`]),
    ...bodyChanges(before, after),
    ...(isSlowerOrFaster ? [`time: ${formatElapsed(was)} → ${formatElapsed(is)}`] : []),
  ]
}
