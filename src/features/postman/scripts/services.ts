// The calls of a Postman script that need nothing but their arguments.
import { randomBytes } from 'node:crypto'
import querystring from 'node:querystring'
import url from 'node:url'
import type { ValidateFunction } from 'ajv'
import type { Bindings } from '../../../collection/scripts/journal.ts'
import { inLocale } from '../../../collection/scripts/locale.ts'
import { moduleSource } from '../../../collection/scripts/modules.ts'
import { bareSchema, dialectOf, newValidator } from '../../../core/json-schema.ts'

type Schemas = [key: string | null, schema: object][]

/** A collection checks many responses against the same few schemas, and compiling one is slow. */
const validators = new Map<string, ValidateFunction>()
const keptValidators = 200

/** Unless it names another dialect, draft 7 with its formats, as in Postman's Ajv 6. */
function compile(schema: { $schema?: string }, others: Schemas): ValidateFunction {
  const ajv = newValidator(dialectOf(schema.$schema) ?? 'draft-07', { allErrors: true, unicodeRegExp: false })
  for (const [key, other] of others) ajv.addSchema(bareSchema(other), key ?? undefined)
  return ajv.compile(bareSchema(schema))
}

function validate(schema: object | null, data: unknown, others: Schemas): object[] {
  if (schema === null) throw new Error('the schema is undefined')
  const key = JSON.stringify([schema, others])
  const validator = validators.get(key) ?? compile(schema, others)
  if (validators.size < keptValidators) validators.set(key, validator)
  validator(data)
  return (validator.errors ?? []).map((error) => ({
    ...error,
    dataPath: error.instancePath.replaceAll('/', '.'),
  }))
}

export const services: Bindings = {
  module: moduleSource,
  locale: inLocale,
  validate,
  recode: (text: string, from: BufferEncoding, to: BufferEncoding) => Buffer.from(text, from).toString(to),
  random: (size: number) => randomBytes(Math.min(size, 1024)).toString('hex'),
  'querystring.parse': querystring.parse,
  'querystring.stringify': querystring.stringify,
  'querystring.escape': querystring.escape,
  'querystring.unescape': querystring.unescape,
  'url.parse': url.parse,
  'url.format': url.format,
  'url.resolve': url.resolve,
}
