// OpenAPI 3 and Swagger 2 as collections: a file for each tag and a request for each operation.

import type { Draft, DraftFile, DraftVariable, Importer } from '../draft.ts'
import { type Api, loadApi, type Operation } from './api.ts'
import { bodyOf, type ExampleBody } from './body.ts'
import { ExampleGenerator } from './example.ts'
import { findLogin } from './login.ts'
import { requestNameOf, UniqueNames } from './names.ts'
import { inRunOrder } from './order.ts'
import { joined, parametersOf, type RequestFields, type TemplateParts } from './parameters.ts'
import { Resources } from './resources.ts'
import { expectationsOf } from './responses.ts'
import { SchemaCollector } from './schemas.ts'
import { Security } from './security.ts'
import { absoluteUrlOf, ownServersOf, serversOf } from './servers.ts'
import { errorAt, listOf, objectOf, stringOf, stringsOf } from './source.ts'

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
  resources: Resources
  /** A parameter's variable would hide a shared one of the same name. */
  sharedNames: UniqueNames
  /** For an operation that creates something, the first DELETE of that thing in the run. */
  deleters: Map<Operation, Operation>
}

/** The parts of a request that name shared variables. */
interface Outline {
  operation: Operation
  base: string
  keys: RequestFields
  auth: Draft['auth']
  content: ExampleBody
}

/** A path with a word that the creator's lacks, such as /teams/{id}/repos/{repo}, may only undo a link. */
function removes(deleter: Operation, creator: Operation): boolean {
  const words = creator.path.split('/')
  return deleter.path.split('/').every((word) => word.startsWith('{') || words.includes(word))
}

function draftOf({ operation, base, keys, auth, content }: Outline, context: Context): Draft {
  const { node, method, path } = operation
  const { api, examples, schemas, resources, sharedNames, deleters } = context
  if (node.callbacks) api.warn(node, 'callbacks were left out, as the server sends them')
  const given = parametersOf(operation, api, examples, new UniqueNames(sharedNames), resources)
  const owner = method === 'DELETE' ? resources.ownerOf(operation) : undefined
  const earlier = owner && deleters.get(owner)
  if (owner && !earlier && removes(operation, owner)) deleters.set(owner, operation)
  const { directives, accept } = expectationsOf(operation, api, schemas, !!earlier)
  const ownHeaders = given.headers.filter(
    ([name]) => !keys.headers.some(([key]) => key.toLowerCase() === name.toLowerCase()),
  )
  const headers: [string, TemplateParts | string][] = [...keys.headers, ...ownHeaders]
  const query = [...given.query, ...keys.query]
  const cookie = [...given.cookie, ...keys.cookie]
  if (cookie.length > 0) headers.push(['Cookie', joined(cookie, '; ')])
  if (accept) headers.push(['Accept', accept])
  if (content.type) headers.push(['Content-Type', content.type])
  const tags = stringsOf(node.tags).flatMap((tag) => tag.match(/[\p{L}\d_-]+/gu)?.join('-') ?? [])
  const omitted = [...given.omitted, ...(content.omitted ?? [])]
  const comments = [
    node.deprecated === true ? 'Deprecated.' : '',
    stringOf(node.description).trim(),
    earlier ? `DELETE ${earlier.path} runs first, and may have removed it.` : '',
    omitted.length > 0 ? `Optional, and not sent: ${omitted.join(', ')}` : '',
  ]
  if (tags.length > 0) directives.unshift(['tag', tags.join(', ')])
  if (owner) directives.unshift(['always'])
  for (const [subject, variable] of resources.capturesOf(operation))
    directives.push(['capture', `${variable} = ${subject}`])
  const url = [{ variable: base }, ...given.path, query.length > 0 ? '?' : '', ...joined(query, '&')]
  return {
    title: stringOf(node.summary).trim() || `${method} ${path}`,
    name: requestNameOf(operation),
    comments: comments.filter(Boolean),
    isExample: true,
    variables: given.variables,
    directives,
    auth,
    keyHeaders: keys.headers.map(([name]) => name),
    method,
    url: url.filter(Boolean),
    headers,
    body: content.body,
  }
}

