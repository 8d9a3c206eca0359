// What a saved document must hold before it is believed. Keys that a later release adds are let through.
import { type ErrorCode, exitCodes, type Location, OnwireError } from '../../core/errors.ts'
import type { Note, Phase } from '../../core/events.ts'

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

export interface SavedError {
  code: ErrorCode
  phase: Phase | null
  message: string
  hint: string | null
  evidence: string[]
  place: string | null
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

export interface SavedNote extends Pick<Note, 'code' | 'message' | 'level'> {
  place: string | null
}

export const savedNotes: Schema = listOf(
  record({ code: text, message: text, level: oneOf(['warning', 'notice', 'detail']), place: orNull(text) }),
)

export function placeFrom(written: string): Location {
  const [, file = '', line, column] = /^(.*?)(?::(\d+))?(?::(\d+))?$/s.exec(written) ?? []
  return { file, line: line ? Number(line) : undefined, column: column ? Number(column) : undefined }
}

export function errorFrom(saved: SavedError | null | undefined): OnwireError | undefined {
  if (!saved) return undefined
  const { code, message, phase, hint, evidence, place } = saved
  return new OnwireError(code, message, {
    phase: phase ?? undefined,
    hint: hint ?? undefined,
    evidence,
    place: place ? placeFrom(place) : undefined,
  })
}

export function noteFrom({ code, message, level, place }: SavedNote): Note {
  return { code, message, level, place: place ? placeFrom(place) : undefined }
}
