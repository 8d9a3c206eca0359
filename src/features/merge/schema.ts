// What a saved document must hold before it is believed. Keys that a later release adds are let through.
import { exitCodes } from '../../core/errors.ts'

type Schema = Record<string, unknown>

export const text: Schema = { type: 'string' }
export const flag: Schema = { type: 'boolean' }
export const amount: Schema = { type: 'number', minimum: 0 }
export const count: Schema = { type: 'integer', minimum: 0 }
export const instant: Schema = { type: 'string', format: 'date-time' }
export const oneOf = (values: readonly (string | null)[]): Schema => ({ enum: values })
export const orNull = (schema: Schema): Schema => ({ ...schema, nullable: true })
export const listOf = (items: Schema): Schema => ({ type: 'array', items })
export const fields: Schema = listOf({ ...listOf(text), minItems: 2, maxItems: 2 })

/** Documents of an earlier release lack the `optional` keys. */
export function record(required: Record<string, Schema>, optional: Record<string, Schema> = {}): Schema {
  return { type: 'object', required: Object.keys(required), properties: { ...required, ...optional } }
}

export const savedError: Schema = orNull(
  record({
    code: oneOf(Object.keys(exitCodes)),
    message: text,
    hint: orNull(text),
    evidence: listOf(text),
    place: orNull(text),
  }),
)

export const savedNotes: Schema = listOf(
  record({ code: text, message: text, level: oneOf(['warning', 'notice', 'detail']), place: orNull(text) }),
)
