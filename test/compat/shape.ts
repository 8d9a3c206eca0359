/** The types found at each path of a JSON value, such as `.exchanges[].url: string`. */
export type Shape = Record<string, string>

/** Programs branch on these, so the value counts as the type. */
const ENUMERATED =
  /^(\.log)?\.version$|\.(cause|outcome|verdict|bodyEncoding|protocol|exitCode|error\.(code|phase))$/

export function shapeOf(document: unknown): Shape {
  const found = new Map<string, Set<string>>()
  const visit = (value: unknown, path: string) => {
    const kind = value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value
    const type = ENUMERATED.test(path) && typeof value !== 'object' ? `${kind} ${value}` : kind
    found.set(path, (found.get(path) ?? new Set<string>()).add(type))
    if (kind === 'array') for (const item of value) visit(item, `${path}[]`)
    if (kind === 'object') for (const [key, item] of Object.entries(value)) visit(item, `${path}.${key}`)
  }
  visit(document, '')
  return Object.fromEntries([...found].map(([path, types]) => [path, [...types].sort().join('|')]))
}

/** Each key that was lost or retyped. A key may be added, and a null may gain a value. */
export function breaks(before: Shape, now: Shape): string[] {
  const known = (types: string) => types.split('|').filter((type) => type !== 'null')
  return Object.entries(before).flatMap(([path, types]) => {
    if (now[path] === undefined) return [`${path} is gone`]
    const same = types === 'null' || known(types).join() === known(now[path]).join()
    return same ? [] : [`${path} was ${types} and is ${now[path]}`]
  })
}
