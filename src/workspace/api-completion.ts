// Paths and bodies to offer, from the OpenAPI document that a collection is written against.
import { dirname, join } from 'node:path'
import { readTextFrom } from '../collection/files.ts'
import { pathFrom } from '../collection/suite.ts'
import { maskVariables } from '../collection/syntax/lines.ts'
import { unlessThrown } from '../core/errors.ts'
import type { Json } from '../core/json.ts'
import { limits } from '../core/limits.ts'
import { type Api, loadApi, type Operation } from '../features/convert/import/openapi/api.ts'
import { bodyOf } from '../features/convert/import/openapi/body.ts'
import { operationFinder, pathOf } from '../features/convert/import/openapi/coverage.ts'
import { ExampleGenerator, typeOf } from '../features/convert/import/openapi/example.ts'
import { refuseRemote } from '../features/convert/import/openapi/schema-reader.ts'
import { serversOf } from '../features/convert/import/openapi/servers.ts'
import { objectOf, stringOf, stringsOf } from '../features/convert/import/openapi/source.ts'
import { bodyLines, escapeTemplate, variableName } from '../features/convert/import/writer/escaping.ts'
import type { Completion, Completions } from './completion.ts'
import { type ParsedFile, stepAt } from './workspace.ts'

const usualName = /(^|[.-])(openapi|swagger)\.(json|ya?ml)$/i

/** The files that its checks point into, then those with a usual name in its folder and up to its project. */
function candidates({ text, document: { folder, files } }: ParsedFile): Set<string> {
  const found = Array.from(text.matchAll(/matchesSchema\s+["']?([^\s#"']+)#\//g), ([, file = '']) =>
    pathFrom(folder, file),
  )
  for (let at = folder, below = ''; at !== below; [at, below] = [dirname(at), at]) {
    const names = unlessThrown(() => files.confine?.(at) ?? files.list(at))
    if (!names) break
    found.push(...names.filter((name) => usualName.test(name)).map((name) => join(at, name)))
  }
  return new Set(found)
}

type Described = { api: Api; operations: Operation[] }
const loaded = new Map<string, { text: string; described: Promise<Described | undefined> }>()

/** One that cannot be read offers nothing. A check that names it says why. */
async function apisOf(file: ParsedFile): Promise<Described[]> {
  const all = Array.from(candidates(file), (path) => {
    const kind = { what: 'the OpenAPI document', maxBytes: limits.openapiBytes }
    const { files } = file.document
    const text = unlessThrown(() =>
      files.kindOf(path) === 'file' ? readTextFrom(files, path, kind) : undefined,
    )
    if (text === undefined) return undefined
    if (loaded.get(path)?.text !== text) {
      const api = loadApi(text, { file: path, fetch: refuseRemote })
      const described = api.then((api) => ({ api, operations: api.operations() })).catch(() => undefined)
      loaded.set(path, { text, described })
    }
    return loaded.get(path)?.described
  })
  return (await Promise.all(all)).filter((each) => each !== undefined)
}

/** `before` is a request line up to the cursor. A variable at the start is taken to hold the server's base path. */
export async function pathCompletions(before: string, file: ParsedFile): Promise<Completions | undefined> {
  const [, method, variable, typed] =
    /^([A-Z]+) +(?:(\{\{[^{}]+\}\})|https?:\/\/[^\s/]+)?(\/[^\s?]*)$/.exec(before) ?? []
  if (typed === undefined) return undefined
  const offers = (await apisOf(file)).flatMap(({ api, operations }) => {
    const base = variable ? '' : pathOf(serversOf(api)[0]?.url ?? '').replace(/^(?=[^/])/, '/')
    return operations
      .filter((operation) => operation.method === method && !/[\s\p{C}]|\{\{/u.test(base + operation.path))
      .map(({ path, node }): Completion => {
        const label = (base + path).replace(/\{([^{}]+)\}/g, (_, name) => `{{${variableName(name)}}}`)
        return { label, kind: 'value', detail: stringOf(node.summary ?? node.operationId) }
      })
  })
  return { typed, offers }
}

function jsonSchemaOf({ node, parameters }: Operation, api: Api): Json | undefined {
  const content = Object.entries(objectOf(api.follow(node.requestBody).content))
  const media =
    content.find(([type]) => /json/i.test(type))?.[1] ?? parameters.find((each) => each.in === 'body')
  return api.follow(media).schema
}

/** A whole example where there is no body yet, and in a JSON body the members and the values of an enum. */
export async function bodyCompletions(
  before: string,
  file: ParsedFile,
  line: number,
): Promise<Completions | undefined> {
  const entry = stepAt(file, line)?.entry
  if (!entry) return undefined
  const path = pathOf(maskVariables(entry.url.text.replace(/^\{\{[^{}]+\}\}/, '')))
  for (const { api, operations } of await apisOf(file)) {
    const operation = operationFinder(api, operations)(entry.method, path)
    if (!operation) continue
    const examples = new ExampleGenerator(api)
    const lines = entry.body.flatMap((part) => (part.kind === 'line' ? [part.line] : []))
    if (entry.body.length === 0) {
      const { type, body } = unlessThrown(() => bodyOf(operation, api, examples, () => undefined)) ?? {}
      if (!body || !('text' in body)) return undefined
      return {
        typed: '',
        offers: [
          { label: 'Example body', kind: 'value', detail: type, text: bodyLines(body.text).join('\n') },
        ],
      }
    }
    const above = lines.filter(({ place }) => (place.line ?? 0) <= line).map(({ text }) => `${text}\n`)
    const text = maskVariables(above.join('') + before)
    const { path: steps, isAtPropertyKey } = (await import('jsonc-parser')).getLocation(text, text.length)
    let schema = examples.flattened(jsonSchemaOf(operation, api))
    for (const step of isAtPropertyKey ? steps.slice(0, -1) : steps)
      schema = examples.flattened(typeof step === 'number' ? schema.items : objectOf(schema.properties)[step])
    const typed = /(?<=^|[\s{[,:])"?[\w-]*$/.exec(before)?.[0]
    if (typed === undefined) return undefined
    const literal = (value: Json): string => escapeTemplate(JSON.stringify(value))
    if (!isAtPropertyKey)
      return {
        typed,
        offers: (Array.isArray(schema.enum) ? schema.enum : []).map((value) => ({
          label: literal(value),
          kind: 'value',
        })),
      }
    const offers = Object.entries(objectOf(schema.properties)).flatMap(([name, written]): Completion[] => {
      const member = examples.flattened(written)
      const detail = typeOf(member) + (stringsOf(schema.required).includes(name) ? ', required' : '')
      return member.readOnly === true ? [] : [{ label: literal(name), kind: 'value', detail }]
    })
    return { typed, offers }
  }
  return undefined
}
