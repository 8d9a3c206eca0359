// A curl command in place of a request file.

import { type Assignment, assign } from '../../client/settings/layers.ts'
import { OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { toByteString } from '../../core/fields.ts'
import { fillTemplate, splitPlaceholders } from '../../core/placeholder.ts'
import { excerpt } from '../../core/printable.ts'
import { withBashQuoting } from '../../features/convert/import/powershell.ts'
import { lastOption, type ParsedOption, readOptions } from '../../features/curl/command/options.ts'
import { type CurlCommand, readScript } from '../../features/curl/command/script.ts'
import { withBraces } from '../../features/curl/command/shell-text.ts'
import { CommandScanner, type ShellWord, warning } from '../../features/curl/command/source.ts'
import { transferOptions, transfersOf } from '../../features/curl/command/transfer.ts'
import { appendHeader, removeHeaders } from '../../wire/message/edit.ts'
import { CollectionFound, type Edits } from '../../wire/message/file.ts'
import { splitUrl } from '../../wire/message/url.ts'
import type { Input } from '../request-input.ts'

/** The command's own assignments come first, then --env. */
function expander({ variables }: CurlCommand, edits: Edits): <Word extends ShellWord>(word: Word) => Word {
  const values = new Map<string, string>()
  const expand = <Word extends Pick<ShellWord, 'text'> & Partial<ShellWord>>(word: Word): Word => ({
    ...word,
    text: fillTemplate(splitPlaceholders(word.text), (name) => {
      const outer = edits.variables?.[name]
      const value = values.get(name) ?? (typeof outer === 'string' ? toByteString(outer) : undefined)
      if (value !== undefined) return value
      throw new OnwireError(
        'bad-input',
        `the curl command has the variable ${excerpt(name)}, which has no value`,
        {
          place: word.place,
          hint: 'write its value, or pass --env to take it from the environment',
        },
      )
    }),
  })
  for (const { name, value } of variables) values.set(name, expand({ text: value }).text)
  return expand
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
export function inputFromCurl(text: string, file: string, edits: Edits): Input | undefined {
  const source = new CommandScanner(withBashQuoting(text).replace(/\r\n?/g, '\n'), file, false)
  const [command, another] = readScript(source)
  if (!command) return undefined
  const place = command.words[0]?.place ?? { file }
  if (another) throw new CollectionFound('several curl commands', another.words[0]?.place ?? place)
  if (/^\s*(#|\/\/)\s*@\w/m.test(text)) throw new CollectionFound('a curl command with directives', place)
  const expand = expander(command, edits)
  const [options = [], next] = readOptions(command.words.slice(1).map(expand))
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
  const [transfer, second] = transfersOf(kept, command.stdin && expand(command.stdin), notes)
  if (!transfer || second || next) throw new CollectionFound('a curl command with several URLs', place)
  const { headers = [] } = edits
  const replaced = headers.map(({ name }) => name.toLowerCase())
  const request = removeHeaders(
    transfer.request(),
    (name, { addedBy }) => addedBy === 'curl' && replaced.includes(name),
  )
  // onwire's own limits and choice of protocol stay, and so does the config where the command says nothing.
  const stated = transfer.settings.filter(({ key, name, value }) =>
    name === 'curl' ? key === 'curlRules' : value() !== false || key === 'verify',
  )
  const { scheme, authority } = splitUrl(transfer.url)
  return {
    requests: [headers.reduce(appendHeader, request)],
    notes,
    target: `${scheme}://${authority}`,
    settings: [...stated, ...settingsBeside(kept, transfer.url)],
  }
}
