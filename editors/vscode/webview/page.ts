// Draws the chosen run: a list of its requests, and the sections of the chosen one. Above it are the other runs.
import { type Section, sections } from '../../../src/lsp/protocol.ts'
import type { PageCommand, PageMessage, PanelMessage } from './messages.ts'
import { labelOf, type Run, record, runs, type ShownRequest } from './runs.ts'
import { element } from './text.ts'

declare function acquireVsCodeApi(): { postMessage(message: PageMessage): void }

type Tab = Section | 'preview'

const labels: Record<Tab, [title: string, whenEmpty: string]> = {
  preview: ['Preview', ''],
  body: ['Body', 'There is no body.'],
  headers: ['Headers', 'There is no response.'],
  checks: ['Checks', 'Nothing was checked.'],
  request: ['Request', 'No bytes were sent.'],
  timing: ['Timing', 'Nothing was timed.'],
  tls: ['TLS', 'There was no TLS handshake for this request.'],
  frames: ['Frames', 'Only HTTP/2, HTTP/3 and WebSocket have frames.'],
}
const marks = { passed: '✓', failed: '✗', error: '!', skipped: '–', cancelled: '–' }

const editor = acquireVsCodeApi()
let run: Run | undefined
let current: ShownRequest | undefined
/** The one that the reader picked. Otherwise each request opens where its news is. */
let pickedTab: Tab | undefined
/** Until the reader picks a request, the page follows the run. */
let isFollowing = true

const [history, running, header, list, failures, tabs, main] = [
  element('select'),
  element('div', 'running'),
  element('header'),
  element('div', 'requests'),
  element('div', 'failures'),
  element('nav'),
  element('main'),
]
history.ariaLabel = history.title = 'History'
tabs.role = 'tablist'
main.role = 'tabpanel'
document.body.append(history, running, list, header, failures, tabs, main)

function button(className: string, act: () => void, ...children: (Node | string)[]): HTMLButtonElement {
  const made = element('button', className, ...children)
  made.addEventListener('click', act)
  return made
}

const cancelButton = ({ number }: Run): HTMLButtonElement =>
  button(
    'action',
    () => editor.postMessage({ type: 'command', name: 'cancel', target: { run: number } }),
    'Cancel',
  )

function shownTab(): Tab {
  const { texts, outcome, preview } = current ?? {}
  if (outcome && !texts?.has('headers') && !pickedTab)
    return outcome.outcome === 'passed' ? 'request' : 'checks'
  return pickedTab && pickedTab !== 'preview' ? pickedTab : preview ? 'preview' : 'body'
}

function pickTab(tab: Tab): void {
  pickedTab = tab
  draw()
}

function drawRuns(): void {
  const all = [...runs.values()].reverse()
  const timeOf = ({ at }: Run): string => new Date(at).toTimeString().slice(0, 8)
  history.replaceChildren(
    ...all.map(
      (each) => new Option(`${timeOf(each)}  ${labelOf(each)}`, String(each.number), false, each === run),
    ),
  )
  const others = all.filter((each) => each !== run && each.summary === undefined)
  running.replaceChildren(
    ...others.map((each) =>
      element(
        'div',
        '',
        button('link name', () => show(each), `Running: ${labelOf(each)}`),
        cancelButton(each),
      ),
    ),
  )
}

function drawHeader(): void {
  const { outcome, status, name = run?.title ?? '', canSave } = current ?? {}
  const isRunning = run?.summary === undefined
  const state = !outcome
    ? isRunning
      ? 'Running…'
      : run?.summary
    : outcome.outcome === 'cancelled'
      ? 'Cancelled'
      : ''
  const isBad = outcome?.outcome === 'error' || / [45]\d\d\b/.test(status ?? '')
  const figures = outcome?.status ? `${outcome.wireMs.toFixed(0)} ms · ${outcome.size}` : ''
  const response = outcome?.response
  const action = (title: string, name: PageCommand, isEnabled = true): HTMLButtonElement =>
    Object.assign(
      button('action', () => editor.postMessage({ type: 'command', name, target: { response } }), title),
      {
        disabled: response === undefined || !isEnabled,
      },
    )
  const copy = (): void => {
    const tab = shownTab()
    editor.postMessage({
      type: 'copy',
      text: current?.texts.get(tab === 'preview' ? 'body' : tab)?.element.textContent ?? '',
    })
  }
  header.replaceChildren(
    element(
      'strong',
      isBad ? 'failed' : status ? 'passed' : '',
      status ?? (state ? '' : run?.summary === 'not sent' ? 'Not sent' : (outcome?.outcome ?? '')),
    ),
    element('span', 'name', name),
    element('span', 'dim', [state, figures].filter(Boolean).join(' · ')),
    element(
      'div',
      'actions',
      ...(run && isRunning ? [cancelButton(run)] : []),
      action('Send again', 'sendAgain'),
      action('Open', 'openResponse'),
      action('Compare', 'compareResponses'),
      action('Save body', 'saveResponse', canSave),
      button('action', copy, 'Copy'),
    ),
  )
}

