// The request body of an operation, in the most useful of its media types.

import { isObject, type Json, type JsonObject, textOf } from '../../../../collection/query/json-value.ts'
import { percentEncode } from '../../../../collection/variables/escaping.ts'
import { emptyObject } from '../../../../core/json.ts'
import { joinTemplates, placeholder, splitPlaceholders } from '../../../../core/placeholder.ts'
import { excerpt } from '../../../../core/printable.ts'
import type { DraftBody, FormPart, Template } from '../draft.ts'
import type { Api, Operation } from './api.ts'
import { BodyFields, type FieldSource, unquoted } from './body-fields.ts'
import { type ExampleGenerator, typeOf } from './example.ts'
import { serializeParameter } from './parameters.ts'
import { indentedJson, objectOf, stringOf, stringsOf } from './source.ts'

export interface ExampleBody {
  /** Undefined for multipart/form-data, whose type the writer gives. */
  type?: string
  body?: DraftBody
  /** The optional fields that are not sent. */
  omitted?: string[]
}

const form = 'application/x-www-form-urlencoded'
const multipart = 'multipart/form-data'

export const isJsonType = (type: string): boolean => /^[^;]*[/+]json\s*(;|$)/i.test(type)
export const isMediaType = (type: string): boolean => /^[\w*.+-]+\/[ -~]+$/.test(type)

const templateOf = (text: string): Template =>
  joinTemplates([splitPlaceholders(text.replaceAll(unquoted, ''))])

function jsonText(value: Json): Template {
  const [start = '', ...rest] = indentedJson(value).split(`"${unquoted}`)
  return templateOf(start + rest.map((text) => text.replace('"', '')).join(''))
}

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
  const required = fields
    .filter((each) => each.required === true || each.type === 'file')
    .map(({ name }) => stringOf(name))
  return { [needsParts ? multipart : form]: { schema: { properties, required }, encoding: properties } }
}

function formOf(value: JsonObject, media: JsonObject): string {
  const leaf = (each: Json): string[] =>
    splitPlaceholders(textOf(each ?? '').replace(unquoted, '')).map((piece) =>
      typeof piece === 'string' ? percentEncode(piece) : placeholder(piece.variable.replace(/^(?!\$)/, '%')),
    )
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
    const disposition = `form-data; name="${quoted}"${file ? `; filename="${quoted}.txt"` : ''}`
    const stated = stringOf(objectOf(objectOf(media.encoding)[name]).contentType).split(',')[0] ?? ''
    return (Array.isArray(whole) ? whole : [whole]).map((each): FormPart => {
      const usual = file ? 'application/octet-stream' : isObject(each) ? 'application/json' : ''
      const type = isMediaType(stated) && !stated.includes('*') ? stated : usual
      const headers: [string, string][] = [['Content-Disposition', disposition]]
      if (type) headers.push(['Content-Type', type])
      return { headers, content: { text: templateOf(textOf(each)) } }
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

function mediaOf(operation: Operation, api: Api): [type: string | undefined, media: JsonObject] {
  const content =
    api.version === '2'
      ? swaggerContent(operation, api)
      : objectOf(api.follow(operation.node.requestBody).content)
  const types = Object.keys(content)
  const chosen = types.find(isJsonType) ?? types.find((each) => each.startsWith(form)) ?? types[0]
  return [chosen, api.follow(content[chosen ?? ''])]
}

export const requestSchemaOf = (operation: Operation, api: Api): Json | undefined =>
  mediaOf(operation, api)[1].schema

export function bodyOf(
  operation: Operation,
  api: Api,
  examples: ExampleGenerator,
  source: FieldSource,
): ExampleBody {
  const [chosen, media] = mediaOf(operation, api)
  if (chosen === undefined) return {}
  const schema = examples.flattened(media.schema)
  const guess = /^(object|array)$/.test(typeOf(schema)) ? 'application/json' : 'application/octet-stream'
  const type = isMediaType(chosen) && !chosen.includes('*') ? chosen : guess
  const stated = examples.stated(media)
  const value = stated ?? (media.schema === undefined ? undefined : examples.of(media.schema))
  const fields = new BodyFields(operation.method, examples, source)
  const { omitted } = fields
  const fitted = (): Json => fields.fitted(value ?? {}, media.schema, stated !== undefined)
  if (isJsonType(type)) {
    const isWritten = typeof value === 'string' && typeOf(schema) !== 'string' && /^\s*[[{]/.test(value)
    return { type, body: { text: isWritten ? value : jsonText(fitted()) }, omitted }
  }
  if (isObject(value) && type.startsWith(form))
    return { type, body: { text: templateOf(formOf(objectOf(fitted()), media)) }, omitted }
  if (isObject(value) && type.startsWith(multipart))
    return { body: { parts: partsOf(objectOf(fitted()), media, api, examples) }, omitted }
  if (isObject(value) && /[/+]xml\b/.test(type)) {
    const name = stringOf(objectOf(media.schema).$ref).replace(/^.*\//s, '') || 'root'
    return { type, body: { text: xmlOf(value, media.schema, name, examples) } }
  }
  if (stringOf(value) && (stated !== undefined || !isFile(schema)))
    return { type, body: { text: stringOf(value) } }
  api.warn(media, `no example was made for a body of type ${excerpt(type)}`, 'add one, or a line "< FILE"')
  return { type }
}
