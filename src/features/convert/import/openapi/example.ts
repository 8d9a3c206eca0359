// Values to send: the document's own examples, or else ones made from a schema.
// openapi-sampler is not used: it makes as many items as minItems asks for, with no limit, and ignores multipleOf.

import { isObject, type Json, type JsonObject, jsonOf } from '../../../../collection/query/json-value.ts'
import { unlessThrown } from '../../../../core/errors.ts'
import { emptyObject } from '../../../../core/json.ts'
import { limits } from '../../../../core/limits.ts'
import { formatSize } from '../../../../core/units.ts'
import type { Api } from './api.ts'
import { usablePattern } from './schemas.ts'
import { errorAt, listOf, objectOf, stringOf, stringsOf } from './source.ts'

const formats = new Map([
  ['date', '2024-01-01'],
  ['date-time', '2024-01-01T00:00:00Z'],
  ['time', '00:00:00Z'],
  ['duration', 'P1D'],
  ['email', 'user@example.com'],
  ['hostname', 'example.com'],
  ['ipv4', '192.0.2.1'],
  ['ipv6', '2001:db8::1'],
  ['uri', 'https://example.com/'],
  ['url', 'https://example.com/'],
  ['uuid', '00000000-0000-4000-8000-000000000000'],
  ['byte', 'c3RyaW5n'],
])

const numeric = (value: Json | undefined): number | undefined =>
  typeof value === 'number' ? value : undefined

function numberFor(schema: JsonObject, isWhole: boolean): number {
  const [above, below] = [numeric(schema.exclusiveMinimum), numeric(schema.exclusiveMaximum)]
  const low = above ?? numeric(schema.minimum) ?? -Infinity
  const high = below ?? numeric(schema.maximum) ?? Infinity
  const step = numeric(schema.multipleOf) || 1
  const fits = (value: number): boolean =>
    Number.isFinite(value) &&
    (!isWhole || Number.isInteger(value)) &&
    (above !== undefined || schema.exclusiveMinimum === true ? value > low : value >= low) &&
    (below !== undefined || schema.exclusiveMaximum === true ? value < high : value <= high)
  const [first, last] = [Math.ceil(low / step), Math.floor(high / step)]
  for (const count of [1, first, first + 1, last, last - 1]) {
    const multiple = step === 1 && count === 1 ? 1 : Number((count * step).toPrecision(15))
    if (fits(multiple)) return multiple
  }
  return fits((low + high) / 2) ? (low + high) / 2 : 1
}

function stringFor(schema: JsonObject): string {
  const shortest = Math.min(numeric(schema.minLength) ?? 0, limits.exampleCharacters)
  return (
    formats.get(stringOf(schema.format)) ?? 'string'.padEnd(shortest, 'x').slice(0, numeric(schema.maxLength))
  )
}

export function typeOf(schema: JsonObject): string {
  if (typeof schema.type === 'string' && schema.type) return schema.type
  const types = [schema.type].flat().map(stringOf).filter(Boolean)
  const stated = types.find((type) => type !== 'null') ?? types[0]
  if (stated) return stated
  if (schema.items || schema.prefixItems) return 'array'
  return schema.properties || schema.additionalProperties || schema.required ? 'object' : ''
}

/** The value that a schema itself gives. */
export function statedIn(schema: JsonObject): Json | undefined {
  if ('const' in schema) return schema.const
  const example = schema.example ?? listOf(schema.examples)[0]
  return example ?? schema.default ?? listOf(schema.enum)[0] ?? schema['x-fallback']
}

/** Most schemas have nothing to fold in. */
const isPlain = (schema: Json | undefined): schema is JsonObject & { allOf?: never } =>
  isObject(schema) && !('$ref' in schema || schema.allOf || schema.oneOf || schema.anyOf)

interface Generation {
  steps: number
  onlyRequired: boolean
  /** The schemas being filled in. To meet one again is recursion. */
  open: Set<JsonObject>
}

export class ExampleGenerator {
  readonly #api: Api
  readonly #flat = new Map<Json | undefined, JsonObject>()
  #characters = 0

  constructor(api: Api) {
    this.#api = api
  }