function drawFailures(): void {
  const lines = (current?.outcome?.failures ?? []).map(({ text, inBody, uri, line = 0 }) => {
    const reveal = (): unknown => uri && editor.postMessage({ type: 'reveal', uri, line })
    const row = element('div', '', button('link failed', reveal, text.split('\n')[0] ?? ''))
    if (!inBody) return row
    const mark = (): void => {
      pickTab('body')
      current?.texts.get('body')?.mark(inBody.start, inBody.end)
    }
    row.append(button('link', mark, `line ${inBody.line} of the body`))
    return row
  })
  failures.replaceChildren(...lines)
}

function drawText(): void {
  const tab = shownTab()
  const isPending = run?.summary === undefined && !current?.outcome
  const shown =
    (tab === 'preview' ? current?.preview?.() : current?.texts.get(tab)?.element) ??
    element('p', 'dim', isPending ? 'Waiting…' : labels[tab][1])
  main.className = tab
  main.title =
    /^(body|headers)$/.test(tab) && current?.outcome?.response ? 'Click a value to check or capture it' : ''
  if (main.firstChild !== shown) main.replaceChildren(shown)
}

function draw(): void {
  const requests = [...(run?.requests.values() ?? [])]
  const failed = run?.summary ? requests.find(({ outcome }) => outcome?.failures.length) : undefined
  if (isFollowing) current = failed ?? requests.at(-1)
  const rows = requests.map((request) => {
    const { name, outcome } = request
    const pick = (): void => {
      ;[isFollowing, current] = [false, request]
      draw()
    }
    const mark = element('span', outcome?.outcome, outcome ? marks[outcome.outcome] : '…')
    return button(request === current ? 'chosen' : '', pick, mark, ` ${name}`)
  })
  list.replaceChildren(...(rows.length > 1 ? rows : []))
  drawRuns()
  drawHeader()
  drawFailures()
  const hadFocus = tabs.contains(document.activeElement)
  const offered: Tab[] = current?.preview ? ['preview', ...sections] : [...sections]
  tabs.replaceChildren(
    ...offered.map((each) =>
      Object.assign(
        button('', () => pickTab(each), labels[each][0]),
        { role: 'tab', ariaSelected: String(each === shownTab()) },
      ),
    ),
  )
  if (hadFocus) tabs.querySelector<HTMLElement>('[aria-selected=true]')?.focus()
  drawText()
}

function show(chosen: Run | undefined): void {
  ;[run, isFollowing] = [chosen, true]
  draw()
  const place = current?.outcome?.failures.find(({ inBody }) => inBody)?.inBody
  if (place) current?.texts.get('body')?.mark(place.start, place.end)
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

function take(message: PanelMessage): void {
  record(message)
  if (message.type === 'start') {
    // A tab that was picked stays, unless it was picked where there was no response.
    if (!current?.texts.has('headers') || pickedTab === 'body') pickedTab = undefined
    ;[run, current, isFollowing] = [runs.get(message.run), undefined, true]
  }
  const isShown = message.run === run?.number
  if (message.type === 'text') {
    if (isShown) drawText()
  } else if (message.type === 'end' && isShown && isFollowing) show(run)
  else drawSoon()
}

history.addEventListener('change', () => show(runs.get(Number(history.value))))

// It waits to see that the click is not the start of a double click, which selects a word.
let clickTimer: number | undefined
main.addEventListener('click', (event) => {
  const [section, response] = [shownTab(), current?.outcome?.response]
  window.clearTimeout(clickTimer)
  if ((section !== 'body' && section !== 'headers') || response === undefined) return
  const offset = current?.texts.get(section)?.offsetAt(event)
  clickTimer = window.setTimeout(() => {
    if (offset !== undefined && getSelection()?.isCollapsed)
      editor.postMessage({ type: 'command', name: 'addCheck', target: { response, section, offset } })
  }, 300)
})

window.addEventListener('message', ({ data }: MessageEvent<PanelMessage>) => take(data))
editor.postMessage({ type: 'ready' })
