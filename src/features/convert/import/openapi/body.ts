// The request body of an operation, in the most useful of its media types.

import { isObject, type Json, type JsonObject, textOf } from '../../../../collection/query/json-value.ts'
import { percentEncode } from '../../../../collection/variables/escaping.ts'
import { emptyObject } from '../../../../core/json.ts'
import { excerpt } from '../../../../core/printable.ts'
import type { DraftBody, FormPart } from '../draft.ts'
import type { Api, Operation } from './api.ts'
import { type ExampleGenerator, typeOf } from './example.ts'
import { serializeParameter } from './parameters.ts'
import { indentedJson, objectOf, stringOf, stringsOf } from './source.ts'

export interface ExampleBody {
  /** Undefined for multipart/form-data, whose type the writer gives. */
  type?: string
  body?: DraftBody
}

const form = 'application/x-www-form-urlencoded'
const multipart = 'multipart/form-data'

export const isJsonType = (type: string): boolean => /^[^;]*[/+]json\s*(;|$)/i.test(type)
export const isMediaType = (type: string): boolean => /^[\w*.+-]+\/[ -~]+$/.test(type)

function swaggerContent({ node, parameters }: Operation, api: Api): JsonObject {
  const types = stringsOf(node.consumes ?? api.root.consumes)
  const whole = parameters.find((each) => each.in === 'body')
  if (whole)
    return Object.fromEntries((types.length > 0 ? types : ['application/json']).map((type) => [type, whole]))
  const fields = parameters.filter((each) => each.in === 'formData')
  if (fields.length === 0) return {}
  const properties = emptyObject()
  for (const field of fields) properties[stringOf(field.name)] = field
  const needsParts =
    fields.some(({ type }) => type === 'file') || (types.includes(multipart) && !types.includes(form))
  return { [needsParts ? multipart : form]: { schema: { properties }, encoding: properties } }
}

function formOf(value: JsonObject, media: JsonObject): string {
  const leaf = (each: Json): string[] => [percentEncode(each === null ? '' : textOf(each))]
  const fields = Object.entries(value).map(([name, each]) =>
    serializeParameter({ ...objectOf(objectOf(media.encoding)[name]), name, in: 'query' }, each, leaf).join(
      '',
    ),
  )
  return fields.filter(Boolean).join('&')
}

function isFile({ type, format, contentMediaType }: JsonObject): boolean {
  return type === 'file' || format === 'binary' || contentMediaType !== undefined
}

function partsOf(value: JsonObject, media: JsonObject, api: Api, examples: ExampleGenerator): FormPart[] {
  const properties = objectOf(examples.flattened(media.schema).properties)
  return Object.entries(value).flatMap(([name, whole]) => {
    const schema = examples.flattened(properties[name])
    const file = isFile(schema) || isFile(examples.flattened(schema.items))
    if (file) api.warn(media, 'a file to upload has placeholder text', 'replace it with a line "< FILE"')
    const quoted = name.replace(/["\r\n]/g, percentEncode)
    const disposition = `form-data; name="${quoted}"${file ? `; filename="${quoted}"` : ''}`
    const stated = stringOf(objectOf(objectOf(media.encoding)[name]).contentType).split(',')[0] ?? ''
    return (Array.isArray(whole) ? whole : [whole]).map((each): FormPart => {
      const usual = file ? 'application/octet-stream' : isObject(each) ? 'application/json' : ''
      const type = isMediaType(stated) && !stated.includes('*') ? stated : usual
      const headers: [string, string][] = [['Content-Disposition', disposition]]
      if (type) headers.push(['Content-Type', type])
      return { headers, content: { text: textOf(each) } }
    })
  })
}

function xmlOf(value: Json, written: Json | undefined, fallback: string, examples: ExampleGenerator): string {
  const escaped = (each: Json): string =>
    textOf(each ?? '').replace(/[&<>"]/g, (mark) => `&#${mark.charCodeAt(0)};`)
  const schema = examples.flattened(written)
  const xml = objectOf(schema.xml)
  const prefix = stringOf(xml.prefix)
  const bare = stringOf(xml.name) || fallback
  const name = `${prefix && `${prefix}:`}${bare}`.replace(/[^\p{L}\d:._-]/gu, '_')
  let start = xml.namespace ? `${name} xmlns${prefix && `:${prefix}`}="${escaped(xml.namespace)}"` : name
  let inside = ''
  if (Array.isArray(value)) {
    inside = value.map((each) => xmlOf(each, schema.items, bare, examples)).join('')
    if (xml.wrapped !== true) return inside
  } else if (isObject(value)) {
    for (const [key, each] of Object.entries(value)) {
      const property = objectOf(schema.properties)[key]
      const own = objectOf(examples.flattened(property).xml)
      if (own.attribute === true) start += ` ${stringOf(own.name) || key}="${escaped(each)}"`
      else inside += xmlOf(each, property, key, examples)
    }
  } else inside = escaped(value)
  return `<${start}>${inside}</${name}>`
}

export function bodyOf(operation: Operation, api: Api, examples: ExampleGenerator): ExampleBody {
  const content =
    api.version === '2'
      ? swaggerContent(operation, api)
      : objectOf(api.follow(operation.node.requestBody).content)
  const types = Object.keys(content)
  const chosen = types.find(isJsonType) ?? types.find((each) => each.startsWith(form)) ?? types[0]
  if (chosen === undefined) return {}
  const media = api.follow(content[chosen])
  const schema = examples.flattened(media.schema)
  const guess = /^(object|array)$/.test(typeOf(schema)) ? 'application/json' : 'application/octet-stream'
  const type = isMediaType(chosen) && !chosen.includes('*') ? chosen : guess
  const stated = examples.stated(media)
  const value = stated ?? (media.schema === undefined ? undefined : examples.of(media.schema))
  if (isJsonType(type)) {
    const isWritten = typeof value === 'string' && typeOf(schema) !== 'string' && /^\s*[[{]/.test(value)
    return { type, body: { text: isWritten ? value : indentedJson(value ?? {}) } }
  }
  if (isObject(value) && type.startsWith(form)) return { type, body: { text: formOf(value, media) } }
  if (isObject(value) && type.startsWith(multipart))
    return { body: { parts: partsOf(value, media, api, examples) } }
  if (isObject(value) && /[/+]xml\b/.test(type)) {
    const name = stringOf(objectOf(media.schema).$ref).replace(/^.*\//s, '') || 'root'
    return { type, body: { text: xmlOf(value, media.schema, name, examples) } }
  }
  if (stringOf(value) && (stated !== undefined || !isFile(schema)))
    return { type, body: { text: stringOf(value) } }
  api.warn(media, `no example was made for a body of type ${excerpt(type)}`, 'add one, or a line "< FILE"')
  return { type }
}
