// matchesSchema: JSON Schema written inline, from a file, or from a part of one such as an OpenAPI document.
import { resolve } from 'node:path'
import type { Ajv, SchemaValidateFunction, ValidateFunction } from 'ajv'
import { type Location, OnwireError, reasonOf } from '../core/errors.ts'
import { diskFiles } from '../core/host.ts'
import { tryParseJson } from '../core/json.ts'
import { bareSchema, dialectOf, newValidator } from '../core/json-schema.ts'
import { failureOf, type SchemaFailure } from './assertions/violations.ts'
import type { Extensions } from './extensions.ts'
import { type FileContext, readTextFrom } from './files.ts'
import { isObject, type Json } from './query/json-value.ts'
import { withTimeLimit } from './query/time-limit.ts'
import { splitSchemaReference } from './syntax/assertions.ts'
import type { Operand } from './syntax/predicate.ts'

const key = 'onwire:schema'
const lateReference = 'onwire:ref'
const eagerReferences = 50
/** By path, or the place of an inline schema. The text is kept so that --watch sees an edit. */
const loaded = new Map<string, { text: string; ajv: Ajv }>()
/** The same for a part of a file that had to be converted, by path and pointer. */
const converted = new Map<string, { text: string; validator: ValidateFunction }>()

function withLateReferences(value: Json): Json {
  if (Array.isArray(value)) return value.map(withLateReferences)
  if (!isObject(value)) return value
  const members = Object.entries(value).map(([name, member]) => {
    if (name === '$ref' && typeof member === 'string' && member.startsWith('#/'))
      return [lateReference, member]
    return [name, name === 'const' || name === 'enum' ? member : withLateReferences(member)]
  })
  return Object.fromEntries(members)
}

function followLate(ajv: Ajv): SchemaValidateFunction {
  const follow: SchemaValidateFunction = (pointer: string, data, _parent, context) => {
    const validator = ajv.getSchema(key + pointer)
    if (!validator) throw new Error(`it has nothing at ${pointer}`)
    const valid = validator(data, context) === true
    follow.errors = validator.errors ?? undefined
    return valid
  }
  return follow
}

/** Ajv reports a format that it does not know only to its logger. */
const unknownFormats = {
  log() {},
  error() {},
  warn(message: unknown): void {
    const format = /^unknown format "(.*)" ignored/.exec(String(message))?.[1]
    if (format !== undefined) throw new Error(`the format "${format}" is not one that onwire can check`)
  },
}

function load(text: string, formats: boolean): Ajv {
  const document = tryParseJson(text)
  if (document === undefined) throw new Error('it is not JSON')
  if (!isObject(document) && typeof document !== 'boolean') throw new Error('it is not an object')
  const dialect = (isObject(document) && dialectOf(document.$schema)) || '2020-12'
  const ajv = newValidator(dialect, {
    allErrors: true,
    validateSchema: false,
    validateFormats: formats,
    logger: unknownFormats,
  })
  // Ajv compiles all that a schema can reach, recursively, and in a large API that is nearly everything.
  // A keyword of our own compiles each part as a value reaches it, but cannot carry scopes or annotations.
  const isLate =
    text.split('"$ref"').length > eagerReferences && !/"(\$id|\$dynamicRef|unevaluated\w+)"/.test(text)
  if (isLate) ajv.addKeyword({ keyword: lateReference, schemaType: 'string', validate: followLate(ajv) })
  ajv.addSchema(bareSchema(isLate ? (withLateReferences(document) as object) : document), key)
  return ajv
}

const constraints =
  /^(\$(dynamic|recursive)?[rR]ef|onwire:ref|type|enum|const|required|not|if|(all|any|one)Of|(pattern|additional|unevaluated)?[pP]roperties|(prefix|additional|unevaluated|unique)?[iI]tems|contains|pattern|propertyNames|multipleOf|depend\w+|(min|max|exclusiveM)\w+)$/

/** Unknown keywords are ignored, so a sample, or a whole API document, would accept every body. */
function rejectNonSchema(schema: unknown): void {
  const names = typeof schema === 'object' && schema !== null ? Object.keys(schema) : []
  if (names.length > 0 && !names.some((name) => constraints.test(name)))
    throw new Error('it constrains nothing, so the check cannot fail; name a schema within it after a #')
}

function unusable(error: unknown, file: string, place: Location): OnwireError {
  if (error instanceof OnwireError) return Object.assign(error, { place: error.place ?? place })
  return new OnwireError(
    'bad-input',
    `cannot use the schema ${file}: ${reasonOf(error).replaceAll(key, file)}`,
    {
      place,
      hint: 'use JSON Schema draft-07 or 2020-12, whose $refs stay within the file, or a schema of an OpenAPI document',
      cause: error,
    },
  )
}

export interface SchemaContext extends FileContext {
  /** Whether `format` is an assertion. */
  formats?: boolean
  /** Whether a null may stand for an empty list or an absent member. */
  nulls?: boolean
  extensions?: Pick<Extensions, 'schemaReader'>
}

function partOf(ajv: Ajv, pointer: string): ValidateFunction {
  const validator = ajv.getSchema(key + pointer)
  if (!validator) throw new Error(`it has nothing at ${pointer}`)
  return validator as ValidateFunction
}

/** `file` is where it came from. */
export function compileSchema(
  { text, pointer }: { text: string; pointer: string },
  formats: boolean,
  file: string,
  place: Location,
): ValidateFunction {
  try {
    return partOf(load(text, formats), pointer)
  } catch (error) {
    throw unusable(error, file, place)
  }
}

const isPlainSchema = (text: string, path: string): boolean =>
  !/\.ya?ml$/i.test(path) && !/"(openapi|swagger)"\s*:\s*"?[23]/.test(text)

export async function validatorOf(
  operand: Pick<Operand, 'form' | 'text'>,
  { folder, files = diskFiles, formats = false, extensions }: SchemaContext,
  place: Location,
): Promise<ValidateFunction> {
  const isInline = operand.form === 'json'
  const { file, pointer } = isInline
    ? { file: 'on this line', pointer: '' }
    : splitSchemaReference(operand.text)
  const path = isInline ? `${place.file}:${place.line}` : resolve(folder, file)
  try {
    const text = isInline ? operand.text : readTextFrom(files, path, { what: 'the schema' })
    if (!isInline && extensions?.schemaReader && !isPlainSchema(text, path)) {
      const id = `${formats} ${path}${pointer}`
      const known = converted.get(id)
      if (known?.text === text) return known.validator
      const schema = await (await extensions.schemaReader())(text, path, pointer)
      const validator = compileSchema(schema, formats, file, place)
      rejectNonSchema(schema.written ?? validator.schema)
      converted.set(id, { text, validator })
      return validator
    }
    const known = loaded.get(`${formats} ${path}`)
    const entry = known?.text === text ? known : { text, ajv: load(text, formats) }
    loaded.set(`${formats} ${path}`, entry)
    const validator = partOf(entry.ajv, pointer)
    rejectNonSchema(validator.schema)
    return validator
  } catch (error) {
    throw unusable(error, file, place)
  }
}

/** Undefined if the value fits the schema. */
export function violationsOf(
  value: Json,
  validator: ValidateFunction,
  allowsNulls: boolean,
  place: Location,
): Promise<SchemaFailure | undefined> {
  return withTimeLimit('the schema', place, () => failureOf(value, validator, allowsNulls)).catch(
    (error: unknown) => {
      throw unusable(error, 'file', place)
    },
  )
}
