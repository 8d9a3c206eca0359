// A tool's input and output schemas. One that names no dialect is JSON Schema 2020-12.
import type { Ajv, ValidateFunction } from 'ajv'
import { isObject, jsonOf } from '../../collection/query/json-value.ts'
import { withTimeLimit } from '../../collection/query/time-limit.ts'
import { OnwireError, reasonOf } from '../../core/errors.ts'
import type { Json, JsonObject } from '../../core/json.ts'
import { bareSchema, departureOf, dialectOf, newValidator } from '../../core/json-schema.ts'
import { excerpt } from '../../core/printable.ts'
import type { ToolResult } from './peer.ts'

const dialects = new Map<string, Ajv>()
/** A string says why the schema cannot be used. */
const compiled = new WeakMap<JsonObject, ValidateFunction | string>()

function compile(whole: JsonObject): ValidateFunction | string {
  const named = String(whole.$schema ?? '2020-12')
  const dialect = !named.includes('draft-04') && dialectOf(named)
  if (!dialect) return `its $schema is ${excerpt(named)}, where clients know 2020-12 and draft-07`
  const ajv = dialects.get(dialect) ?? newValidator(dialect, { addUsedSchema: false })
  dialects.set(dialect, ajv)
  const schema = bareSchema(whole)
  try {
    if (!ajv.validateSchema(schema)) return ajv.errorsText(ajv.errors?.slice(0, 1), { dataVar: '#' })
    return ajv.compile(schema)
  } catch (error) {
    return reasonOf(error)
  }
}

function validatorOf(schema: Json | undefined): ValidateFunction | string {
  if (!isObject(schema)) return schema === undefined ? 'it is missing' : 'it is not an object'
  const validator = compiled.get(schema) ?? compile(schema)
  compiled.set(schema, validator)
  return validator
}

/** Why it is not a valid schema, if it is not. */
export async function schemaFault(schema: Json | undefined): Promise<string | undefined> {
  const validator = validatorOf(schema)
  return typeof validator === 'string' ? validator : undefined
}

/** How the value first departs from the schema, or why that is not known. */
export async function violationOf(
  value: Json,
  schema: Json | undefined,
  name: string,
): Promise<string | undefined> {
  const validator = validatorOf(schema)
  if (typeof validator === 'string') return `the schema is not valid: ${validator}`
  const judge = (): string | undefined => {
    if (validator(JSON.parse(jsonOf(value)))) return undefined
    return name + departureOf(validator.errors).join(' ')
  }
  // The limit costs more than most schemas do, which matters under load.
  if (!/"(pattern\w*|format|uniqueItems|\$\w*[rR]ef)"/.test(JSON.stringify(schema))) return judge()
  return withTimeLimit("the tool's schema", { file: '' }, judge).catch((error: unknown) => {
    if (error instanceof OnwireError) return error.message
    throw error
  })
}

/** A tool that failed owes no structured result. */
export function owesStructure(result: ToolResult, tool: JsonObject | undefined): boolean {
  return !result.isError && tool?.outputSchema !== undefined
}

export async function outputViolation(
  result: ToolResult,
  tool: JsonObject | undefined,
): Promise<string | undefined> {
  if (!owesStructure(result, tool)) return undefined
  if (result.structuredContent === undefined) return 'the result has no structuredContent'
  return violationOf(result.structuredContent, tool?.outputSchema, 'structuredContent')
}
