// A parcel as lines for a shell: what to know, what to set, and the command.
import type { Note } from '../../core/events.ts'
import { curl } from './curl.ts'
import { httpie } from './httpie.ts'
import type { Desk } from './outline.ts'
import type { Placeholder, Placeholders } from './placeholders.ts'
import { printf } from './printf.ts'
import type { ExportRequest } from './request.ts'
import { comment, Shell } from './shell.ts'
import { wget } from './wget.ts'

const clients = { curl, httpie, wget }

export type Tool = keyof typeof clients | 'printf'

export interface Script {
  text: string
  notes: Note[]
  /** The variables that the reader must set. */
  wanted: Placeholder[]
}

/** Throws if the tool cannot send the request at all. */
export function scriptOf(parcel: ExportRequest, tool: Tool, placeholders: Placeholders): Script {
  const { messages, place, title } = parcel
  const differences = new Set<string>()
  const wanted = new Set<Placeholder>()
  const guarded = (write: (desk: Desk) => string): string => {
    const shell = new Shell(placeholders)
    const line = write({ parcel, shell, differs: (text) => void differences.add(text) })
    for (const blank of shell.wanted) wanted.add(blank)
    return [...shell.preamble, line].join(' &&\n')
  }
  if (tool !== 'printf' && messages.length > 1)
    differences.add(`${tool} cannot pipeline, so each request is a command`)
  const commands =
    tool === 'printf'
      ? [guarded(printf)]
      : messages.map((each) => guarded((desk) => clients[tool](each, desk)))
  const notes = [
    ...parcel.omissions.map((message): Note => ({ level: 'warning', code: 'export-omits', message, place })),
    ...[...differences].map(
      (message): Note => ({ level: 'warning', code: 'export-differs', message, place }),
    ),
  ]
  const remarks = [
    ...(title ? [title] : []),
    ...notes.map(({ message }) => `Note: ${message}`),
    ...[...wanted].map(({ name, meaning }) => `Set ${name}: ${meaning}`),
  ]
  return { text: `${[...remarks.map(comment), ...commands].join('\n')}\n`, notes, wanted: [...wanted] }
}
