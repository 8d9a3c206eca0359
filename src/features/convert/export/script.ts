// A request as lines for a shell: what to know, what to set, and the command.

import type { SettingKey, Spelling } from '../../../client/settings/table.ts'
import type { Note } from '../../../core/events.ts'
import { curl, hasCurlOption } from './curl.ts'
import { httpie } from './httpie.ts'
import type { Placeholder, Placeholders } from './placeholders.ts'
import { printf } from './printf.ts'
import type { ExportRequest } from './request.ts'
import { tlsOf } from './settings.ts'
import { comment, Shell } from './shell.ts'
import type { ToolContext } from './tool.ts'
import { wget } from './wget.ts'

const clients = { curl, httpie, wget }

export type Tool = keyof typeof clients | 'printf'

export interface ShellScript {
  text: string
  notes: Note[]
  /** The variables that the reader must set. */
  required: Placeholder[]
}

/** Every tool writes these settings, or says why it cannot. */
const common: readonly SettingKey[] = [
  'unixSocket',
  'protocol',
  'follow',
  'verify',
  'ca',
  'sni',
  'cert',
  'key',
  'passphrase',
]

function omissionsOf({ settings, omissions }: ExportRequest, tool: Tool): string[] {
  const isWritten = (spelling: Spelling): boolean =>
    common.includes(spelling.key) || (tool === 'curl' && hasCurlOption(spelling))
  const lost = new Set(settings.filter(({ spelling }) => !isWritten(spelling)).map(({ name }) => name))
  return lost.size > 0 ? [...omissions, `left out: ${[...lost].join(', ')}`] : omissions
}

/** Throws if the tool cannot send the request at all. */
export function scriptOf(exported: ExportRequest, tool: Tool, placeholders: Placeholders): ShellScript {
  const { messages, place, title } = exported
  const tls = tlsOf(exported.settings)
  const differences = new Set<string>()
  const required = new Set<Placeholder>()
  const guarded = (write: (context: ToolContext) => string): string => {
    const shell = new Shell(placeholders)
    const line = write({ exported, shell, tls, warn: (text) => void differences.add(text) })
    for (const variable of shell.required) required.add(variable)
    return [...shell.preamble, line].join(' &&\n')
  }
  if (tool !== 'printf' && messages.length > 1)
    differences.add(`${tool} cannot pipeline, so each request is a command`)
  const commands =
    tool === 'printf'
      ? [guarded(printf)]
      : messages.map((each) => guarded((context) => clients[tool](each, context)))
  const notes = [
    ...omissionsOf(exported, tool).map(
      (message): Note => ({ level: 'warning', code: 'export-omits', message, place }),
    ),
    ...[...differences].map(
      (message): Note => ({ level: 'warning', code: 'export-differs', message, place }),
    ),
  ]
  const remarks = [
    ...(title ? [title] : []),
    ...notes.map(({ message }) => `Note: ${message}`),
    ...[...required].map(({ name, meaning }) => `Set ${name}: ${meaning}`),
  ]
  return { text: `${[...remarks.map(comment), ...commands].join('\n')}\n`, notes, required: [...required] }
}
