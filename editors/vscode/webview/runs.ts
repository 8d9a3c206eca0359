// What the page knows of each run.
import type { Outcome, Section } from '../../../src/lsp/protocol.ts'
import type { PanelMessage } from './messages.ts'
import { previewOf } from './preview.ts'
import { ColouredText } from './text.ts'

export interface ShownRequest {
  name: string
  texts: Map<Section, ColouredText>
  status?: string
  outcome?: Outcome
  canSave?: boolean
  /** Makes its element, the first time that it is shown. */
  preview?: () => HTMLElement
}

export interface Run {
  number: number
  title: string
  at: number
  requests: Map<number, ShownRequest>
  /** Unset while it runs. */
  summary?: string
}

/** The latest is last. */
export const runs: Map<number, Run> = new Map()

function append({ texts }: ShownRequest, to: Section, text: string): void {
  const target = texts.get(to) ?? new ColouredText()
  texts.set(to, target)
  const { element: pre } = target
  // A stream keeps its end in view, unless the reader has scrolled up. A body that comes at once opens at its start.
  const isAtEnd =
    pre.isConnected &&
    /event-stream|ndjson| 101 /.test(texts.get('headers')?.element.textContent ?? '') &&
    pre.scrollHeight - pre.scrollTop - pre.clientHeight < 20
  target.append(text)
  if (isAtEnd) pre.scrollTop = pre.scrollHeight
}

export function record(message: PanelMessage): void {
  const { run: number, at } = message
  const run = runs.get(number)
  const request = 'id' in message ? run?.requests.get(message.id) : undefined
  if (message.type === 'start') runs.set(number, { number, at, title: message.title, requests: new Map() })
  else if (message.type === 'forget') runs.delete(number)
  else if (message.type === 'request') run?.requests.set(message.id, { name: message.name, texts: new Map() })
  else if (run && message.type === 'end') run.summary = message.summary
  else if (request && message.type === 'text') append(request, message.section, message.text)
  else if (request && message.type === 'head') request.status = message.status
  else if (request && message.type === 'outcome') {
    const { outcome, canSave, preview } = message
    let made: HTMLElement | undefined
    Object.assign(request, {
      name: outcome.name,
      outcome,
      canSave,
      preview: preview && (() => (made ??= previewOf(preview))),
    })
  }
}

/** Such as "order · 200 OK". */
export function labelOf({ title, requests, summary }: Run): string {
  const last = [...requests.values()].at(-1)
  const status = last?.status?.replace(/^\S+ /, '')
  if (requests.size > 1 && summary) return `${title} · ${summary}`
  return `${last?.name ?? title} · ${status ?? summary ?? 'waiting'}`
}
