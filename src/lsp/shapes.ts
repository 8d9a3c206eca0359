// The shapes of the responses seen so far: names and types, and never a value.

import type { Step } from '../collection/syntax/directives.ts'
import { type Json, tryParseJson } from '../core/json.ts'

export interface Shape {
  type: string
  members?: Map<string, Shape>
  /** All the items of an array, merged. */
  items?: Shape
}

export interface ResponseShape {
  body: Shape | undefined
  headers: string[]
}

const [mostDepth, mostMembers, mostItems] = [16, 500, 50]

function shapeOf(value: Json, depth: number, known?: Shape): Shape {
  const type = value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value
  const shape = known && known.type !== 'null' ? known : { type }
  if (depth >= mostDepth || value === null || typeof value !== 'object') return shape
  if (Array.isArray(value))
    for (const item of value.slice(0, mostItems)) shape.items = shapeOf(item, depth + 1, shape.items)
  else {
    shape.members ??= new Map()
    for (const [name, member] of Object.entries(value))
      if (shape.members.size < mostMembers)
        shape.members.set(name, shapeOf(member, depth + 1, shape.members.get(name)))
  }
  return shape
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

/** Lines move as a file is edited, so a request is known by what it is called. */
function keyOf({ entry, collection }: Step): string {
  return `${collection.file}\n${entry.name ?? `${entry.method} ${entry.url.text}`}`
}

export class Shapes {
  readonly #shapes = new Map<string, ResponseShape>()

  learn(step: Step, headers: string[], body: string | undefined): void {
    const value = body === undefined ? undefined : tryParseJson(body)
    this.#shapes.set(keyOf(step), { headers, body: value === undefined ? undefined : shapeOf(value, 0) })
  }

  of(step: Step | undefined): ResponseShape | undefined {
    return step && this.#shapes.get(keyOf(step))
  }
}
