// Reads what people have on their clipboard, when that is not a request file.

import { assign } from '../../client/settings/layers.ts'
import { type SettingKey, table } from '../../client/settings/table.ts'
import { toUtf8 } from '../../core/encoding.ts'
import { usageError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { limitLines } from '../../core/input-limits.ts'
import { limits } from '../../core/limits.ts'
import { collectionMarker } from '../../wire/message/dialect.ts'
import { compileRequestFile, type Edits } from '../../wire/message/file.ts'
import { splitRaw } from '../../wire/message/parse.ts'
import { type Paste, readTranscript } from '../../wire/message/paste/transcripts.ts'
import { bodyLength, declaredLength } from '../../wire/message/request.ts'
import type { Literal } from '../../workspace/plan.ts'
import type { Context } from '../context.ts'

function inputOf({ text, isExact, secure, warnings = [] }: Paste, file: string, edits: Edits): Literal {
  const bytes = Buffer.from(text, 'latin1')
  const isEdited = edits.headers?.length || edits.body || edits.variables || edits.fixLength || edits.crlf
  const { requests, notes } =
    isExact && !isEdited
      ? { requests: splitRaw(bytes, 1), notes: [] }
      : compileRequestFile(bytes, file, edits)
  const lacksBody = requests.some((request) => declaredLength(request) && bodyLength(request.body) === 0)
  const all = lacksBody
    ? [
        ...warnings,
        { message: 'it has no body, though Content-Length announces one', hint: 'pass --body-file FILE' },
      ]
    : warnings
  return {
    requests,
    notes: [
      ...all.map((each): Note => ({ level: 'warning', code: 'paste-incomplete', place: { file }, ...each })),
      ...notes,
    ],
    settings: secure === undefined ? [] : [assign('secure', secure, 'the paste')],
  }
}

async function recognised(
  bytes: Buffer,
  file: string,
  edits: Edits,
): Promise<[kind: string, Literal] | undefined> {
  const text = bytes.toString()
  const paste = /^\s*(await +)?fetch\(/.test(text)
    ? (await import('../../wire/message/paste/fetch.ts')).readFetch(text, file)
    : readTranscript(bytes.toString('latin1'), !edits.escapes)
  const hasCommand = /^.{0,200}\bcurl(\.exe)?\s/im.test(text)
  // The output of curl -v says more than the command above it. A command says more than a request in its body.
  if (paste && (!hasCommand || !/log line|indented/.test(paste.kind)))
    return [paste.kind, inputOf(paste, file, edits)]
  const input = hasCommand
    ? (await import('../../features/curl/index.ts')).inputFromCurl(text, file, edits)
    : undefined
  if (input && (edits.body || edits.fixLength || edits.crlf || edits.escapes))
    throw usageError(
      '--body-file, --fix-length, --crlf and --escapes do not apply to a curl command',
      'edit the command',
    )
  return input ? ['a curl command', input] : paste && [paste.kind, inputOf(paste, file, edits)]
}

/** Undefined for text of no known kind, which is then read as a request file. */
export async function inputFromPaste(
  saved: Buffer,
  file: string,
  edits: Edits,
  context: Context,
): Promise<Literal | undefined> {
  const { bytes } = toUtf8(saved, file)
  const text = bytes.toString('latin1')
  limitLines(text, file, limits.requestFileLines)
  if (!text.includes('```') && text.split('\n').some(collectionMarker)) return undefined
  const [kind, input] = (await recognised(bytes, file, edits)) ?? []
  if (!input) return undefined
  // A flag beats the paste, and a target says for itself whether it has TLS.
  const flagged = Object.keys(context.settings) as SettingKey[]
  const hasLogin = flagged.some((key) => table[key].login)
  const settings = input.settings?.filter(({ key }) => {
    if (key === 'secure' && (context.operands.length > 0 || context.flags.has('target'))) return false
    return !flagged.includes(key) && !(hasLogin && table[key].login)
  })
  const notice: Note = {
    level: 'notice',
    code: 'paste',
    message: `${file} was read as ${kind}`,
    hint: '--raw sends the bytes as they are',
  }
  return { ...input, settings, notes: [notice, ...input.notes] }
}
