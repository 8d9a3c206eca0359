// Finds the target of every $ref, reading other files and, when allowed, URLs.
// json-schema-ref-parser is not used: its errors name a path but no line, and the limits on files, URLs and
// size below would still have to be written, as resolvers of our own.
import { realpathSync, statSync } from 'node:fs'
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { isObject, type Json, type JsonObject } from '../../../../collection/query/json-value.ts'
import { OnwireError, reasonOf } from '../../../../core/errors.ts'
import { readText } from '../../../../core/files/input.ts'
import { limits } from '../../../../core/limits.ts'
import { excerpt } from '../../../../core/printable.ts'
import type { ImportOptions } from '../draft.ts'
import { errorAt, parseSource, percentDecoded, placeOf } from './source.ts'

export type DocumentOrigin = Pick<ImportOptions, 'file' | 'fetch' | 'fetchSibling'>

interface ReferencedFile {
  url: URL
  root: Json
  /** Schemas by `$id`, and by `#` and their `$anchor`. */
  named?: Map<string, JsonObject>
}

interface Visit {
  node: Json | undefined
  part: ReferencedFile
  /** The nearest schema with an `$id`, from which pointers start. */
  resource?: JsonObject
  /** Its keys are the author's names, and not keywords. */
  isMap?: boolean
}

const maps = new Set([
  ...['properties', 'patternProperties', 'dependentSchemas', 'definitions', '$defs', 'schemas', 'examples'],
  ...['responses', 'parameters', 'headers', 'requestBodies', 'securitySchemes', 'pathItems', 'encoding'],
])
/** A $ref under these is data, or belongs to something that is not imported. */
const opaque = /^(example|default|enum|const|value|links|callbacks|webhooks|x-.*)$/s

export function resolvePointer(root: Json | undefined, pointer: string): Json | undefined {
  let node = root
  for (const token of pointer.split('/').slice(1)) {
    const key = token.replaceAll('~1', '/').replaceAll('~0', '~')
    node = Array.isArray(node) ? node[Number(key)] : isObject(node) ? node[key] : undefined
  }
  return node
}

function namedIn(part: ReferencedFile): Map<string, JsonObject> {
  if (part.named) return part.named
  part.named = new Map()
  const nodes = new Set([part.root])
  for (const node of nodes) {
    if (isObject(node) && typeof node.$id === 'string') part.named.set(node.$id, node)
    if (isObject(node) && typeof node.$anchor === 'string') part.named.set(`#${node.$anchor}`, node)
    if (isObject(node) || Array.isArray(node)) for (const child of Object.values(node)) nodes.add(child)
  }
  return part.named
}

function isWithin(path: string, folder: string): boolean {
  const way = relative(folder, path)
  return way.split(sep)[0] !== '..' && !isAbsolute(way)
}

/** A document from a stranger must not copy this machine's files into a request to its server. */
function readLocal(path: string, folders: readonly string[], node: JsonObject): string {
  const isAllowed =
    folders.some((folder) => isWithin(path, folder)) &&
    folders.some((folder) => isWithin(realpathSync(path), realpathSync(folder)))
  if (!isAllowed) {
    const message = "this $ref leads out of the document's folder and the current one"
    throw errorAt(node, message, 'run onwire in a folder that holds both files')
  }
  if (!statSync(path).isFile()) throw new Error('it is not a file')
  return readText(path, { what: 'the referenced file', maxBytes: limits.openapiBytes })
}

function rejectLoops(targets: ReadonlyMap<JsonObject, Json>): void {
  const sound = new Set<Json>()
  for (const start of targets.keys()) {
    const chain = new Set<JsonObject>()
    let node: Json | undefined = start
    for (; isObject(node) && !sound.has(node); node = targets.get(node)) {
      if (chain.has(node)) {
        const message = `the $ref ${excerpt(String(node.$ref), 120)} is circular: it never reaches a value`
        throw errorAt(node, message, 'make one $ref of the loop point at a definition')
      }
      chain.add(node)
    }
    for (const link of chain) sound.add(link)
  }
}

