// Pasted text as curl commands, each with its requests.

import { syntaxError } from '../../../collection/syntax/lines.ts'
import { isReqFile } from '../../../collection/syntax/sections.ts'
import type { Note } from '../../../core/events.ts'
import { limitLines } from '../../../core/input-limits.ts'
import { defaultsLeftOut } from '../command/message.ts'
import { withBashQuoting } from '../command/powershell.ts'
import { type CurlRequest, requestsOf } from '../command/request.ts'
import { type CurlCommand, expanded, readScript } from '../command/script.ts'
import { CommandScanner } from '../command/source.ts'

export interface Pasted {
  commands: (CurlCommand & { requests: CurlRequest[] })[]
  notes: Note[]
}

/** With `outer`, every variable is given its value. */
export function readPasted(
  written: string,
  file: string,
  curlHeaders?: boolean,
  outer?: Parameters<typeof expanded>[1],
): Pasted {
  limitLines(written, file)
  const text = withBashQuoting(written)
  // Where the lines end in LF, a CR in quotes is content.
  const lines = /^[^\r\n]*\r/.test(text) ? text.replace(/\r\n?/g, '\n') : text
  const source = new CommandScanner(lines.replace(/^\uFEFF/, ''), file, isReqFile(file))
  const commands = readScript(source).map((found) => ({
    ...found,
    requests: source.counted(requestsOf(outer ? expanded(found, outer) : found, source.notes)),
  }))
  if (commands.length === 0)
    throw syntaxError('there is no curl command here', { file }, 'start a line with curl')
  const requests = commands.flatMap((command) => command.requests)
  if (curlHeaders) for (const { headers, defaults } of requests) headers.unshift(...defaults)
  else if (curlHeaders === false && requests.some(({ defaults }) => defaults.length > 0))
    source.notes.push(defaultsLeftOut)
  return { commands, notes: source.notes }
}
