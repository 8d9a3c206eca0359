// The whole language of collections. A plain send does not load this file.
import type { Extensions } from '../collection/extensions.ts'
import { curlSyntax } from '../features/curl/command/entry.ts'
import { scriptDialects, stepKinds } from './registries.ts'

export const extensions: Extensions = {
  commands: curlSyntax,
  stepKinds,
  scriptDialects,
  schemaReader: async () => (await import('../features/convert/import/openapi/schema-reader.ts')).readSchema,
}
