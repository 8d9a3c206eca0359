// Errors and warnings end up in logs, so credentials are masked in them.
import { OnwireError, type Place } from '../core/errors.ts'
import type { Note } from '../core/events.ts'
import type { Masker } from '../report/masker.ts'
import type { Warning } from './results.ts'

export function maskedPlace(place: Place, masker: Masker): Place {
  return place.text === undefined ? place : { ...place, text: masker.source(place.text) }
}

/** An error that is not ours, such as one from a caller's callback, is left as it is. */
export function maskedError<Thrown>(error: Thrown, masker: Masker): Thrown {
  if (!(error instanceof OnwireError)) return error
  const message = masker.text(error.message)
  error.stack = error.stack?.replace(error.message, () => message)
  error.message = message
  error.evidence = error.evidence.map((line) => masker.text(line))
  error.hint &&= masker.hint(error.hint)
  error.place &&= maskedPlace(error.place, masker)
  return error
}

export function warningsOf(notes: readonly Note[], masker: Masker): Warning[] {
  return notes.flatMap(({ code, message, level, place, hint }) =>
    level === 'detail'
      ? []
      : {
          code,
          message: masker.text(message),
          level,
          place: place && maskedPlace(place, masker),
          hint: hint && masker.hint(hint),
        },
  )
}
