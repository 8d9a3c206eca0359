// Pasted text as curl commands, each with its requests.

import type { Note } from '../../../core/events.ts'
import { limitLines } from '../../../core/input-limits.ts'
import { defaultsLeftOut } from '../../../httpfile/curl/default-headers.ts'
import { type CurlRequest, requestsOf } from '../../../httpfile/curl/request.ts'
import { type CurlCommand, readScript } from '../../../httpfile/curl/script.ts'
import { CommandScanner } from '../../../httpfile/curl/source.ts'
import { syntaxError } from '../../../httpfile/syntax/lines.ts'
import { isReqFile } from '../../../httpfile/syntax/sections.ts'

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
