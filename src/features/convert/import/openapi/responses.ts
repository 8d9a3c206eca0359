// What an operation answers with when it succeeds.

import type { Json, JsonObject } from '../../../../collection/query/json-value.ts'
import type { Api, Operation } from './api.ts'
import { isJsonType, isMediaType } from './body.ts'
import type { SchemaCollector } from './schemas.ts'
import { objectOf, stringOf, stringsOf } from './source.ts'

/** What a successful response must look like, as @expect lines. */
interface Expectations {
  directives: [name: string, value?: string][]
  accept?: string
}

function contentOf(response: JsonObject, { node }: Operation, api: Api): [type: string, schema?: Json][] {
  if (api.version !== '2')
    return Object.entries(objectOf(response.content)).map(([type, media]) => [type, api.follow(media).schema])
  if (!response.schema || api.follow(response.schema).type === 'file') return []
  const types = stringsOf(node.produces ?? api.root.produces)
  return (types.length > 0 ? types : ['application/json']).map((type) => [type, response.schema])
}

function statusChecks(statuses: readonly string[]): string[] {
  const [first = '2XX'] = statuses
  if (statuses.length > 1) return [`status matches /^(${statuses.join('|').replaceAll('X', '.')})$/`]
  if (!first.endsWith('XX')) return [`status == ${first}`]
  return [`status >= ${first[0]}00`, `status < ${Number(first[0]) + 1}00`]
}

/** `mayBeGone` says that an earlier request may have removed the thing. */
export function expectationsOf(
  operation: Operation,
  api: Api,
  schemas: SchemaCollector,
  mayBeGone: boolean,
): Expectations {
  const { responses, node, method, path } = operation
  const starting = (digit: string): string[] => [...responses.keys()].filter((key) => key.startsWith(digit))
  const redirects = starting('2').length > 0 ? [] : starting('3').filter((status) => status !== '304')
  const statuses = [...starting('2'), ...redirects]
  const allowed = mayBeGone ? [...(statuses.length > 0 ? statuses : ['2XX']), '404', '410'] : statuses
  const directives: Expectations['directives'] = statusChecks(allowed).map((check) => ['expect', check])
  if (redirects.length > 0) directives.unshift(['no-redirect'])
  // Beside listed successes `default` describes errors. Alone, it describes everything.
  const contents = (statuses.length > 0 ? statuses : ['default']).map((status) =>
    status === '204' ? [] : contentOf(objectOf(responses.get(status)), operation, api),
  )
  const types = contents.flat().flatMap(([type]) => (isMediaType(type) ? type : []))
  const accept = types.find(isJsonType) ?? types[0]
  const isChecked = ([type, schema]: [string, Json?]): boolean =>
    isJsonType(type) || (type === '*/*' && api.follow(schema).type !== 'string')
  const wanted = contents.map((content) => content.find(isChecked)?.[1])
  const found = [...new Set(wanted.filter((schema) => schema !== undefined))]
  if (method === 'HEAD' || mayBeGone) return { directives, accept }
  if (found.length === 0) {
    if (contents.flat().some(([, schema]) => api.follow(schema).properties))
      api.warn(node, 'the schema of a response that is not JSON is not checked')
  } else if (wanted.includes(undefined))
    api.warn(node, 'the response schema is not checked, as only some successful statuses have one')
  else {
    const name = `${stringOf(node.operationId) || method + path} response`.replaceAll('/', ' ')
    const reference = schemas.add(found, name)
    if (reference === undefined)
      api.warn(node, 'the response schema is not checked, as it needs a file of its own', 'pass -o FOLDER/')
    else {
      const word = /^[\w./#$-]+$/.test(reference) ? reference : JSON.stringify(reference)
      directives.push(['expect', `body matchesSchema ${word}`])
      if (api.isFromGo) directives.push(['schema-nulls'])
    }
  }
  return { directives, accept }
}

/** The schema of its first successful response in JSON. */
export function resultOf(operation: Operation, api: Api): Json | undefined {
  return [...operation.responses]
    .flatMap(([status, response]) => (status.startsWith('2') ? contentOf(response, operation, api) : []))
    .find(([type]) => isJsonType(type) || type === '*/*')?.[1]
}
