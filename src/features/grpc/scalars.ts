// Where the library's JSON mapping needs a hand: numbers past 2^53, 32-bit floats, and what a person types.
import type { Field, Type } from 'protobufjs'
import { isObject } from '../../collection/query/json-value.ts'
import { emptyObject, type Json, LongNumber } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'
import { closest } from '../../core/suggestion.ts'
import { nameOf, protobuf } from './protobuf.ts'

/** `type` is such as int64, or '' inside a Struct, whose values have none. */
type Change = (value: Json, type: string) => Json

function mapMembers(json: Json, change: (value: Json, name: string) => Json): Json {
  if (Array.isArray(json)) return json.map((item) => change(item, ''))
  if (!isObject(json)) return json
  const changed = emptyObject()
  for (const name of Object.keys(json)) changed[name] = change(json[name] ?? null, name)
  return changed
}

function fieldNamed(type: Type, name: string): Field | undefined {
  const field = type.fieldsArray.find(({ jsonName, protoName }) => jsonName === name || protoName === name)
  if (field || name === '@type' || name === '@value' || name.startsWith('[')) return field
  const names = type.fieldsArray.map(({ jsonName, name }) => jsonName ?? name)
  const meant = closest(name, names)
  const known = meant ? `did you mean ${meant}?` : `it has ${names.join(', ') || 'none'}`
  throw new Error(`${nameOf(type)} has no field ${JSON.stringify(name)}; ${known}`)
}

const wrapper = /^\.google\.protobuf\.(Double|Float|U?Int\d\d|Bool|String|Bytes)Value$/
const dynamic = /^\.google\.protobuf\.(Struct|Value|ListValue|Duration|Timestamp|FieldMask)$/

/** A copy of a message's JSON, with each scalar changed. `type` is undefined inside a Struct. */
export function mapScalars(type: Type | undefined, json: Json, change: Change, depth: number = 0): Json {
  if (depth > 2 * limits.protobufDepth) throw new Error('max depth exceeded')
  const within = (inner: Type | undefined, value: Json): Json => mapScalars(inner, value, change, depth + 1)
  if (type && wrapper.test(type.fullName)) return change(json, type.fields.value?.type ?? '')
  if (!isObject(json) && !Array.isArray(json)) return change(json, '')
  if (!type || dynamic.test(type.fullName)) return mapMembers(json, (value) => within(undefined, value))
  if (Array.isArray(json)) return json
  if (type.fullName === '.google.protobuf.Any') {
    const url = json['@type']
    if (url === undefined && Object.keys(json).length > 0) throw new Error('an Any needs a "@type"')
    if (typeof url !== 'string') return json
    const held = type.root.lookupType(url.slice(url.lastIndexOf('/') + 1))
    const isBoxed = wrapper.test(held.fullName) || dynamic.test(held.fullName) || held === type
    return isBoxed ? { ...json, value: within(held, json.value ?? null) } : within(held, json)
  }
  return mapMembers(json, (value, name) => {
    const field = fieldNamed(type, name)
    if (!field) return value
    const { resolvedType } = field
    const one = (item: Json): Json =>
      resolvedType instanceof protobuf.Type ? within(resolvedType, item) : change(item, field.type)
    return field.repeated || field.map ? mapMembers(value, one) : one(value)
  })
}

/** An integer keeps its digits as a string. `flag=true` on a command line is text. */
export const forEncoding: Change = (value, type) => {
  if (value instanceof LongNumber) return type.endsWith('64') ? value.digits : Number(value.digits)
  return type === 'bool' && (value === 'true' || value === 'false') ? value === 'true' : value
}

/** The fewest digits that give the same 32 bits: 0.1, not 0.10000000149011612. */
export const withShortFloats: Change = (value, type) => {
  if (type !== 'float' || typeof value !== 'number') return value
  for (let digits = 1; digits < 10; digits++) {
    const short = Number(value.toPrecision(digits))
    if (Math.fround(short) === value) return short
  }
  return value
}
