// A curl command in place of a request file.

import { type Assignment, assign } from '../../client/settings/layers.ts'
import { type Location, OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { toByteString } from '../../core/fields.ts'
import { excerpt } from '../../core/printable.ts'
import { appendHeader, removeHeaders } from '../../wire/message/edit.ts'
import { CollectionFound, type Edits } from '../../wire/message/file.ts'
import type { Request } from '../../wire/message/request.ts'
import { splitUrl } from '../../wire/message/url.ts'
import { lastOption, type ParsedOption, readOptions } from './command/options.ts'
import { withBashQuoting } from './command/powershell.ts'
import { expanded, readScript } from './command/script.ts'
import { withBraces } from './command/shell-text.ts'
import { CommandScanner, warning } from './command/source.ts'
import { transferOptions, transfersOf } from './command/transfer.ts'

export interface PastedRequest {
  requests: Request[]
  notes: Note[]
  target: string
  settings: Assignment[]
}

/** What --env gives. */
function outerValue(name: string, place: Location | undefined, { variables }: Edits): string {
  const value = variables?.[name]
  if (typeof value === 'string') return toByteString(value)
  const message = `the curl command has the variable ${excerpt(name)}, which has no value`
  const hint = 'write its value, or pass --env to take it from the environment'
  throw new OnwireError('bad-input', message, { place, hint })
}

/** What is pasted writes no file and prints nothing of its own: onwire's flags decide that. */
function isLeftOut({ name, support }: ParsedOption): boolean {
  return (support === 'other' && !transferOptions.includes(name)) || /^(output|cookie-jar|config)$/.test(name)
}

function settingsBeside(options: readonly ParsedOption[], url: string): Assignment[] {
  const jars = options.filter(({ name, text }) => name === 'cookie' && !text.includes('='))
  const isHttp2 = lastOption(options, 'http1.1', 'http2')?.name === 'http2' && url.startsWith('https:')
  return [
    ...jars.map(({ text }) => assign('cookies', [withBraces(text)], '--cookie')),
    ...(lastOption(options, 'compressed') ? [assign('decompress', true, '--compressed')] : []),
    ...(isHttp2 ? [assign('protocol', 'HTTP/2', '--http2')] : []),
  ]
}

/** Undefined if the text holds no curl command. */
export function inputFromCurl(text: string, file: string, edits: Edits): PastedRequest | undefined {
  const source = new CommandScanner(withBashQuoting(text).replace(/\r\n?/g, '\n'), file, false)
  const [command, another] = readScript(source)
  if (!command) return undefined
  const place = command.words[0]?.place ?? { file }
  if (another) throw new CollectionFound('several curl commands', another.words[0]?.place ?? place)
  if (/^\s*(#|\/\/)\s*@\w/m.test(text)) throw new CollectionFound('a curl command with directives', place)
  const { words, stdin } = expanded(command, (name, at) => outerValue(name, at, edits))
  const [options = [], next] = readOptions(words.slice(1))
  const notes: Note[] = [...source.notes]
  for (const option of options.filter(isLeftOut))
    notes.push(
      warning(
        `--${option.name} is left out`,
        option.place,
        'to have it honoured, put `onwire` in front of the command',
      ),
    )
  const kept = options.filter((option) => !isLeftOut(option))
  const [transfer, second] = transfersOf(kept, stdin, notes)
  if (!transfer || second || next) throw new CollectionFound('a curl command with several URLs', place)
  const { headers = [] } = edits
  const replaced = headers.map(({ name }) => name.toLowerCase())
  const request = removeHeaders(
    transfer.request(),
    (name, { addedBy }) => addedBy === 'curl' && replaced.includes(name),
  )
  // onwire's own limits and choice of protocol stay, and so does the config where the command says nothing.
  const stated = transfer.settings.filter(({ key, name, value }) =>
    name === 'curl' ? key === 'policy' : value() !== false || key === 'verify',
  )
  const { scheme, authority } = splitUrl(transfer.url)
  return {
    requests: [headers.reduce(appendHeader, request)],
    notes,
    target: `${scheme}://${authority}`,
    settings: [...stated, ...settingsBeside(kept, transfer.url)],
  }
}