  /** What a parameter or a media type gives as its example. */
  stated(holder: JsonObject): Json | undefined {
    const named = Object.values(objectOf(holder.examples)).map((each) => this.#api.follow(each))
    const value = holder.example ?? holder['x-example'] ?? named.find((each) => 'value' in each)?.value
    if (value === undefined && named.some((each) => each.externalValue))
      this.#api.warn(holder, 'an example in an externalValue was not read')
    return this.#counted(value, holder)
  }

  /** A schema with its $ref, its allOf and its first alternative folded in. */
  flattened(written: Json | undefined): JsonObject {
    if (isPlain(written)) return written
    const flat =
      this.#flat.get(written) ?? this.#flattened(written, { steps: 0, onlyRequired: false, open: new Set() })
    this.#flat.set(written, flat)
    return flat
  }

  of(schema: Json | undefined): Json | undefined {
    let value: Json | undefined
    for (const onlyRequired of [false, true]) {
      const attempt = { steps: 0, onlyRequired, open: new Set<JsonObject>() }
      value = this.#generate(schema, attempt)
      if (attempt.steps <= limits.exampleSteps) return value
    }
    this.#api.warn(objectOf(schema), 'the example for this schema would be too large, and was cut short')
    return value
  }

  /** One example that many operations share is written out for each. */
  #counted<T extends Json | undefined>(value: T, node: JsonObject): T {
    if (value !== undefined) this.#characters += jsonOf(value).length
    if (this.#characters <= limits.openapiBytes) return value
    const message = `the examples come to more than ${formatSize(limits.openapiBytes)}`
    throw errorAt(node, message, 'shorten them, or import a part of the document')
  }

  #flattened(written: Json | undefined, attempt: Generation): JsonObject {
    if (isPlain(written)) {
      attempt.steps++
      return written
    }
    const [flat, properties] = [emptyObject(), emptyObject()]
    const required: Json[] = []
    const parts = new Set([objectOf(written)])
    for (const part of parts) {
      if (++attempt.steps > limits.exampleSteps) break
      const alternatives = listOf(part.oneOf ?? part.anyOf)
      const alternative = alternatives.find((each) => objectOf(each).type !== 'null')
      const isChosen = alternatives.some((each) => parts.has(this.#api.follow(each)))
      for (const next of [this.#api.targets.get(part), ...listOf(part.allOf), isChosen ? null : alternative])
        if (isObject(next)) parts.add(next)
      for (const key in part) if (!(key in flat)) flat[key] = part[key] ?? null
      const own = objectOf(part.properties)
      for (const name in own) {
        const schema = own[name] ?? null
        const known = properties[name]
        properties[name] = known === undefined ? schema : { allOf: [known, schema] }
      }
      required.push(listOf(part.required))
    }
    if (flat.properties) flat.properties = properties
    if (flat.required) flat.required = required.flat()
    this.#discriminate(flat, [...parts], properties)
    return flat
  }

  /** The discriminator's property must name the alternative that was taken. */
  #discriminate(flat: JsonObject, parts: JsonObject[], properties: JsonObject): void {
    if (!flat.discriminator) return
    const { propertyName = flat.discriminator, mapping } = objectOf(flat.discriminator)
    const last = (reference: Json | undefined): string => stringOf(reference).replace(/^.*\//s, '')
    const offered = listOf(flat.oneOf ?? flat.anyOf).map((each) => last(objectOf(each).$ref))
    const taken = parts.map((part) => last(part.$ref)).filter(Boolean)
    const name = taken.find((each) => offered.includes(each)) ?? taken[0]
    const mapped = Object.entries(objectOf(mapping)).find(([, target]) => last(target) === name)?.[0]
    const key = stringOf(propertyName)
    const own = properties[key]
    if (name && own !== undefined)
      properties[key] = mapped ? { const: mapped } : { allOf: [own, { 'x-fallback': name }] }
  }

  #generate(written: Json | undefined, attempt: Generation): Json | undefined {
    const { open } = attempt
    const identity = this.#api.follow(written)
    if (written === false || open.has(identity)) return undefined
    if (open.size > limits.exampleDepth) attempt.steps = Infinity
    const schema = this.#flattened(written, attempt)
    if (attempt.steps > limits.exampleSteps) return undefined
    if (schema.readOnly === true && open.size > 0) return undefined
    const type = typeOf(schema)
    const given = statedIn(schema)
    // Some tools can only write an example as text.
    const isQuoted = typeof given === 'string' && (type === 'object' || type === 'array')
    const chosen = isQuoted ? unlessThrown((): Json => JSON.parse(given)) : given
    if (chosen !== undefined)
      return this.#counted(type === 'string' && stringOf(chosen) ? stringOf(chosen) : chosen, identity)
    if (type === 'integer' || type === 'number') return numberFor(schema, type === 'integer')
    if (type === 'boolean') return true
    if (type === 'null') return null
    if (type !== 'object' && type !== 'array') {
      if (typeof schema.pattern === 'string' && usablePattern(schema.pattern))
        this.#api.warn(identity, 'a made-up string may not fit its pattern', 'give the schema an example')
      return this.#counted(stringFor(schema), identity)
    }
    open.add(identity)
    const value = type === 'array' ? this.#items(schema, attempt) : this.#members(schema, attempt)
    open.delete(identity)
    return value
  }

  #items(schema: JsonObject, attempt: Generation): Json[] {
    const tuple = listOf(schema.prefixItems ?? schema.items)
    const wanted = Math.max(tuple.length || 1, numeric(schema.minItems) ?? 0)
    const items: Json[] = []
    while (items.length < Math.min(wanted, numeric(schema.maxItems) ?? wanted)) {
      const item = this.#generate(tuple[items.length] ?? schema.items, attempt)
      if (item === undefined) break
      items.push(item)
    }
    return items
  }

  #members(schema: JsonObject, attempt: Generation): JsonObject {
    const properties = objectOf(schema.properties)
    const required = stringsOf(schema.required)
    const members = emptyObject()
    const isBrief = attempt.onlyRequired || attempt.open.size > limits.exampleOptionalDepth
    for (const name of new Set([...(isBrief ? [] : Object.keys(properties)), ...required])) {
      const value = this.#generate(properties[name], attempt)
      if (value !== undefined) members[this.#counted(name, properties)] = value
    }
    return members
  }
}
