import { usageError } from '../core/errors.ts'
import { assertOneLine } from '../message/edit.ts'
import { parseHeaderLine } from '../message/parse.ts'
import type { HeaderLine } from '../message/request.ts'

/** A header from -H or the config, with its spacing kept. */
export function headerFromFlag(bytes: string, source: string): HeaderLine {
  assertOneLine(bytes, `a header from ${source}`)
  if (!bytes.includes(':', 1))
    throw usageError(`a header from ${source} has no colon`, "write it as 'Name: value'")
  return { ...parseHeaderLine(`${bytes}\r\n`), addedBy: source }
}
