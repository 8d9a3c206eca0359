// Errors and notes, read back from the form that JSON documents give them.
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { type ErrorCode, type Location, OnwireError } from '../../core/errors.ts'
import type { Note, Phase } from '../../core/events.ts'
import { errorJson } from './json.ts'

export interface SavedError {
  code: ErrorCode
  phase: Phase | null
  message: string
  hint: string | null
  evidence: string[]
  place: string | null
}

export interface SavedNote extends Pick<Note, 'code' | 'message' | 'level'> {
  place: string | null
}

export const savedError = (error: OnwireError, redactor: Redactor): SavedError =>
  errorJson(error, redactor) as SavedError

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
