// An OpenAPI or Swagger document: its operations, and what could not be used.

import { isObject, type Json, type JsonObject } from '../../../../collection/query/json-value.ts'
import { OnwireError } from '../../../../core/errors.ts'
import type { Note } from '../../../../core/events.ts'
import { excerpt } from '../../../../core/printable.ts'
import { type DocumentOrigin, resolveReferences } from './references.ts'
import { errorAt, listOf, objectOf, parseSource, placeOf, stringOf } from './source.ts'

export interface Operation {
  method: string
  path: string
  node: JsonObject
  /** The path item, whose parameters and servers it inherits. */
  item: JsonObject
  parameters: JsonObject[]
  /** By status, range such as 2XX, or `default`. */
  responses: Map<string, JsonObject>
}

const methods = /^(get|put|post|delete|options|head|patch|trace|query)$/

export class Api {
  readonly root: JsonObject
  readonly version: '2' | '3.0' | '3.1'
  readonly targets: ReadonlyMap<JsonObject, Json>
  /** Go's tools mark their documents. Its servers send null for an empty list. */
  isFromGo = false
  readonly #losses = new Map<string, { node: JsonObject; hint?: string; places: Set<JsonObject> }>()

  constructor(root: JsonObject, version: Api['version'], targets: ReadonlyMap<JsonObject, Json>) {
    this.root = root
    this.version = version
    this.targets = targets
  }

  /** The object at the end of any $refs. Anything else counts as an empty one. */
  follow(value: Json | undefined): JsonObject {
    let node = objectOf(value)
    while (node.$ref !== undefined && this.targets.has(node)) node = objectOf(this.targets.get(node))
    return node
  }

  /** One message is listed once, at its first place. */
  warn(node: JsonObject, message: string, hint?: string): void {
    const loss = this.#losses.get(message) ?? { node, hint, places: new Set() }
    loss.places.add(node)
    this.#losses.set(message, loss)
  }

  losses(): Note[] {
    return [...this.#losses].map(([message, { node, hint, places }]) => ({
      level: 'warning',
      code: 'not-imported',
      message: places.size > 1 ? `${message} (here and in ${places.size - 1} more)` : message,
      place: placeOf(node),
      hint,
    }))
  }

  operations(): Operation[] {
    const paths = this.follow(this.root.paths)
    return Object.entries(paths).flatMap(([path, written]) => {
      if (path.startsWith('x-')) return []
      if (written !== null && !isObject(written))
        throw errorAt(paths, `the path ${excerpt(path)} is not an object`, 'put get, post and so on under it')
      const item = { ...this.follow(written), ...written }
      return Object.entries(item).flatMap(([key, value]) => {
        if (methods.test(key.toLowerCase())) return [this.#operation(key, path, this.follow(value), item)]
        if (!/^(\$ref|summary|description|servers|parameters|x-.*)$/s.test(key))
          this.warn(this.follow(written), `${excerpt(key)} under a path is not a method, and was left out`)
        return []
      })
    })
  }

  #operation(method: string, path: string, node: JsonObject, item: JsonObject): Operation {
    const all = [...listOf(item.parameters), ...listOf(node.parameters)].map((each) => this.follow(each))
    const parameters = new Map(all.map((each) => [`${stringOf(each.in)} ${stringOf(each.name)}`, each]))
    const responses = Object.entries(this.follow(node.responses))
      .filter(([status]) => /^([1-5](\d\d|xx|XX)|default)$/.test(status))
      .map(([status, response]) => [status.replace('xx', 'XX'), this.follow(response)] as const)
    return {
      method: method.toUpperCase(),
      path: path.startsWith('/') ? path : `/${path}`,
      node,
      item,
      parameters: [...parameters.values()],
      responses: new Map(responses),
    }
  }
}

const hint = 'onwire reads documents with "openapi: 3.0.x", "openapi: 3.1.x" or "swagger: 2.0"'

export function versionOf(root: JsonObject): Api['version'] {
  const stated = stringOf(root.openapi ?? root.swagger)
  if (!/^(2(\.0)?$|3($|\.\d))/.test(stated))
    throw errorAt(root, `OpenAPI version ${excerpt(stated)} is not supported`, hint)
  return stated.startsWith('2') ? '2' : /^3\.[1-9]/.test(stated) ? '3.1' : '3.0'
}

export async function loadApi(text: string, origin: DocumentOrigin): Promise<Api> {
  const root = await parseSource(text, origin.file)
  if (!isObject(root) || !('openapi' in root || 'swagger' in root)) {
    const place = { file: origin.file, line: 1 }
    throw new OnwireError('bad-input', 'this is not an OpenAPI document', { place, hint })
  }
  const api = new Api(root, versionOf(root), await resolveReferences(root, origin))
  api.isFromGo = /\bx-go-(name|package)\b/.test(text)
  return api
}