/** From each object with a $ref to what it points at, which may have a $ref of its own. Only what `start` leads to is read. */
export async function resolveReferences(
  root: JsonObject,
  origin: DocumentOrigin,
  start: Json = root,
): Promise<Map<JsonObject, Json>> {
  const main: ReferencedFile = {
    url: origin.fetchSibling ? new URL(origin.file) : pathToFileURL(origin.file),
    root,
  }
  const folders = [dirname(resolve(origin.file)), '.']
  const parts = new Map([[main.url.href, main]])
  let [fetched, characters] = [0, 0]

  async function read(
    url: URL,
    from: ReferencedFile,
    node: JsonObject,
  ): Promise<{ text: string; file: string }> {
    if (url.protocol === 'file:' && from.url.protocol === 'file:') {
      const path = fileURLToPath(url)
      return { text: readLocal(path, folders, node), file: relative('.', path) }
    }
    if (url.protocol === 'file:')
      throw errorAt(node, 'a remote document may not refer to a local file', 'save it, and refer to the copy')
    if (!/^https?:$/.test(url.protocol)) throw new Error('it is not a file or an HTTP URL')
    const fetch = url.origin === main.url.origin ? origin.fetchSibling : origin.fetch
    if (!fetch) throw errorAt(node, 'this $ref is to a remote document', 'pass --allow-remote to fetch it')
    if (++fetched > limits.openapiUrls) throw new Error(`the limit is ${limits.openapiUrls} URLs`)
    return { text: await fetch(url.href), file: url.origin + url.pathname }
  }

  async function partAt(address: string, from: ReferencedFile, node: JsonObject): Promise<ReferencedFile> {
    try {
      const url = new URL(address, from.url)
      const known = parts.get(url.href)
      if (known && (url.protocol !== 'file:' || from.url.protocol === 'file:')) return known
      if (parts.size > limits.openapiFiles) throw new Error(`the limit is ${limits.openapiFiles} files`)
      const { text, file } = await read(url, from, node)
      characters += text.length
      if (characters > limits.openapiBytes) throw new Error('the referenced documents are too large')
      const part = { url, root: await parseSource(text, file) }
      parts.set(url.href, part)
      return part
    } catch (error) {
      if (error instanceof OnwireError) {
        error.place ??= placeOf(node)
        throw error
      }
      const message = `cannot read the $ref ${excerpt(address, 120)}: ${reasonOf(error)}`
      throw errorAt(node, message, 'a relative path starts at the file that holds the $ref')
    }
  }

  async function target(node: JsonObject, reference: string, from: Visit): Promise<Visit & { node: Json }> {
    const address = reference.slice(0, reference.search(/#|$/))
    const fragment = percentDecoded(reference.slice(address.length + 1))
    const resource = address ? namedIn(from.part).get(address) : from.resource
    const part = !address || resource ? from.part : await partAt(address, from.part, node)
    const found = /^(\/|$)/.test(fragment)
      ? (resolvePointer(resource, fragment) ?? resolvePointer(part.root, fragment))
      : namedIn(part).get(`#${fragment}`)
    if (found !== undefined && found !== null) return { node: found, part, resource, isMap: from.isMap }
    const message = `the $ref ${excerpt(reference, 120)} points at nothing`
    throw errorAt(node, message, 'check its spelling, or add the definition')
  }

  const targets = new Map<JsonObject, Json>()
  const seen = new Set<Json>()
  const queue: Visit[] = [{ node: start, part: main }]

  function queueMembers(
    node: JsonObject | Json[],
    { part, isMap }: Visit,
    resource: Visit['resource'],
  ): void {
    for (const key in node) {
      const child = (node as JsonObject)[key]
      if (typeof child !== 'object' || (!isMap && opaque.test(key))) continue
      if (!isMap && key === 'examples' && (Array.isArray(child) || 'swagger' in root)) continue
      queue.push({ node: child, part, resource, isMap: !isMap && maps.has(key) && isObject(child) })
    }
  }

  for (const visit of queue) {
    const { node, part, isMap } = visit
    if (!(isObject(node) || Array.isArray(node)) || seen.has(node)) continue
    seen.add(node)
    const resource = isObject(node) && typeof node.$id === 'string' ? node : visit.resource
    if (isObject(node) && typeof node.$ref === 'string') {
      const found = await target(node, node.$ref, { node, part, resource, isMap })
      targets.set(node, found.node)
      queue.push(found)
    }
    queueMembers(node, visit, resource)
  }
  rejectLoops(targets)
  return targets
}
