// Response schemas of any OpenAPI version, gathered into one JSON Schema 2020-12 document.

import { isNumber, isObject, type Json, type JsonObject } from '../../../../collection/query/json-value.ts'
import { unlessThrown } from '../../../../core/errors.ts'
import { emptyObject } from '../../../../core/json.ts'
import type { Api } from './api.ts'
import { UniqueNames } from './names.ts'
import { indentedJson, listOf, objectOf, stringOf, stringsOf } from './source.ts'

const counts = /^(multipleOf|(min|max)(imum|Length|Items|Properties|Contains)|exclusiveM(in|ax)imum)$/
const single =
  /^(items|contains|not|if|then|else|propertyNames|additionalProperties|unevaluated(Items|Properties))$/
const types = /^(string|number|integer|boolean|array|object|null)$/
const sameValue = /^(allOf|anyOf|oneOf|not|if|then|else)$/

/** The validator compiles patterns in Unicode mode, which forbids needless escapes such as `\_`. */
export function usablePattern(pattern: string): string | undefined {
  const plain = pattern.replace(/\\(.)/gs, (whole, character: string) =>
    /[ !"#%&',:;<=>@_`~-]/.test(character) ? `\\x${character.charCodeAt(0).toString(16)}` : whole,
  )
  return [pattern, plain].find((candidate) => unlessThrown(() => new RegExp(candidate, 'u')))
}

export class SchemaCollector {
  readonly #api: Api
  readonly #names = new UniqueNames()
  readonly #defined = new Map<Json, string>()
  /** Parents without their lists of children. */
  readonly #bases = new Map<Json, Json>()
  readonly #reserveFile: () => string | undefined
  readonly #keepsFormats: boolean
  #file: string | undefined

  /** `reserveFile` gives the path of the file that will hold them, if there can be one. */
  constructor(api: Api, reserveFile: () => string | undefined, keepsFormats: boolean = false) {
    this.#keepsFormats = keepsFormats
    this.#api = api
    this.#reserveFile = reserveFile
  }

  /** The reference to a schema that any of these satisfies. Undefined if no file can hold it. */
  add(schemas: readonly Json[], name: string): string | undefined {
    this.#file ??= this.#reserveFile()
    if (this.#file === undefined) return undefined
    const schema = schemas.length === 1 ? objectOf(schemas[0]) : { anyOf: [...schemas] }
    const target = Object.keys(schema).length === 1 ? this.#api.targets.get(schema) : undefined
    return this.#file + this.#pointer(target ?? schema, target === undefined ? name : stringOf(schema.$ref))
  }

  files(): { path: string; content: string }[] {
    const $defs = emptyObject()
    // Converting one may define more, which the loop then reaches.
    for (const [schema, name] of this.#defined) $defs[name] = this.#converted(schema, schema)
    const document = { $schema: 'https://json-schema.org/draft/2020-12/schema', $defs }
    return this.#file ? [{ path: this.#file, content: `${indentedJson(document)}\n` }] : []
  }

  #pointer(schema: Json, reference: string): string {
    const name = this.#defined.get(schema) ?? this.#names.take(reference.replace(/^.*\//s, ''), 'schema')
    this.#defined.set(schema, name)
    return `#/$defs/${name}`
  }

  /** Whether checking a value against `start` checks the very same value against `goal`. */
  #reaches(start: Json, goal: Json, throughAllOf: boolean): boolean {
    const reached = new Set<Json | undefined>([start])
    for (const node of reached) {
      if (!isObject(node)) continue
      reached.add(this.#api.targets.get(node))
      for (const key in node)
        if (sameValue.test(key) && (throughAllOf || key !== 'allOf'))
          for (const each of [node[key]].flat()) reached.add(each)
    }
    return reached.has(goal)
  }

  /** A parent that lists its children, each of which extends it, would be validated for ever. */
  #reference(node: JsonObject, target: Json, owner: Json | undefined, extending: boolean): Json {
    if (owner === undefined || !this.#reaches(target, owner, extending))
      return { $ref: this.#pointer(target, stringOf(node.$ref)) }
    if (!extending) return false
    const parent = Object.entries(this.#api.follow(target)).filter(([key]) => !sameValue.test(key))
    const base = this.#bases.get(target) ?? Object.fromEntries(parent)
    this.#bases.set(target, base)
    return { $ref: this.#pointer(base, `${stringOf(node.$ref)}_base`) }
  }

  /** `owner` is the definition that this schema checks the same value as, if there is one. */
  #converted(node: Json | undefined, owner?: Json, extending: boolean = false): Json {
    if (!isObject(node)) return node !== false
    const target = this.#api.targets.get(node)
    const reference = target === undefined ? undefined : this.#reference(node, target, owner, extending)
    if (reference === false) return false
    // Before 3.1, whatever stands beside a $ref is ignored.
    const own: JsonObject =
      reference && this.#api.version !== '3.1' ? {} : this.#keywords(node, owner, extending)
    const schema = reference ? { ...objectOf(reference), ...own } : own
    const isNullable = node.nullable === true || node['x-nullable'] === true
    if (!isNullable) return schema
    const isPlain =
      schema.type && !Object.keys(schema).some((key) => /Of$|^(\$ref|enum|const|not)$/.test(key))
    if (isPlain) return { ...schema, type: [...new Set([schema.type ?? [], 'null'].flat())] }
    return { if: { type: 'null' }, else: schema }
  }

  #keywords(node: JsonObject, owner: Json | undefined, extending: boolean): JsonObject {
    const schema = emptyObject()
    for (const key in node) {
      const value = node[key] ?? null
      const below = (each: Json): Json =>
        this.#converted(each, sameValue.test(key) ? owner : undefined, extending || key === 'allOf')
      if (counts.test(key) && isNumber(value)) schema[key] = value
      else if (key === 'format' && this.#keepsFormats) schema[key] = stringOf(value)
      else if (/^(const|uniqueItems|dependentRequired)$/.test(key)) schema[key] = value
      else if (/^(allOf|anyOf|oneOf|prefixItems)$/.test(key) && listOf(value).length > 0)
        schema[key] = listOf(value).map(below)
      else if (key === 'items' && Array.isArray(value)) schema.prefixItems = value.map(below)
      else if (single.test(key)) schema[key] = below(value)
      else if (/^(properties|patternProperties|dependentSchemas)$/.test(key)) {
        const members = emptyObject()
        for (const [name, each] of Object.entries(this.#api.follow(value))) {
          const usable = key === 'patternProperties' ? this.#pattern(name, node) : name
          if (usable !== undefined) members[usable] = below(each)
        }
        schema[key] = members
      } else if (/^(\$dynamicRef|\$recursiveRef|dependencies)$/.test(key))
        this.#api.warn(node, `${key} in a response schema is not checked`)
    }
    return Object.assign(schema, this.#translatedKeywords(node, schema))
  }

  /** The keywords that OpenAPI, or draft 4, means differently. */
  #translatedKeywords(node: JsonObject, schema: JsonObject): JsonObject {
    const changed = emptyObject()
    const stated = (Array.isArray(node.type) ? node.type : [node.type]).map((type) =>
      type === null ? 'null' : stringOf(type),
    )
    if (stated.length > 0 && stated.every((type) => types.test(type)))
      changed.type = Array.isArray(node.type) ? stated : (stated[0] ?? null)
    else if (node.type) this.#api.warn(node, 'a type that JSON Schema lacks is not checked')
    if (listOf(node.enum).length > 0)
      changed.enum = listOf(node.enum).map((each) => (node.type === 'string' && stringOf(each)) || each)
    const pattern = typeof node.pattern === 'string' ? this.#pattern(node.pattern, node) : undefined
    if (pattern) changed.pattern = pattern
    if (node.exclusiveMinimum === true && schema.minimum !== undefined)
      changed.exclusiveMinimum = schema.minimum
    if (node.exclusiveMaximum === true && schema.maximum !== undefined)
      changed.exclusiveMaximum = schema.maximum
    if (Array.isArray(node.items) && 'additionalItems' in node)
      changed.items = this.#converted(node.additionalItems)
    const required = stringsOf(node.required).filter((name) => !this.#isWriteOnly(node, name))
    if (required.length > 0) changed.required = required
    // The discriminator tells apart alternatives that the schemas alone may not.
    if (node.discriminator && schema.oneOf && !schema.anyOf) {
      changed.anyOf = schema.oneOf
      delete schema.oneOf
    }
    return changed
  }

  #isWriteOnly(node: JsonObject, name: string): boolean {
    return [node, ...listOf(node.allOf)].some((part) => {
      const property = objectOf(objectOf(this.#api.follow(part).properties)[name])
      return property.writeOnly === true || this.#api.follow(property).writeOnly === true
    })
  }

  #pattern(pattern: string, node: JsonObject): string | undefined {
    const usable = usablePattern(pattern)
    if (usable === undefined) this.#api.warn(node, 'a pattern that JavaScript cannot read is not checked')
    return usable
  }
}
