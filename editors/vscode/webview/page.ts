// Draws a run: a list of its requests, and the sections of the chosen one.
import { type Outcome, type Progress, type Section, sections } from '../../../src/lsp/protocol.ts'
import type { PageMessage } from './messages.ts'
import { ColouredText, element } from './text.ts'

declare function acquireVsCodeApi(): { postMessage(message: PageMessage): void }

interface Shown {
  id: number
  name: string
  texts: Map<Section, ColouredText>
  outcome?: Outcome
  canSave?: boolean
}

const labels: Record<Section, [title: string, whenEmpty: string]> = {
  body: ['Body', 'There is no body.'],
  headers: ['Headers', 'There is no response.'],
  checks: ['Checks', 'Nothing was checked.'],
  request: ['Request', 'No bytes were sent.'],
  timing: ['Timing', 'Nothing was timed.'],
  tls: ['TLS', 'There was no TLS handshake for this request.'],
  frames: ['Frames', 'Only HTTP/2, HTTP/3 and WebSocket have frames.'],
}
const marks = { passed: '✓', failed: '✗', error: '!', skipped: '–' }

const editor = acquireVsCodeApi()
const requests = new Map<number, Shown>()
let current: Shown | undefined
let section: Section = 'body'
/** Until the reader picks a request, the page follows the run. */
let isFollowing = true
let [title, summary] = ['', undefined as string | undefined]

const [header, list, failures, tabs, main] = [
  element('header'),
  element('div', 'requests'),
  element('div', 'failures'),
  element('nav'),
  element('main'),
]
tabs.role = 'tablist'
main.role = 'tabpanel'
document.body.append(list, header, failures, tabs, main)

function button(className: string, act: () => void, ...children: (Node | string)[]): HTMLButtonElement {
  const made = element('button', className, ...children)
  made.addEventListener('click', act)
  return made
}

function select(request: Shown | undefined, chosen: Section): void {
  ;[current, section] = [request, chosen]
  draw()
}

function drawHeader(): void {
  const { outcome, name = title, id = 0, canSave } = current ?? {}
  const isRunning = summary === undefined
  const status =
    outcome?.status ??
    (isRunning && !outcome ? 'Running…' : summary === 'not sent' ? 'Not sent' : outcome?.outcome)
  const isBad = outcome?.outcome === 'error' || / [45]\d\d\b/.test(outcome?.status ?? '')
  const copy = (): void =>
    editor.postMessage({ type: 'copy', text: current?.texts.get(section)?.element.textContent ?? '' })
  const save = button('action', () => editor.postMessage({ type: 'save', id }), 'Save body')
  save.disabled = !canSave
  if (!canSave) save.title = 'The body is empty, incomplete or too large. >> FILE saves one of any size.'
  header.replaceChildren(
    element('strong', outcome?.status || isBad ? (isBad ? 'failed' : 'passed') : '', status ?? ''),
    element('span', 'name', name),
    element('span', 'dim', outcome?.status ? `${outcome.wireMs.toFixed(0)} ms` : ''),
    ...(isRunning ? [button('action', () => editor.postMessage({ type: 'cancel' }), 'Cancel')] : []),
    button('action', copy, 'Copy'),
    save,
  )
}

function drawFailures({ id, outcome, texts }: Shown): void {
  const lines = (outcome?.failures ?? []).map(({ text, inBody }, failure) => {
    const line = element(
      'div',
      '',
      button(
        'link failed',
        () => editor.postMessage({ type: 'reveal', id, failure }),
        text.split('\n')[0] ?? '',
      ),
    )
    if (!inBody) return line
    const show = (): void => {
      select(current, 'body')
      texts.get('body')?.mark(inBody.start, inBody.end)
    }
    line.append(button('link', show, `line ${inBody.line} of the body`))
    return line
  })
  failures.replaceChildren(...lines)
}

function drawText(): void {
  const isPending = summary === undefined && !current?.outcome
  const text =
    current?.texts.get(section)?.element ?? element('p', 'dim', isPending ? 'Waiting…' : labels[section][1])
  main.className = section
  if (main.firstChild !== text) main.replaceChildren(text)
}

function draw(): void {
  const rows = [...requests.values()].map((request) => {
    const { name, outcome } = request
    const pick = (): void => {
      isFollowing = false
      select(request, section)
    }
    const mark = element('span', outcome?.outcome, outcome ? marks[outcome.outcome] : '…')
    return button(request === current ? 'chosen' : '', pick, mark, ` ${name}`)
  })
  list.replaceChildren(
    ...(rows.length > 1 ? [element('div', 'dim', [title, summary].filter(Boolean).join(': ')), ...rows] : []),
  )
  drawHeader()
  if (current) drawFailures(current)
  else failures.replaceChildren()
  const hadFocus = tabs.contains(document.activeElement)
  tabs.replaceChildren(
    ...sections.map((each) =>
      Object.assign(
        button('', () => select(current, each), labels[each][0]),
        { role: 'tab', ariaSelected: String(each === section) },
      ),
    ),
  )
  if (hadFocus) tabs.querySelector<HTMLElement>('[aria-selected=true]')?.focus()
  drawText()
}

/** A failure, or a request that was only shown, has its news elsewhere than in the body. */
function settle(): void {
  if (isFollowing) current = [...requests.values()].find(({ outcome }) => outcome?.failures.length) ?? current
  if (isFollowing && current && !current.texts.has('headers'))
    section = current.outcome?.outcome === 'passed' ? 'request' : 'checks'
  draw()
  const place = current?.outcome?.failures.find(({ inBody }) => inBody)?.inBody
  if (place) current?.texts.get('body')?.mark(place.start, place.end)
}

function append(request: Shown, to: Section, text: string): void {
  const target = request.texts.get(to) ?? new ColouredText()
  request.texts.set(to, target)
  const { element: pre } = target
  // A stream keeps its end in view, unless the reader has scrolled up. A body that comes at once opens at its start.
  const isAtEnd =
    pre.isConnected &&
    /event-stream|ndjson| 101 /.test(request.texts.get('headers')?.element.textContent ?? '') &&
    pre.scrollHeight - pre.scrollTop - pre.clientHeight < 20
  target.append(text)
  if (isAtEnd) pre.scrollTop = pre.scrollHeight
  if (request === current) drawText()
}

let isDrawDue = false
/** A run of a thousand requests is not drawn two thousand times. */
function drawSoon(): void {
  if (isDrawDue) return
  isDrawDue = true
  requestAnimationFrame(() => {
    isDrawDue = false
    draw()
  })
}

function take(progress: Progress): void {
  const request = 'id' in progress ? requests.get(progress.id) : undefined
  if (progress.type === 'start') {
    if (current && !current.texts.has('headers')) section = 'body'
    ;[title, summary, current, isFollowing] = [progress.title, undefined, undefined, true]
    requests.clear()
  } else if (progress.type === 'request') {
    const fresh = { id: progress.id, name: progress.name, texts: new Map() }
    requests.set(progress.id, fresh)
    if (isFollowing || request === current) current = fresh
  } else if (progress.type === 'end') {
    summary = progress.summary
    settle()
  } else if (request && progress.type === 'text') append(request, progress.section, progress.text)
  else if (request && progress.type === 'outcome')
    Object.assign(request, {
      name: progress.outcome.name,
      outcome: progress.outcome,
      canSave: Boolean(progress.body),
    })
  if (progress.type !== 'text' && progress.type !== 'end') drawSoon()
}

window.addEventListener('message', ({ data }: MessageEvent<Progress>) => take(data))
editor.postMessage({ type: 'ready' })
