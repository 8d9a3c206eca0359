// The one JSON Schema validator: Ajv, in the dialect that a schema names.

import type { Ajv, CodeKeywordDefinition, ErrorObject, Options } from 'ajv'

import { requirePackage } from './packages.ts'

export type Dialect = 'draft-07' | '2019-09' | '2020-12'

/** What `$schema` names, if it is a dialect that we know. Drafts 4 and 6 are read as 7. */
export function dialectOf($schema: unknown): Dialect | undefined {
  if (/draft-0[467]/.test(String($schema))) return 'draft-07'
  return /2019-09|2020-12/.exec(String($schema))?.[0] as Dialect | undefined
}

/** The dialect is chosen already, and Ajv's own `$async` would turn the answer into a promise. */
export function bareSchema<Schema>(schema: Schema): Schema {
  if (typeof schema !== 'object') return schema
  const { $schema: _dialect, $async: _async, ...rest } = schema as Record<string, unknown>
  return rest as Schema
}

/** In decimal, as JSON writes numbers: in binary, 19.99 is no multiple of 0.01. */
function isMultiple(step: number, value: number): boolean {
  if (!(step > 0) || !Number.isFinite(step + value)) return false
  const [a, b] = [decimal(value), decimal(step)]
  const scaled = ({ digits, exponent }: typeof a): bigint =>
    digits * 10n ** BigInt(exponent - Math.min(a.exponent, b.exponent))
  return scaled(a) % scaled(b) === 0n
}

function decimal(value: number): { digits: bigint; exponent: number } {
  const [mantissa = '', exponent] = value.toExponential().split('e')
  const [whole, fraction = ''] = mantissa.split('.')
  return { digits: BigInt(whole + fraction), exponent: Number(exponent) - fraction.length }
}

/** A list for `items` has no meaning in 2020-12, so it keeps the one that it has in earlier dialects. */
function allowTuples(ajv: Ajv, earlier: Ajv): void {
  const keyword = (from: Ajv, name: string): CodeKeywordDefinition =>
    from.getKeyword(name) as CodeKeywordDefinition
  const [rest, tuple] = [keyword(ajv, 'items'), keyword(earlier, 'items')]
  ajv.removeKeyword('items').addKeyword({
    ...rest,
    schemaType: tuple.schemaType,
    code: (context) => (Array.isArray(context.schema) ? tuple : rest).code(context),
  })
  ajv.addKeyword(keyword(earlier, 'additionalItems'))
}

/** Unknown keywords are ignored, as the specification asks. */
export function newValidator(dialect: Dialect, options: Options): Ajv {
  const Draft7 = requirePackage<typeof import('ajv')>('ajv').Ajv
  const Validator =
    dialect === '2020-12'
      ? requirePackage<typeof import('ajv/dist/2020.js')>('ajv/dist/2020.js').Ajv2020
      : dialect === '2019-09'
        ? requirePackage<typeof import('ajv/dist/2019.js')>('ajv/dist/2019.js').Ajv2019
        : Draft7
  const ajv = new Validator({ strict: false, logger: false, ...options })
  if (dialect === '2020-12') allowTuples(ajv, new Draft7({ meta: false }))
  if (options.validateFormats !== false) requirePackage<(ajv: Ajv) => void>('ajv-formats')(ajv)
  // Ajv refuses draft 4's `id`.
  return ajv
    .removeKeyword('id')
    .removeKeyword('multipleOf')
    .addKeyword({
      keyword: 'multipleOf',
      type: 'number',
      schemaType: 'number',
      validate: isMultiple,
      errors: false,
      error: { message: ({ schema }: { schema: unknown }) => `must be multiple of ${schema}` },
    })
}

/** Where a value departs from its schema, as a JSON Pointer, and how. */
export function departureOf(errors: ErrorObject[] | null | undefined): [pointer: string, problem: string] {
  const { instancePath = '', message, params } = errors?.at(-1) ?? {}
  const extra = params?.additionalProperty ?? params?.unevaluatedProperty
  return [instancePath, `${message}${extra === undefined ? '' : ` (${extra})`}`]
}
