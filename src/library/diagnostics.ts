// Errors and warnings end up in logs, so credentials are masked in them.

import type { Redactor } from '../client/engine/masking/redactor.ts'
import { worded } from '../core/advice.ts'
import { type Location, OnwireError } from '../core/errors.ts'
import type { Note } from '../core/events.ts'
import { asOption } from './hints.ts'
import type { Warning } from './results.ts'

export function maskedPlace(place: Location, redactor: Redactor): Location {
  return place.text === undefined ? place : { ...place, text: redactor.source(place.text) }
}

/** An error that is not ours, such as one from a caller's callback, is left as it is. */
export function maskedError<Thrown>(error: Thrown, redactor: Redactor): Thrown {
  if (!(error instanceof OnwireError)) return error
  const message = redactor.text(error.message)
  error.stack = error.stack?.replace(error.message, () => message)
  error.message = message
  error.evidence = error.evidence.map((line) => redactor.text(line))
  error.advice = redactor.hint(worded(error.advice, asOption)) || undefined
  // As data of its own, it shows when a program logs the error.
  Object.defineProperty(error, 'hint', { value: error.advice, enumerable: true, writable: true })
  error.place &&= maskedPlace(error.place, redactor)
  return error
}

export function warningsOf(notes: readonly Note[], redactor: Redactor): Warning[] {
  return notes.flatMap(({ code, message, level, place, hint }) =>
    level === 'detail'
      ? []
      : {
          code,
          message: redactor.text(message),
          level,
          place: place && maskedPlace(place, redactor),
          hint: redactor.hint(worded(hint, asOption)) || undefined,
        },
  )
}
