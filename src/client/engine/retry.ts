import { OnwireError, systemCode } from '../../core/errors.ts'
import type { ResponseHead } from '../../core/events.ts'
import { fieldValue } from '../../core/fields.ts'
import { parseHttpDate } from '../../core/http-date.ts'
import { limits } from '../../core/limits.ts'

/** Whether the same attempt could go better later. */
export function isTransient(error: unknown): error is OnwireError {
  if (!(error instanceof OnwireError)) return false
  const network = ['dns-failed', 'connect-failed', 'timeout', 'empty-reply', 'connection-reset']
  return network.includes(error.code) || /^ECONN(RESET|REFUSED)$/.test(systemCode(error.cause))
}

/** RFC 9110 §10.2.3, in milliseconds and capped. A date is read against the server's own clock. */
export function retryAfter({ headers }: ResponseHead): number | undefined {
  const value = fieldValue(headers, 'retry-after') ?? ''
  const serverNow = parseHttpDate(fieldValue(headers, 'date')) ?? Date.now()
  const delay = /^\d+$/.test(value) ? Number(value) * 1000 : (parseHttpDate(value) ?? Number.NaN) - serverNow
  return Number.isNaN(delay) ? undefined : Math.min(Math.max(delay, 0), limits.retryAfterMs)
}
