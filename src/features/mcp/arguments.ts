// A tool's arguments from request items. `name=text` gets the type that the input schema gives that name.
import { randomUUID } from 'node:crypto'
import { isInteger, isNumber, isObject, parseJson } from '../../collection/query/json-value.ts'
import { usageError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { emptyObject, type Json, type JsonObject } from '../../core/json.ts'
import { excerpt } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'
import { type Item, jsonOfItems, plainName } from '../../wire/message/items.ts'
import { violationOf } from './schema.ts'

/** Tells the text of a `=` item from a JSON string, which keeps its type. */
const untyped = randomUUID()

/** What a $ref within the schema points to. */
export function referenced(reference: Json | undefined, root: Json | undefined): Json | undefined {
  if (typeof reference !== 'string' || !/^#(\/|$)/.test(reference)) return undefined
  const keys = reference
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'))
  return keys.reduce(
    (node, key) =>
      typeof node === 'object' && node && Object.hasOwn(node, key) ? (node as JsonObject)[key] : undefined,
    root,
  )
}

function kindOf(value: Json): string {
  if (value === null) return 'null'
  return isNumber(value)
    ? isInteger(value)
      ? 'integer'
      : 'number'
    : Array.isArray(value)
      ? 'array'
      : typeof value
}

/** The schemas that may describe one value, with their references and alternatives spread out. */
class Shape {
  readonly #parts = new Set<JsonObject>()
  readonly #root: Json | undefined

  constructor(schemas: readonly (Json | undefined)[], root: Json | undefined) {
    this.#root = root
    for (const schema of schemas.filter(isObject)) this.#parts.add(schema)
    for (const { $ref, anyOf, oneOf, allOf } of this.#parts)
      for (const next of [referenced($ref, root), anyOf, oneOf, allOf].flat().filter(isObject))
        this.#parts.add(next)
  }

  get types(): string[] {
    const types = [...this.#parts].flatMap((part) =>
      part.type ? [part.type].flat().map(String) : [part.enum ?? part.const ?? []].flat().map(kindOf),
    )
    return [...new Set(types)]
  }

  get names(): string[] {
    return [...this.#parts].flatMap(({ properties }) => (isObject(properties) ? Object.keys(properties) : []))
  }

  member(name: string): Shape {
    const schemas = [...this.#parts].map(({ properties, additionalProperties }) =>
      isObject(properties) && Object.hasOwn(properties, name) ? properties[name] : additionalProperties,
    )
    return new Shape(schemas, this.#root)
  }

  item(index: number): Shape {
    const schemas = [...this.#parts].map(
      ({ items, prefixItems = items }) => (Array.isArray(prefixItems) && prefixItems[index]) || items,
    )
    return new Shape(schemas, this.#root)
  }
}

/** The text stays out of the error: it may be a secret. */
async function fromText(text: string, shape: Shape, path: string): Promise<Json> {
  const { types } = shape
  if (types.length === 0 || types.includes('string')) return text
  const value = await parseJson(text)
  const kind = value === undefined ? '' : kindOf(value)
  if (value !== undefined && (types.includes(kind) || (kind === 'integer' && types.includes('number'))))
    return value
  if (types.includes('array') && path.length < 1000)
    return [await fromText(text, shape.item(0), `${path}[0]`)]
  throw usageError(
    `the value of ${path} is not of the type ${types.join(' or ')}`,
    `to send another type on purpose, write ${path}:=JSON`,
  )
}

async function typed(value: Json, shape: Shape, path: string): Promise<Json> {
  if (typeof value === 'string')
    return value.startsWith(untyped) ? fromText(value.slice(untyped.length), shape, path) : value
  if (Array.isArray(value))
    return Promise.all(value.map((item, index) => typed(item, shape.item(index), `${path}[${index}]`)))
  if (!isObject(value)) return value
  const members = emptyObject()
  for (const [name, member] of Object.entries(value))
    members[name] = await typed(member, shape.member(name), path ? `${path}[${name}]` : name)
  return members
}

export async function argumentsOf(items: readonly Item[], schema: Json | undefined): Promise<JsonObject> {
  const shape = new Shape([schema], schema)
  const marked = items.map((item) => {
    const isRepeated =
      !item.name.includes('[]') && items.some((other) => other !== item && other.name === item.name)
    if (isRepeated && !shape.member(plainName(item.name)).types.includes('array'))
      throw usageError(
        `${excerpt(item.name)} is given more than once`,
        `for a list, write ${item.name}[]=VALUE`,
      )
    return {
      ...item,
      name: isRepeated ? `${item.name}[]` : item.name,
      value: item.kind === 'text' ? untyped + item.value : item.value,
    }
  })
  const value = await typed((await parseJson(jsonOfItems(marked) ?? '{}')) ?? null, shape, '')
  if (isObject(value)) return value
  throw usageError('every argument needs a name', 'write NAME=VALUE')
}

/** Arguments that break the schema are sent all the same: that is one way to test a server. */
export async function argumentWarnings(args: JsonObject, schema: Json | undefined): Promise<Note[]> {
  const { names } = new Shape([schema], schema)
  const isOpen = isObject(schema) && Boolean(schema.additionalProperties || schema.patternProperties)
  const notes = Object.keys(args)
    .filter((name) => !isOpen && names.length > 0 && !names.includes(name))
    .map((name): Note => {
      const meant = closest(name, names)
      const hint = meant ? `did you mean ${meant}?` : `it has ${names.join(', ')}`
      return {
        level: 'warning',
        code: 'mcp-arguments',
        message: `the tool has no argument ${excerpt(name)}`,
        hint,
      }
    })
  const violation = await violationOf(args, schema, 'arguments')
  if (violation)
    notes.push({ level: 'warning', code: 'mcp-arguments', message: `by the input schema, ${violation}` })
  return notes
}
