import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { Ajv } from 'ajv'
import addFormats from 'ajv-formats'
import har from 'har-schema'

const ajv = addFormats(new Ajv({ strict: false, allErrors: true, unicodeRegExp: false }))
ajv.addMetaSchema(createRequire(import.meta.url)('ajv/dist/refs/json-schema-draft-06.json'))
ajv.addSchema(Object.values(har))
ajv.addSchema(
  JSON.parse(readFileSync(new URL('../../docs/exchange.schema.json', import.meta.url), 'utf8')),
  'exchange',
)

/** What is wrong with a document, by the public HAR schema or by ours. */
export function violations(schema: 'har.json' | 'exchange', document: unknown): string[] {
  return ajv.validate(schema, document)
    ? []
    : ajv.errors.map((error) => `${error.instancePath} ${error.message}`)
}
