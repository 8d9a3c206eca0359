// OpenAPI 3 and Swagger 2 as collections: a file for each tag and a request for each operation.
import type { Conversion, Draft, DraftFile, DraftVariable, Importer, ImportOptions } from '../draft.ts'
import { type Api, loadApi, type Operation } from './api.ts'
import { bodyOf, indentedJson } from './body.ts'
import { Examples } from './example.ts'
import { Names } from './names.ts'
import { joined, type Pieces, parametersOf, type Slots } from './parameters.ts'
import { expectationsOf } from './responses.ts'
import { Schemas } from './schemas.ts'
import { Security } from './security.ts'
import { absoluteUrlOf, ownServersOf, serversOf } from './servers.ts'
import { errorAt, listOf, objectOf, stringOf } from './source.ts'

interface NamedServer {
  name: string
  url: string
}

function namedServersOf(api: Api): NamedServer[] {
  const names = new Names()
  return serversOf(api).map((server) => {
    const value = absoluteUrlOf(server, api)
    const host = URL.canParse(value) ? new URL(value).hostname : ''
    const words = (server.description.match(/[a-z\d]+/gi) ?? host.split('.')).slice(0, 4)
    const name = names.take(words.join('-').toLowerCase().replace(/^\d/, 'server-$&'), 'server')
    return { name, url: value }
  })
}

class DraftBuilder {
  readonly #api: Api
  readonly #options: ImportOptions
  readonly #examples: Examples
  readonly #schemas: Schemas
  readonly #security: Security
  /** A parameter's variable would hide a shared one of the same name. */
  readonly #sharedNames = new Names()
  /** By URL. The first is the document's. */
  readonly #bases = new Map<string, DraftVariable>()
  readonly #baseUrl: string
  #schemaFile: string | undefined

  constructor(api: Api, baseUrl: string, options: ImportOptions) {
    this.#api = api
    this.#options = options
    this.#baseUrl = baseUrl
    this.#examples = new Examples(api)
    this.#schemas = new Schemas(api)
    this.#base(baseUrl)
    this.#security = new Security(api, this.#sharedNames, baseUrl)
  }

  /** All shared variables are named before any parameter is. */
  prepare(operation: Operation): (() => Draft) | undefined {
    const [server] = ownServersOf(operation)
    const url = server ? absoluteUrlOf(server, this.#api) : this.#baseUrl
    if (this.#options.wanted?.(url + operation.path) === false) return undefined
    const keys: Slots = { query: [], cookie: [], headers: [] }
    const auth = this.#security.apply(operation, keys)
    const base = this.#base(url)
    return () => ({ ...this.#draft(operation, base, keys), auth })
  }

  remainder(sites: readonly NamedServer[]): Pick<Conversion, 'shared' | 'environments' | 'sideFiles'> {
    const [path, schemas] = [this.#schemaFile, this.#schemas.document()]
    return {
      shared: [...this.#bases.values(), ...this.#security.variables],
      environments: sites.map(({ name, url }) => ({
        name,
        variables: [{ name: 'baseUrl', value: url }, ...this.#security.variablesAt(url)],
      })),
      sideFiles: path && schemas ? [{ path, content: `${indentedJson(schemas)}\n` }] : [],
    }
  }

  #base(url: string): string {
    const variable = this.#bases.get(url) ?? { name: this.#sharedNames.take('baseUrl', ''), value: url }
    this.#bases.set(url, variable)
    return variable.name
  }

  #draft(operation: Operation, base: string, keys: Slots): Draft {
    const { node, method, path } = operation
    const api = this.#api
    if (node.callbacks) api.lose(node, 'callbacks were left out, as the server sends them')
    const given = parametersOf(operation, api, this.#examples, new Names(this.#sharedNames))
    const { type, body } = bodyOf(operation, api, this.#examples)
    const { directives, accept } = expectationsOf(operation, api, this.#schemas, () => {
      this.#schemaFile ??= this.#options.sideFile('schemas.json')
      return this.#schemaFile
    })
    const isKey = (name: string): boolean =>
      keys.headers.some(([key]) => key.toLowerCase() === name.toLowerCase())
    const headers: [string, Pieces | string][] = [
      ...keys.headers,
      ...given.headers.filter(([name]) => !isKey(name)),
    ]
    const [query, cookie] = [
      [...given.query, ...keys.query],
      [...given.cookie, ...keys.cookie],
    ]
    if (cookie.length > 0) headers.push(['Cookie', joined(cookie, '; ')])
    if (accept) headers.push(['Accept', accept])
    if (type) headers.push(['Content-Type', type])
    const tags = listOf(node.tags)
      .map((tag) =>
        stringOf(tag)
          .match(/[\p{L}\d_-]+/gu)
          ?.join('-'),
      )
      .filter(Boolean)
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
      variables: given.variables,
      directives: tags.length > 0 ? [['tag', tags.join(', ')], ...directives] : directives,
      method,
      url: url.filter(Boolean),
      headers,
      body,
    }
  }
}

export const importOpenapi: Importer = async (text, options) => {
  const api = await loadApi(text, options)
  const { root } = api
  const operations = api.operations()
  if (operations.length === 0) throw errorAt(root, 'the document has no operations', 'add some under paths')
  if (root.webhooks) api.lose(objectOf(root.webhooks), 'webhooks were left out, as the server sends them')
  const sites = namedServersOf(api)
  const drafter = new DraftBuilder(api, sites[0]?.url ?? '', options)
  const prepared = operations.map((operation) => ({ operation, draft: drafter.prepare(operation) }))
  const described = new Map(
    listOf(root.tags)
      .map(objectOf)
      .map((tag) => [stringOf(tag.name), tag.description]),
  )
  const files = new Map<string, DraftFile>()
  for (const { operation, draft } of prepared) {
    if (!draft) continue
    const name = stringOf(listOf(operation.node.tags)[0]) || 'default'
    const comments = [objectOf(root.info).title, described.get(name)].map(stringOf).filter(Boolean)
    const file = files.get(name) ?? { name, comments, drafts: [] }
    file.drafts.push(draft())
    files.set(name, file)
  }
  return { files: [...files.values()], ...drafter.remainder(sites), losses: api.losses() }
}
