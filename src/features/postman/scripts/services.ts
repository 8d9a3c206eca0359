// The calls of a Postman script that need nothing but their arguments.
import { randomBytes } from 'node:crypto'
import { createRequire } from 'node:module'
import querystring from 'node:querystring'
import url from 'node:url'
import type { Ajv, ValidateFunction } from 'ajv'
import type { Bindings } from '../../../collection/scripts/journal.ts'
import { moduleSource } from '../../../collection/scripts/modules.ts'

type Schemas = [key: string | null, schema: object][]

/** A collection checks many responses against the same few schemas, and compiling one is slow. */
const validators = new Map<string, ValidateFunction>()
const keptValidators = 200

/** Draft 7 with its formats, as in Postman's Ajv 6. */
function compile(schema: object, others: Schemas): ValidateFunction {
  const require = createRequire(import.meta.url)
  const ajv: Ajv = new (require('ajv').Ajv)({
    strict: false,
    allErrors: true,
    logger: false,
    unicodeRegExp: false,
  })
  require('ajv-formats')(ajv)
  ajv.removeKeyword('id')
  const asDraft7 = (each: object): object =>
    typeof each === 'object' ? { ...each, $schema: undefined, $async: undefined } : each
  for (const [key, other] of others) ajv.addSchema(asDraft7(other), key ?? undefined)
  return ajv.compile(asDraft7(schema))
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
