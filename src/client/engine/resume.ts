// Asking for the rest of a download, and making sure that the rest is what came.
import { OnwireError } from '../../core/errors.ts'
import type { ResponseHead } from '../../core/events.ts'
import { fieldValue } from '../../core/fields.ts'
import { plural } from '../../core/units.ts'
import { appendHeader, headerLine } from '../../wire/message/edit.ts'
import { findHeader, type Request } from '../../wire/message/request.ts'

export function askingFrom(offset: number, request: Request): Request {
  if (offset === 0 || findHeader(request, 'range')) return request
  return appendHeader(request, headerLine('Range', `bytes=${offset}-`, '--continue-at'))
}

/** True if the body continues a download of `offset` bytes, and false if that is whole already. Otherwise it throws. */
export function continuesAt(offset: number, { status, headers }: ResponseHead): boolean {
  const [, start, total] =
    /^(?:bytes)?[ =]*(?:(\d+)-\d+|\*)(?:\/(\d+|\*))?$/i.exec(fieldValue(headers, 'content-range') ?? '') ?? []
  const isSuccess = status >= 200 && status < 300
  if (isSuccess && Number(start ?? 0) === offset) return true
  // RFC 9110 §15.5.17: a range that starts at the end cannot be satisfied.
  const length =
    status === 416 ? (total ?? offset) : status === 200 ? fieldValue(headers, 'content-length') : undefined
  if (offset > 0 && Number(length) === offset) return false
  let cause = `the server answered ${status}`
  if (status === 416) cause = `the server's file has only ${plural(Number(total), 'byte')}`
  else if (isSuccess)
    cause = start ? `the server sent the part from byte ${start}` : 'the server does not send ranges'
  throw new OnwireError('resume-refused', `cannot resume at byte ${offset}: ${cause}`, {
    hint: isSuccess || status === 416 ? 'delete the file, and download it again' : undefined,
  })
}
