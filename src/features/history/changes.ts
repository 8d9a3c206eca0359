// What differs between two results of one request.
import { formatElapsed } from '../../report/figures.ts'
import type { HistoryEntry, StoredShape } from './entry.ts'

/** A time has changed when it has doubled or halved, and by more than ordinary jitter. */
const [timeFactor, leastMs] = [2, 50]

const statusOf = ({ response, outcome }: HistoryEntry): string =>
  response ? String(response.status) : outcome === 'error' ? 'no response' : 'none'

/** What lies under a changed path is not listed too, and an empty array says nothing of its items. */
export function shapeChanges(before: StoredShape, after: StoredShape): string[] {
  const changes: string[] = []
  const settled: string[] = []
  for (const path of [...new Set([...Object.keys(before), ...Object.keys(after)])].sort()) {
    const [was, is] = [before[path], after[path]]
    if (was === is || settled.some((outer) => path.startsWith(`${outer}.`) || path.startsWith(`${outer}[`)))
      continue
    const sharesType = was?.split('|').some((type) => is?.split('|').includes(type))
    if (!sharesType) settled.push(path)
    if (was && is) changes.push(`${path}: ${was} → ${is}`)
    else if (!path.endsWith('[*]')) changes.push(is ? `+ ${path} (${is})` : `- ${path} (${was})`)
  }
  return changes
}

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
