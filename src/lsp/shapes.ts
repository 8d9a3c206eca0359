// The shapes of the responses seen so far: names and types, and never a value.

import { type Shape, shapeOf } from '../collection/query/shape.ts'
import type { Step } from '../collection/syntax/directives.ts'
import { tryParseJson } from '../core/json.ts'

export interface ResponseShape {
  body: Shape | undefined
  headers: string[]
}

/** Lines move as a file is edited, so a request is known by what it is called. */
function keyOf({ entry, collection }: Step): string {
  return `${collection.file}\n${entry.name ?? `${entry.method} ${entry.url.text}`}`
}

export class Shapes {
  readonly #shapes = new Map<string, ResponseShape>()

  learn(step: Step, headers: string[], body: string | undefined): void {
    const value = body === undefined ? undefined : tryParseJson(body)
    this.#shapes.set(keyOf(step), { headers, body: value === undefined ? undefined : shapeOf(value) })
  }

  of(step: Step | undefined): ResponseShape | undefined {
    return step && this.#shapes.get(keyOf(step))
  }
}
