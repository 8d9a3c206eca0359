// The ways in which a peer's bytes can fail, in every protocol.
import type { Hint } from '../../core/advice.ts'
import { OnwireError } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'

export function malformed(message: string, evidence?: string, hint?: Hint): OnwireError {
  return new OnwireError('malformed-response', message, { evidence: evidence ? [evidence] : [], hint })
}

export function cutShort(message: string, evidence?: string, hint?: Hint): OnwireError {
  return new OnwireError('body-cut-short', message, { evidence: evidence ? [evidence] : [], hint })
}

export function pastLimit(message: string, hint?: Hint): OnwireError {
  return new OnwireError('limit-exceeded', message, { hint })
}

export function tooManyInterims(): OnwireError {
  return pastLimit(
    `the server sent more than the limit of ${limits.interimResponses} interim (1xx) responses`,
  )
}

export function undecodable(problem: string): OnwireError {
  return malformed(`the response's headers cannot be decoded: ${problem}`)
}
