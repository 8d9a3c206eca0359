// The rules for sending one request many times, as --repeat and `onwire compare` do.

import type { Plan } from '../../client/engine/job.ts'
import { type ErrorCode, OnwireError, usageError } from '../../core/errors.ts'
import { excerpt } from '../../core/printable.ts'
import { isIdempotent } from '../../wire/message/request.ts'

/** These say nothing about the server, and another run would end the same way. */
const local: readonly ErrorCode[] = [
  'usage',
  'bad-input',
  'input-too-large',
  'write-failed',
  'credentials-unavailable',
  'interrupted',
]

export const repeatHint = 'pass --retry-unsafe if it is safe to repeat'

export function assertRepeatable({ requests, settings }: Plan, sender: string): void {
  const risky = requests.find((request) => !isIdempotent(request))
  if (risky && !settings.retryUnsafe)
    throw usageError(
      `${sender} sends the request more than once, but ${excerpt(risky.line.method)} is not idempotent`,
      repeatHint,
    )
}

export const endsLoad = ({ code }: OnwireError): boolean => local.includes(code)

/** Gives back an error that spoils only one run, and throws any other. */
export function networkFailure(error: unknown): OnwireError {
  if (error instanceof OnwireError && !endsLoad(error)) return error
  throw error
}
