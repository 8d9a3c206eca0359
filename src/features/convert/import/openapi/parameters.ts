// Parameters as variables, laid out in the URL and headers by their style.

import {
  isObject,
  type Json,
  type JsonObject,
  jsonOf,
  textOf,
} from '../../../../collection/query/json-value.ts'
import { percentEncode } from '../../../../collection/variables/escaping.ts'
import { isToken } from '../../../../core/fields.ts'
import { excerpt } from '../../../../core/printable.ts'
import { isSecretName } from '../../../../core/secret.ts'
import type { DraftVariable, Variable } from '../draft.ts'
import type { Api, Operation } from './api.ts'
import { type ExampleGenerator, statedIn } from './example.ts'
import type { UniqueNames } from './names.ts'
import type { Resources } from './resources.ts'
import { objectOf, stringOf } from './source.ts'

export type TemplateParts = (string | Variable)[]

/** The parts of a request that parameters and API keys fill in. */
export interface RequestFields {
  query: TemplateParts[]
  cookie: TemplateParts[]
  headers: [name: string, value: TemplateParts][]
}

export interface ParameterValues extends RequestFields {
  path: TemplateParts
  variables: DraftVariable[]
  /** The optional ones that are not sent. */
  omitted: string[]
}

const delimiters = new Map([
  ['spaceDelimited', '%20'],
  ['ssv', '%20'],
  ['pipeDelimited', '%7C'],
  ['pipes', '%7C'],
  ['tsv', '%09'],
])

export function joined(items: readonly TemplateParts[], separator: string): TemplateParts {
  return items.flatMap((item, index) => (index === 0 ? item : [separator, ...item]))
}

/** `leaf` gives what stands for one plain value. */
export function serializeParameter(
  parameter: JsonObject,
  value: Json,
  leaf: (value: Json, key: string) => TemplateParts,
): TemplateParts {
  const name = percentEncode(stringOf(parameter.name))
  const inPairs = parameter.in !== 'path' && parameter.in !== 'header'
  const style = stringOf(parameter.style ?? parameter.collectionFormat) || (inPairs ? 'form' : 'simple')
  // Swagger 2 puts the type on the parameter, and joins with commas by default.
  const explode = parameter.explode ?? (style === 'multi' || (style === 'form' && !parameter.type))
  const members = isObject(value)
    ? Object.entries(value).map(([key, each]) => ({ key: percentEncode(key), pieces: leaf(each, key) }))
    : (Array.isArray(value) ? value : [value]).map((each) => ({ key: '', pieces: leaf(each, '') }))
  if (style === 'deepObject') {
    const pairs = members.map(({ key, pieces }) => [`${name}%5B${key}%5D=`, ...pieces])
    return joined(pairs, '&')
  }
  const lead = style === 'matrix' ? ';' : style === 'label' ? '.' : ''
  const label = inPairs || style === 'matrix' ? `${name}=` : ''
  if (explode === true) {
    const items = members.map(({ key, pieces }) => [key ? `${key}=` : label, ...pieces])
    return [lead, ...joined(items, lead || (parameter.in === 'cookie' ? '; ' : inPairs ? '&' : ','))]
  }
  const items = members.flatMap(({ key, pieces }) => (key ? [[key], pieces] : [pieces]))
  return [lead, label, ...joined(items, delimiters.get(style) ?? ',')]
}

function exampleOf(parameter: JsonObject, examples: ExampleGenerator): Json | undefined {
  const [type, media] = Object.entries(objectOf(parameter.content))[0] ?? []
  const stated = examples.stated(parameter) ?? examples.stated(objectOf(media))
  if (stated === undefined && parameter.required !== true && parameter.in !== 'path') return undefined
  const schema = objectOf(media).schema ?? parameter.schema ?? (parameter.type ? parameter : undefined)
  const value = stated ?? examples.of(schema) ?? ''
  return type?.includes('json') ? jsonOf(value) : value
}

export function parametersOf(
  operation: Operation,
  api: Api,
  examples: ExampleGenerator,
  names: UniqueNames,
  resources: Resources,
): ParameterValues {
  const found: ParameterValues = { path: [], query: [], cookie: [], headers: [], variables: [], omitted: [] }
  const inPath = new Map<string, TemplateParts>()
  const laidOut = (parameter: JsonObject, whole: Json): TemplateParts =>
    serializeParameter(parameter, whole, (value, key) => {
      const own = stringOf(parameter.name)
      const isInPath = parameter.in === 'path' && !isObject(whole) && !Array.isArray(whole)
      const captured = isInPath ? resources.inPath(operation, own) : undefined
      if (captured) return [{ variable: captured }]
      const name = names.take(isInPath ? resources.nameFor(operation, own) : `${own} ${key}`, 'parameter')
      const isMadeUp =
        isInPath &&
        (examples.stated(parameter) ?? statedIn(examples.flattened(parameter.schema ?? parameter))) ===
          undefined
      const listed = isMadeUp && !isSecretName(name) ? resources.listed(operation, own) : undefined
      const text = value === null ? '' : textOf(value)
      const isHeader = parameter.in === 'header'
      // A variable with such a name would be masked, and with it every use of a word like "string".
      if (isSecretName(name) && text !== '')
        return [isHeader ? text.trim().replace(/[\r\n]+/g, ' ') : percentEncode(text)]
      const written = isHeader ? text.trim().replace(/[\r\n]+/g, ' ') : text
      found.variables.push({ name, value: listed ? [{ variable: listed }] : written })
      return [{ variable: isHeader || parameter.allowReserved === true ? name : `%${name}` }]
    })
  for (const parameter of operation.parameters) {
    const [name, where] = [stringOf(parameter.name), stringOf(parameter.in)]
    if (where === 'body' || where === 'formData') continue
    // OpenAPI 3 says to ignore these: the media types and security schemes set them.
    if (where === 'header' && /^(accept|content-type|content-length)$/i.test(name)) continue
    if (!name || !/^(path|query|header|cookie)$/.test(where) || (where === 'header' && !isToken(name))) {
      api.warn(parameter, `the parameter ${excerpt(name)} has no usable name or place, and was left out`)
      continue
    }
    const value = exampleOf(parameter, examples)
    if (value === undefined) found.omitted.push(`${name} (${where})`)
    else if (where === 'path') inPath.set(name, laidOut(parameter, value))
    else if (where === 'header') found.headers.push([name, laidOut(parameter, value)])
    else found[where === 'query' ? 'query' : 'cookie'].push(laidOut(parameter, value))
  }
  const [path = '', ...fixedQuery] = operation.path.replace(/#.*/s, '').split('?')
  const literal = (text: string): string => text.replace(/[^\w!$%&'()*+,./:;=@~-]+/g, percentEncode)
  if (fixedQuery.length > 0) found.query.unshift([literal(fixedQuery.join('?'))])
  found.path = path.split(/\{([^{}]*)\}/).flatMap((text, index) => {
    if (index % 2 === 0) return [literal(text)]
    return inPath.get(text) ?? laidOut({ name: text, in: 'path' }, 'string')
  })
  return found
}
