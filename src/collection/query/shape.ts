// The shape of a JSON value: its paths and their types, and never a value.
import { isNumber, isObject, type Json } from './json-value.ts'

/** What was found at one path. The items of an array are merged, so that may be many values. */
export interface Shape {
  /** Those of the values, in the order in which they came. */
  types: string[]
  count: number
  members?: Map<string, Shape>
  items?: Shape
}

export const mostMembers = 2000
const mostDepth = 64

function typeOf(value: Json): string {
  if (value === null) return 'null'
  return isNumber(value) ? 'number' : Array.isArray(value) ? 'array' : typeof value
}

function merged(shape: Shape = { types: [], count: 0 }, value: Json, depth: number): Shape {
  const type = typeOf(value)
  if (!shape.types.includes(type)) shape.types.push(type)
  shape.count++
  if (depth >= mostDepth) return shape
  if (Array.isArray(value)) for (const item of value) shape.items = merged(shape.items, item, depth + 1)
  else if (isObject(value)) {
    shape.members ??= new Map()
    for (const [name, member] of Object.entries(value))
      if (shape.members.size < mostMembers)
        shape.members.set(name, merged(shape.members.get(name), member, depth + 1))
  }
  return shape
}

export const shapeOf = (value: Json): Shape => merged(undefined, value, 0)

/** Such as `null|number`. */
export const typeText = ({ types }: Shape): string => types.toSorted().join('|')

/** The history stores paths in this form. */
export function memberPath(parent: string, key: string | number): string {
  const isPlain = typeof key === 'string' && /^[\p{L}_][\p{L}\p{N}_-]*$/u.test(key)
  return isPlain ? `${parent}.${key}` : `${parent}[${JSON.stringify(key)}]`
}

/** The shape and all that lies under it, each with its path. */
export function* pathsIn(shape: Shape, path: string): Generator<[path: string, shape: Shape]> {
  yield [path, shape]
  for (const [name, member] of shape.members ?? []) yield* pathsIn(member, memberPath(path, name))
  if (shape.items) yield* pathsIn(shape.items, `${path}[*]`)
}

/** `path` is such as `.items[0]` or `.$.user`. */
export function shapeAt(root: Shape | undefined, path: string): Shape | undefined {
  let shape = root
  for (const [, name, quoted] of path.matchAll(/\.([^.[]+)|\[['"]([^'"]*)['"]\]|\[[^\]]*\]/g)) {
    const key = name ?? quoted
    if (name !== '$') shape = key === undefined ? shape?.items : shape?.members?.get(key)
  }
  return shape
}
