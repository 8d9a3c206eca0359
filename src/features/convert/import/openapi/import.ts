// OpenAPI 3 and Swagger 2 as collections: a file for each tag and a request for each operation.

import type { Json, JsonObject } from '../../../../collection/query/json-value.ts'
import type { Draft, DraftFile, Importer } from '../draft.ts'
import { type Api, loadApi, type Operation } from './api.ts'
import { bodyOf, isJsonType, isMediaType } from './body.ts'
import { ExampleGenerator } from './example.ts'
import { UniqueNames } from './names.ts'
import { joined, parametersOf, type RequestFields, type TemplateParts } from './parameters.ts'
import { SchemaCollector } from './schemas.ts'
import { Security } from './security.ts'
import { absoluteUrlOf, ownServersOf, serversOf } from './servers.ts'
import { errorAt, listOf, objectOf, stringOf, stringsOf } from './source.ts'

// What a successful response must look like, as @expect lines.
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

function expectationsOf(operation: Operation, api: Api, schemas: SchemaCollector): Expectations {
  const { responses, node, method, path } = operation
  const starting = (digit: string): string[] => [...responses.keys()].filter((key) => key.startsWith(digit))
  const redirects = starting('2').length > 0 ? [] : starting('3').filter((status) => status !== '304')
  const statuses = [...starting('2'), ...redirects]
  const directives: Expectations['directives'] = statusChecks(statuses).map((check) => ['expect', check])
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
  if (method === 'HEAD') return { directives, accept }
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
    }
  }
  return { directives, accept }
}

function namedServersOf(api: Api): { name: string; url: string }[] {
  const names = new UniqueNames()
  return serversOf(api).map((server) => {
    const value = absoluteUrlOf(server, api)
    const host = URL.canParse(value) ? new URL(value).hostname : ''
    const words = (server.description.match(/[a-z\d]+/gi) ?? host.split('.')).slice(0, 4)
    const name = names.take(words.join('-').toLowerCase().replace(/^\d/, 'server-$&'), 'server')
    return { name, url: value }
  })
}

/** What the requests of one document share. */
interface Context {
  api: Api
  examples: ExampleGenerator
  schemas: SchemaCollector
  /** A parameter's variable would hide a shared one of the same name. */
  sharedNames: UniqueNames
}

function draftOf(operation: Operation, base: string, keys: RequestFields, context: Context): Draft {
  const { node, method, path } = operation
  const { api, examples, schemas, sharedNames } = context
  if (node.callbacks) api.warn(node, 'callbacks were left out, as the server sends them')
  const given = parametersOf(operation, api, examples, new UniqueNames(sharedNames))
  const { type, body } = bodyOf(operation, api, examples)
  const { directives, accept } = expectationsOf(operation, api, schemas)
  const ownHeaders = given.headers.filter(
    ([name]) => !keys.headers.some(([key]) => key.toLowerCase() === name.toLowerCase()),
  )
  const headers: [string, TemplateParts | string][] = [...keys.headers, ...ownHeaders]
  const query = [...given.query, ...keys.query]
  const cookie = [...given.cookie, ...keys.cookie]
  if (cookie.length > 0) headers.push(['Cookie', joined(cookie, '; ')])
  if (accept) headers.push(['Accept', accept])
  if (type) headers.push(['Content-Type', type])
  const tags = stringsOf(node.tags).flatMap((tag) => tag.match(/[\p{L}\d_-]+/gu)?.join('-') ?? [])
  const comments = [
    node.deprecated === true ? 'Deprecated.' : '',
    stringOf(node.description).trim(),
    given.omitted.length > 0 ? `Optional, and not sent: ${given.omitted.join(', ')}` : '',
  ]
  const url = [{ variable: base }, ...given.path, query.length > 0 ? '?' : '', ...joined(query, '&')]
  return {
    title: stringOf(node.summary).trim() || `${method} ${path}`,
    name: stringOf(node.operationId) || [method.toLowerCase(), ...(path.match(/\w+/g) ?? [])].join('_'),
    comments: comments.filter(Boolean),
    isExample: true,
    variables: given.variables,
    directives: tags.length > 0 ? [['tag', tags.join(', ')], ...directives] : directives,
    method,
    url: url.filter(Boolean),
    headers,
    body,
  }
}

export const importOpenapi: Importer = async (text, options) => {
  const api = await loadApi(text, options)
  const { root } = api
  const operations = api.operations()
  if (operations.length === 0) throw errorAt(root, 'the document has no operations', 'add some under paths')
  if (root.webhooks) api.warn(objectOf(root.webhooks), 'webhooks were left out, as the server sends them')
  const servers = namedServersOf(api)
  const baseUrl = servers[0]?.url ?? ''
  const sharedNames = new UniqueNames()
  /** Variables by URL. The first is the document's. */
  const bases = new Map([[baseUrl, sharedNames.take('baseUrl', '')]])
  const security = new Security(api, sharedNames, baseUrl)
  // All shared variables are named before any parameter is.
  const wanted = operations.flatMap((operation) => {
    const [server] = ownServersOf(operation)
    const url = server ? absoluteUrlOf(server, api) : baseUrl
    const labels = [url + operation.path, ...stringsOf(operation.node.tags).map((tag) => `tag:${tag}`)]
    if (options.wanted && !labels.some(options.wanted)) return []
    const keys: RequestFields = { query: [], cookie: [], headers: [] }
    const auth = security.apply(operation, keys)
    const base = bases.get(url) ?? sharedNames.take('baseUrl', '')
    bases.set(url, base)
    return { operation, base, keys, auth }
  })
  const schemas = new SchemaCollector(api, () => options.sideFile('schemas.json'))
  const context = { api, examples: new ExampleGenerator(api), schemas, sharedNames }
  const tags = listOf(root.tags).map(objectOf)
  const described = new Map(tags.map((tag) => [stringOf(tag.name), tag.description]))
  const files = new Map<string, DraftFile>()
  for (const { operation, base, keys, auth } of wanted) {
    const name = stringsOf(operation.node.tags)[0] || 'default'
    const comments = [objectOf(root.info).title, described.get(name)].map(stringOf).filter(Boolean)
    const file = files.get(name) ?? { name, comments, drafts: [] }
    file.drafts.push({ ...draftOf(operation, base, keys, context), auth })
    files.set(name, file)
  }
  return {
    files: [...files.values()],
    shared: [...[...bases].map(([value, name]) => ({ name, value })), ...security.variables],
    environments: servers.map(({ name, url }) => ({
      name,
      variables: [{ name: 'baseUrl', value: url }, ...security.variablesAt(url)],
    })),
    sideFiles: schemas.files(),
    losses: api.losses(),
  }
}