/** Takes out of the drafts each variable that several of them define, all with the same text. */
function takeShared(drafts: readonly Draft[]): DraftVariable[] {
  const values = new Map<string, DraftVariable['value'][]>()
  for (const { name, value } of drafts.flatMap(({ variables = [] }) => variables)) {
    if (!values.has(name)) values.set(name, [])
    values.get(name)?.push(value)
  }
  const shared = new Map<string, DraftVariable>()
  for (const [name, [value, ...others]] of values)
    if (typeof value === 'string' && others.length > 0 && others.every((each) => each === value))
      shared.set(name, { name, value })
  for (const draft of drafts) draft.variables = draft.variables?.filter(({ name }) => !shared.has(name))
  return [...shared.values()]
}

export const importOpenapi: Importer = async (text, options) => {
  const api = await loadApi(text, options)
  const { root } = api
  const operations = api.operations()
  if (operations.length === 0) throw errorAt(root, 'the document has no operations', 'add some under paths')
  if (root.webhooks) api.warn(objectOf(root.webhooks), 'webhooks were left out, as the server sends them')
  const servers = namedServersOf(api)
  const baseUrl = servers[0]?.url ?? ''
  const urlOf = (operation: Operation): string => {
    const [server] = ownServersOf(operation)
    return server ? absoluteUrlOf(server, api) : baseUrl
  }
  const chosen = operations.filter((operation) => {
    const tags = stringsOf(operation.node.tags).map((tag) => `tag:${tag}`)
    return [urlOf(operation) + operation.path, ...tags].some(options.wanted ?? Boolean)
  })
  const sharedNames = new UniqueNames()
  /** Variables by URL. The first is the document's. */
  const bases = new Map([[baseUrl, sharedNames.take('baseUrl', '')]])
  const examples = new ExampleGenerator(api)
  const login = findLogin(chosen, api, examples)
  const security = new Security(api, sharedNames, baseUrl, login)
  const resources = new Resources(chosen, api, examples, sharedNames)
  // All shared variables are named before any parameter is.
  const outlines = new Map<Operation, Outline>()
  for (const operation of chosen) {
    const keys: RequestFields = { query: [], cookie: [], headers: [] }
    const auth = security.apply(operation, keys)
    const base = bases.get(urlOf(operation)) ?? sharedNames.take('baseUrl', '')
    bases.set(urlOf(operation), base)
    const content = bodyOf(operation, api, examples, (field, schema) =>
      operation === login?.operation
        ? security.loginField(field, schema)
        : resources.inBody(operation, field),
    )
    outlines.set(operation, { operation, base, keys, auth, content })
  }
  if (login && security.token) resources.capturesOf(login.operation).set(login.subject, security.token)
  const schemas = new SchemaCollector(api, () => options.sideFile('schemas.json'))
  const context: Context = { api, examples, schemas, resources, sharedNames, deleters: new Map() }
  const described = new Map(listOf(root.tags).map((tag) => [stringOf(objectOf(tag).name), objectOf(tag)]))
  const title = stringOf(objectOf(root.info).title)
  const files = inRunOrder(chosen, resources, login?.operation).map(
    ({ name, operations, isCleanUp }): DraftFile => {
      const about = isCleanUp
        ? 'Removes what the other files share, so its name must come after theirs.'
        : stringOf(described.get(name)?.description)
      const drafts = operations.map((each) => draftOf(outlines.get(each) as Outline, context))
      return { name, comments: [title, about].filter(Boolean), drafts }
    },
  )
  return {
    files,
    shared: [
      ...[...bases].map(([value, name]) => ({ name, value })),
      ...security.variables,
      ...takeShared(files.flatMap(({ drafts }) => drafts)),
    ],
    sharesLogin: true,
    environments: servers.map(({ name, url }) => ({
      name,
      variables: [{ name: 'baseUrl', value: url }, ...security.variablesAt(url)],
    })),
    sideFiles: schemas.files(),
    losses: api.losses(),
  }
}
