// From a caller's text or bytes to requests, by the rules for a request file.

import type { Redactor } from '../client/engine/masking/redactor.ts'
import { OnwireError, usageError } from '../core/errors.ts'
import type { Note } from '../core/events.ts'
import { limits } from '../core/limits.ts'
import { isSecretName } from '../core/secret.ts'
import { formatSize } from '../core/units.ts'
import { compileRequestFile } from '../wire/message/file.ts'
import { lintRequest } from '../wire/message/lint.ts'
import { splitRaw } from '../wire/message/parse.ts'
import { fieldsOf, type Request } from '../wire/message/request.ts'
import type { ParseOptions } from './options.ts'

const file = '<request>'

/** A copy, so that the caller may use its memory again. */
function bytesOf(input: unknown): Buffer {
  if (typeof input !== 'string' && !(input instanceof Uint8Array))
    throw usageError('the request must be a string or a Uint8Array', 'pass the contents of a request file')
  if (Buffer.byteLength(input) > limits.requestFileBytes)
    throw new OnwireError('input-too-large', `the request is over ${formatSize(limits.requestFileBytes)}`, {
      hint: 'stream the body from a collection, with < FILE',
    })
  return Buffer.from(input)
}

export function requestsIn(
  input: unknown,
  { raw, variables, fixLength }: ParseOptions,
  redactor: Redactor,
): { requests: Request[]; notes: Note[] } {
  const bytes = bytesOf(input)
  if (raw && (variables || fixLength))
    throw usageError(
      `options.raw contradicts options.${variables ? 'variables' : 'fixLength'}`,
      'use one of them',
    )
  if (raw && bytes.length === 0)
    throw usageError('the request is empty', 'pass the contents of a request file')
  const { requests, notes, values } = raw
    ? { requests: splitRaw(bytes, 1, file), notes: [], values: [] }
    : compileRequestFile(bytes, file, { variables, fixLength })
  for (const [name, value] of values) if (value && isSecretName(name)) redactor.add(value)
  for (const request of requests) redactor.learn(fieldsOf(request))
  return { requests, notes: [...notes, ...requests.flatMap(lintRequest)] }
}
