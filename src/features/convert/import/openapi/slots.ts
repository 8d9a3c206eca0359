// What a path says of the things that its parameters name.

import type { JsonObject } from '../../../../collection/query/json-value.ts'
import type { Api, Operation } from './api.ts'
import type { Wanted } from './identifiers.ts'
import { singular, wordsOf } from './names.ts'
import { stringOf } from './source.ts'

/** A parameter of a path, with what stands before it. */
export interface Slot extends Wanted {
  /** The path up to the parameters that end with this one, each of its own as `{}`. */
  collection: string
  /** The last word of `collection`, in the singular. */
  kind: string
  isLast: boolean
}

export const shapeOf = (path: string): string => path.replace(/\{[^{}]*\}/g, '{}').replace(/\/$/, '')
export const kindOf = (shape: string): string =>
  singular(wordsOf(shape.slice(shape.lastIndexOf('/'))).join(''))
/** Such a name says nothing of what it names. */
export const generic = /^(id|uuid|name|slug|key|index|number|code)$/i
/** `petId`, `pet_name` and `username` name a pet, a pet and a user. */
export const kindNamedBy = (name: string): string =>
  wordsOf(name)
    .join('')
    .replace(/(uuid|id|name|slug)$/, '')

export function commonLength(a: string, b: string): number {
  const [first, second] = [a.split('/'), b.split('/')]
  const at = first.findIndex((segment, index) => segment !== second[index])
  return at < 0 ? first.length : at
}

export function slotsOf({ path, parameters }: Operation, api: Api): Slot[] {
  const segments = path.replace(/\/$/, '').split('/')
  return segments.flatMap((segment, index) => {
    const name = /^\{([^{}]+)\}/.exec(segment)?.[1]
    if (!name) return []
    const parameter: JsonObject = parameters.find((each) => each.in === 'path' && each.name === name) ?? {}
    const collection = shapeOf(segments.slice(0, index).join('/')).replace(/(\/\{\})+$/, '')
    const kind = kindOf(collection)
    return {
      name,
      isNumber: /^(integer|number)$/.test(stringOf(api.follow(parameter.schema ?? parameter).type)),
      noun: segments[index + 1]?.startsWith('{') ? '' : kind,
      collection,
      kind,
      isLast: index === segments.length - 1,
    }
  })
}
