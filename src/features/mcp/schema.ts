// A tool's input and output schemas. One that names no dialect is JSON Schema 2020-12.
import type { Ajv, ValidateFunction } from 'ajv'
import { isObject, jsonOf } from '../../collection/query/json-value.ts'
import { withTimeLimit } from '../../collection/query/time-limit.ts'
import { OnwireError, reasonOf } from '../../core/errors.ts'
import type { Json, JsonObject } from '../../core/json.ts'
import { excerpt } from '../../core/printable.ts'
import type { ToolResult } from './peer.ts'

const options = { strict: false, logger: false, addUsedSchema: false } as const
const dialects = new Map<string, Promise<Ajv>>()
/** A string says why the schema cannot be used. */
const compiled = new WeakMap<JsonObject, Promise<ValidateFunction | string>>()

async function newAjv(dialect: string): Promise<Ajv> {
  const ajv =
    dialect === '2020-12'
      ? new (await import('ajv/dist/2020.js')).Ajv2020(options)
      : dialect === '2019-09'
        ? new (await import('ajv/dist/2019.js')).Ajv2019(options)
        : new (await import('ajv')).Ajv(options)
  const { fullFormats } = await import('ajv-formats/dist/formats.js')
  for (const [name, format] of Object.entries(fullFormats)) ajv.addFormat(name, format)
  return ajv
}

async function compile({
  $schema = '2020-12',
  $async: _,
  ...schema
}: JsonObject): Promise<ValidateFunction | string> {
  const dialect = /2020-12|2019-09|draft-0[67]/.exec(String($schema))?.[0]
  if (!dialect) return `its $schema is ${excerpt(String($schema))}, where clients know 2020-12 and draft-07`
  const loading = dialects.get(dialect) ?? newAjv(dialect)
  dialects.set(dialect, loading)
  const ajv = await loading
  try {
    if (!ajv.validateSchema(schema)) return ajv.errorsText(ajv.errors?.slice(0, 1), { dataVar: '#' })
    return ajv.compile(schema)
  } catch (error) {
    return reasonOf(error)
  }
}

async function validatorOf(schema: Json | undefined): Promise<ValidateFunction | string> {
  if (!isObject(schema)) return schema === undefined ? 'it is missing' : 'it is not an object'
  const validator = compiled.get(schema) ?? compile(schema)
  compiled.set(schema, validator)
  return validator
}

/** Why it is not a valid schema, if it is not. */
export async function schemaFault(schema: Json | undefined): Promise<string | undefined> {
  const validator = await validatorOf(schema)
  return typeof validator === 'string' ? validator : undefined
}

/** How the value first departs from the schema, or why that is not known. */
export async function violationOf(
  value: Json,
  schema: Json | undefined,
  name: string,
): Promise<string | undefined> {
  const validator = await validatorOf(schema)
  if (typeof validator === 'string') return `the schema is not valid: ${validator}`
  const judge = (): string | undefined => {
    if (validator(JSON.parse(jsonOf(value)))) return undefined
    const error = validator.errors?.at(-1)
    const extra = error?.params.additionalProperty ?? error?.params.unevaluatedProperty
    return `${name}${error?.instancePath} ${error?.message}${extra === undefined ? '' : ` (${extra})`}`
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
