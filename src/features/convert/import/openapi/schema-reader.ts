// A schema out of an OpenAPI document, or out of YAML, as plain JSON Schema.
import type { SchemaReader } from '../../../../collection/extensions.ts'
import { isObject, type Json, jsonOf } from '../../../../collection/query/json-value.ts'
import { usageError } from '../../../../core/errors.ts'
import { Api, versionOf } from './api.ts'
import { resolvePointer, resolveReferences } from './references.ts'
import { SchemaCollector } from './schemas.ts'
import { parseSource, percentDecoded } from './source.ts'

/** By file. A run names many schemas of one large document. */
const parsed = new Map<string, { text: string; root: Json }>()

export function refuseRemote(): never {
  throw usageError('a run does not fetch a remote $ref', 'save that document, and refer to the copy')
}

/** The schema with all that it refers to. */
export function bundled(api: Api, schema: Json): { text: string; pointer: string } {
  const collector = new SchemaCollector(api, () => 'schema', true)
  const pointer = collector.add([schema], 'schema')?.slice('schema'.length) ?? ''
  return { text: collector.files()[0]?.content ?? '', pointer }
}

export const readSchema: SchemaReader = async (text, file, pointer) => {
  const known = parsed.get(file)
  const root = known?.text === text ? known.root : await parseSource(text, file)
  parsed.set(file, { text, root })
  if (!isObject(root) || !('openapi' in root || 'swagger' in root)) return { text: jsonOf(root), pointer }
  const written = resolvePointer(root, percentDecoded(pointer))
  if (!isObject(written)) throw new Error(`it has nothing at ${pointer}`)
  const targets = await resolveReferences(root, { file, fetch: refuseRemote }, written)
  return { ...bundled(new Api(root, versionOf(root), targets), written), written }
}
