// Pasted text as curl commands, each with its requests.

import { syntaxError } from '../../../collection/syntax/lines.ts'
import { isReqFile } from '../../../collection/syntax/sections.ts'
import type { Note } from '../../../core/events.ts'
import { limitLines } from '../../../core/input-limits.ts'
import { defaultsLeftOut } from '../command/default-headers.ts'
import { type CurlRequest, requestsOf } from '../command/request.ts'
import { type CurlCommand, readScript } from '../command/script.ts'
import { CommandScanner } from '../command/source.ts'

export interface Pasted {
  commands: (CurlCommand & { requests: CurlRequest[] })[]
  notes: Note[]
}

export function readPasted(text: string, file: string, curlHeaders?: boolean): Pasted {
  limitLines(text, file)
  // Where the lines end in LF, a CR in quotes is content.
  const lines = /^[^\r\n]*\r/.test(text) ? text.replace(/\r\n?/g, '\n') : text
  const source = new CommandScanner(lines.replace(/^\uFEFF/, ''), file, isReqFile(file))
  const commands = readScript(source).map((found) => ({
    ...found,
    requests: source.counted(requestsOf(found, source.notes)),
  }))
  if (commands.length === 0)
    throw syntaxError('there is no curl command here', { file }, 'start a line with curl')
  const requests = commands.flatMap((command) => command.requests)
  if (curlHeaders) for (const { headers, defaults } of requests) headers.unshift(...defaults)
  else if (curlHeaders === false && requests.some(({ defaults }) => defaults.length > 0))
    source.notes.push(defaultsLeftOut)
  return { commands, notes: source.notes }
}
