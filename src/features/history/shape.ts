// The shape of a JSON body: its paths and their types, and never a value.
import { type Json, tryParseJson } from '../../core/json.ts'

/** Such as `{ "$": "object", "$.ids": "array", "$.ids[*]": "null|number" }`. */
export type Shape = Record<string, string>

const [mostPaths, mostDepth] = [2000, 64]

const typeOf = (value: Json): string =>
  value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value

const memberPath = (path: string, name: string): string =>
  /^[\p{L}_][\p{L}\p{N}_-]*$/u.test(name) ? `${path}.${name}` : `${path}[${JSON.stringify(name)}]`

/** Undefined if the text is not JSON, or has too many paths to compare. */
export function shapeOfBody(text: string): Shape | undefined {
  const root = tryParseJson(text)
  if (root === undefined) return undefined
  const types = new Map<string, Set<string>>()
  const visit = (value: Json, path: string, depth: number): void => {
    if (types.size > mostPaths) return
    types.set(path, (types.get(path) ?? new Set<string>()).add(typeOf(value)))
    if (depth >= mostDepth || value === null || typeof value !== 'object') return
    if (Array.isArray(value)) for (const item of value) visit(item, `${path}[*]`, depth + 1)
    else for (const [name, member] of Object.entries(value)) visit(member, memberPath(path, name), depth + 1)
  }
  visit(root, '$', 0)
  if (types.size > mostPaths) return undefined
  return Object.fromEntries([...types].map(([path, set]) => [path, [...set].sort().join('|')]))
}

/** What lies under a changed path is not listed too, and an empty array says nothing of its items. */
export function shapeChanges(before: Shape, after: Shape): string[] {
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
