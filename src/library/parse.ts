import { Redactor } from '../client/engine/masking/redactor.ts'
import { OnwireError } from '../core/errors.ts'
import { fromByteString } from '../core/fields.ts'
import { fieldsOf, headBytes, placeOf } from '../wire/message/request.ts'
import { maskedError, warningsOf } from './diagnostics.ts'
import { textFields } from './exchange.ts'
import { requestsIn } from './input.ts'
import type { ParseOptions } from './options.ts'
import type { ParsedRequest } from './results.ts'
import { parseOptions } from './validation.ts'

/** Reads one request as `send` would, and sends nothing. */
export function parseRequest(input: string | Uint8Array, options: ParseOptions = {}): ParsedRequest {
  parseOptions(options, 'options')
  const redactor = new Redactor(true)
  try {
    const { requests, notes } = requestsIn(input, options, redactor)
    const [request, second] = requests
    if (!request || second) {
      throw new OnwireError(
        'bad-input',
        `there are ${requests.length} requests, and parseRequest reads one`,
        {
          place: second && placeOf(second),
          hint: 'parse them one at a time',
        },
      )
    }
    const body = Buffer.concat(request.body.filter((part) => Buffer.isBuffer(part)))
    return {
      method: fromByteString(request.line.method),
      target: fromByteString(request.line.target),
      version: fromByteString(request.line.version),
      headers: textFields(fieldsOf(request)),
      body,
      bytes: Buffer.concat([headBytes(request), body]),
      warnings: warningsOf(notes, redactor),
    }
  } catch (error) {
    throw maskedError(error, redactor)
  }
}
