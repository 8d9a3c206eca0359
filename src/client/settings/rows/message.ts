// What is added to a request, and how much of a response is read and shown.
import { usageError } from '../../../core/errors.ts'
import { fromByteString, toByteString } from '../../../core/fields.ts'
import { isSecretName } from '../../../core/secret.ts'
import { assertOneLine } from '../../../wire/message/edit.ts'
import { parseHeaderLine } from '../../../wire/message/parse.ts'
import type { HeaderLine } from '../../../wire/message/request.ts'
import type { Rows } from '../row.ts'
import { isText } from '../validation.ts'
import { list, size, switched, toggle, type ValueType } from '../value-types.ts'

export interface MessageSettings {
  /** Each is added unless the request has a header of its name. */
  defaultHeaders?: readonly HeaderLine[]
  maxBytes?: number
  decompress?: boolean
  fail?: boolean
  altSvcHint?: boolean
  printRequest?: boolean
  timing?: boolean
  verbosity?: 'quiet' | 'verbose'
  color?: boolean
}

/** A header from -H or the config, with its spacing kept. */
export function parseHeader(bytes: string, source: string): HeaderLine {
  assertOneLine(bytes, `a header from ${source}`)
  if (!bytes.includes(':', 1))
    throw usageError(`a header from ${source} has no colon`, "write it as 'Name: value'")
  return { ...parseHeaderLine(`${bytes}\r\n`), addedBy: source }
}

const header: ValueType<HeaderLine> = {
  placeholder: 'LINE',
  parse: (line, source) => parseHeader(toByteString(line), source),
  format: ({ text }) => [fromByteString(text.trimEnd())],
  check: isText,
}

export const messageRows: Rows<MessageSettings> = {
  // On the command line -H edits the request, so only the config sets this.
  defaultHeaders: {
    type: list(header),
    flag: 'header',
    short: 'H',
    crossOrigin: false,
    secret: (line) => isSecretName(line.split(':')[0] ?? ''),
    conflicts: ['raw'],
    help: "append a header: 'Name: value'",
  },
  maxBytes: {
    type: size,
    flag: 'max-bytes',
    config: false,
    option: true,
    help: 'stop after this much of the body; 0 for no limit',
  },
  decompress: {
    type: toggle,
    flag: 'decompress',
    conflicts: ['wire'],
    help: 'undo Content-Encoding in a pipe or a file too',
  },
  fail: {
    type: toggle,
    flag: 'fail',
    directive: 'fail',
    curl: ['fail', 'fail-with-body'],
    help: 'exit 22 when the status is 400 or more',
  },
  altSvcHint: {
    type: toggle,
    switches: [{ sets: false, flag: 'no-alt-svc', help: 'do not hint when the server offers HTTP/3' }],
  },
  printRequest: {
    type: toggle,
    flag: 'print-request',
    help: 'show the request as sent, marking what flags added',
  },
  timing: { type: toggle, flag: 'timing', help: 'show the time spent in each phase, as a waterfall' },
  verbosity: {
    type: switched(),
    switches: [
      { sets: 'quiet', flag: 'quiet', short: 'q', conflicts: ['verbose'], help: 'no warnings or notices' },
      { sets: 'verbose', flag: 'verbose', short: 'v', help: 'say what happens, step by step' },
    ],
  },
  color: { type: toggle, switches: [{ sets: false, flag: 'no-color', help: 'no colour' }] },
}
