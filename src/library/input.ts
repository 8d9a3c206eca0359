// From a caller's text or bytes to requests, by the rules for a request file.

import type { Redactor } from '../client/engine/masking/redactor.ts'
import { OnwireError, usageError } from '../core/errors.ts'
import { limits } from '../core/limits.ts'
import { formatSize } from '../core/units.ts'
import { type Literal, readLiteral } from '../workspace/plan.ts'
import type { ParseOptions } from './options.ts'
import { variableTexts } from './variables.ts'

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
): Literal {
  const bytes = bytesOf(input)
  if (raw && (variables || fixLength))
    throw usageError(
      `options.raw contradicts options.${variables ? 'variables' : 'fixLength'}`,
      'use one of them',
    )
  if (raw && bytes.length === 0)
    throw usageError('the request is empty', 'pass the contents of a request file')
  const options = raw ? { rawResponses: 1 } : { variables: variables && variableTexts(variables), fixLength }
  return readLiteral(bytes, file, redactor, options)
}
