// What the keys do, apart from moving and editing.

import { resolve } from 'node:path'
import { environmentNames } from '../collection/variables/environment.ts'
import { usageError } from '../core/errors.ts'
import type { Protocol } from '../core/events.ts'
import { writeWhole } from '../core/files/atomic-file.ts'
import { diskFiles } from '../core/host.ts'
import { MiB } from '../core/limits.ts'
import { printable } from '../core/printable.ts'
import { formatSize, plural } from '../core/units.ts'
import type { ParsedFile } from '../workspace/workspace.ts'
import type { Body } from './body.ts'
import type { Item } from './catalog.ts'
import { showHistory } from './overlays/history.ts'
import { showRun } from './overlays/run.ts'
import { showVariables } from './overlays/variables.ts'
import { problemsOf } from './sender.ts'
import type { Workbench } from './workbench.ts'

/** Terminals drop a longer OSC 52 sequence without a word. */
const mostCopiedBytes = MiB / 2
const protocols: (Protocol | undefined)[] = [undefined, 'HTTP/2', 'HTTP/3', 'HTTP/1.1']

function fileOf({ tree }: Workbench): ParsedFile {
  const file = tree.list.current?.file
  if (file?.parsed) return file.parsed
  throw file?.error ?? usageError('choose a request or a file first')
}

function itemOf(bench: Workbench): Item {
  const item = bench.editing.isTyping ? bench.editing.itemAtCursor() : bench.tree.list.current?.item
  if (item) return item
  throw usageError(bench.editing.isTyping ? 'there is no request in this text' : 'choose a request first')
}

function bodyOf({ reply, response }: Workbench): Body {
  if (!reply?.result)
    throw usageError(
      reply ? 'the response has not ended' : 'there is no response yet',
      reply ? 'wait, or cancel with Ctrl+C' : 'send the request with Enter',
    )
  if (reply.body.content.cut)
    throw usageError('only the start of this body was kept', 'save it with >> FILE below the request')
  if (reply.body.content.length === 0) throw usageError('the body is empty')
  return response.bodyOf(reply)
}

async function prepare(bench: Workbench): Promise<void> {
  do {
    await bench.sender.cancel()
    await bench.refresh()
  } while (bench.sender.isRunning)
}

export async function send(bench: Workbench): Promise<void> {
  const { sender, response } = bench
  // The cursor may move on while an earlier send is being cancelled.
  const chosen = bench.editing.isTyping ? undefined : itemOf(bench)
  await prepare(bench)
  const item = chosen
    ? bench.catalog.fileAt(chosen.file.path)?.items.find(({ id }) => id === chosen.id)
    : itemOf(bench)
  if (!item) throw usageError('the request has just changed on disk', 'look at it, and send it again')
  const filter = response.filterOf(bench.reply)
  await sender.send(item.title, [item])
  const { steps, wasCancelled } = sender.run
  const reply = sender.replies.get(item.id)
  const protocol = reply?.result?.exchanges.at(-1)?.protocol
  const others = steps.filter((step) => step.item?.id !== item.id).map((step) => step.reply.name)
  const [problem] = problemsOf(sender.run)
  if (problem) throw problem
  const isOwn = sender.protocol && protocol?.startsWith('HTTP/') && protocol !== sender.protocol
  if (!wasCancelled && (!reply || steps.length - others.length > 1)) return showLastRun(bench)
  const facts = [
    wasCancelled && 'Cancelled.',
    others.length > 0 && `Sent ${others.join(', ')} first. R shows each step.`,
    isOwn && `This request sets its own protocol, so it used ${protocol}.`,
  ].filter(Boolean)
  if (facts.length > 0) bench.say(facts.join(' '))
  if (wasCancelled) return
  if (reply?.head && filter) await response.filter(reply, filter)
}

export async function switchProtocol(bench: Workbench): Promise<void> {
  const { sender, reply } = bench
  sender.protocol = protocols[(protocols.indexOf(sender.protocol) + 1) % protocols.length]
  // A key that changes a setting must not repeat a request that changes something.
  if (reply && /^(GET|HEAD|OPTIONS)$/.test(itemOf(bench).method)) return send(bench)
  bench.say(`Protocol: ${sender.protocol ?? 'as each request says'}. Enter sends.`)
}

export async function showLastRun(bench: Workbench): Promise<void> {
  const { sender, overlays, tree } = bench
  if (sender.run.title === '') throw usageError('nothing has run yet', 'r runs a file, and t a tag')
  const step = await showRun(sender, overlays)
  if (!step) return
  if (!step.item) throw usageError('that request is in a file outside these folders')
  sender.replies.set(step.item.id, step.reply)
  tree.reveal(step.item.id)
  bench.focus = 'response'
}

async function run(bench: Workbench, title: string, items: readonly Item[]): Promise<void> {
  if (items.length === 0) throw usageError(`there is no request in ${title}`)
  await Promise.all([bench.sender.send(title, items), showLastRun(bench)])
}

export async function runFile(bench: Workbench): Promise<void> {
  await prepare(bench)
  const { path } = fileOf(bench)
  await run(bench, path, bench.catalog.fileAt(path)?.items ?? [])
}

export async function runTag(bench: Workbench): Promise<void> {
  await bench.refresh()
  const tagged = (tag: string): Item[] =>
    bench.catalog.files.flatMap(({ items }) => items.filter(({ step }) => step?.tags.includes(tag)))
  const tags = [
    ...new Set(bench.catalog.files.flatMap(({ items }) => items.flatMap(({ step }) => step?.tags ?? []))),
  ].sort()
  if (tags.length === 0) throw usageError('no request has a tag', 'write # @tag smoke above one')
  const choices = tags.map((value) => ({
    value,
    label: `${value} (${plural(tagged(value).length, 'request')})`,
  }))
  const tag = await bench.overlays.choose('Run a tag', '', choices)
  if (tag === undefined) return
  await prepare(bench)
  await run(bench, `the tag ${tag}`, tagged(tag))
}

export async function chooseEnvironment(bench: Workbench): Promise<void> {
  const { sender, catalog, overlays } = bench
  await bench.refresh()
  const folders = new Set(catalog.files.flatMap(({ parsed }) => parsed?.document.folder ?? []))
  const found = await Promise.all([...folders].map((folder) => environmentNames(folder, diskFiles)))
  const names = [...new Set(found.flat())].sort()
  const current = sender.session.environment
  if (names.length === 0 && current === undefined)
    throw usageError('there are no environments', 'define them in http-client.env.json, or in NAME.env')
  const choices = [
    ...names.map((name) => ({ label: name, value: { name } })),
    { label: '(none)', value: { name: undefined } },
  ]
  const chosen = await overlays.choose<{ name: string | undefined }>(
    'Environment',
    '',
    choices,
    names.indexOf(current ?? ''),
  )
  if (!chosen || chosen.name === current) return
  await sender.chooseEnvironment(chosen.name)
  await bench.refresh(true)
}

export async function variables(bench: Workbench): Promise<void> {
  await showVariables(fileOf(bench), bench.tree.list.current?.item, bench.sender, bench.overlays)
  await bench.refresh(true)
}

export function history(bench: Workbench): Promise<void> {
  const { id, title } = itemOf(bench)
  const entries = bench.options.history?.of(id)
  if (!entries) throw usageError('the history is turned off')
  if (entries.length === 0) throw usageError('this request has no history yet', 'send it with Enter')
  return showHistory(bench.sender.redactor.text(title), entries, bench.overlays)
}

export async function find(bench: Workbench): Promise<void> {
  const { tree, overlays } = bench
  bench.focus = 'tree'
  const before = tree.list.current?.key ?? ''
  const query = await overlays.ask('Find a request', {
    onChange: (text) => tree.find(text),
    onMove: (rows) => tree.list.move(rows),
  })
  if (query !== undefined) return
  tree.find('')
  tree.reveal(before)
}

export async function search(bench: Workbench): Promise<void> {
  const query = await bench.overlays.ask('Search', { onChange: () => {} })
  if (query !== undefined && !bench.response.pager.search(query)) bench.say(`Not found: ${query}`)
}

export function searchAgain(bench: Workbench, direction: 1 | -1): void {
  const { pager } = bench.response
  if (pager.query === '') throw usageError('nothing has been searched for', 'press / in the response')
  if (!pager.findNext(direction)) bench.say(`Not found: ${pager.query}`)
}

export async function filter(bench: Workbench): Promise<void> {
  const { reply, response, overlays } = bench
  bodyOf(bench)
  const path = await overlays.ask('JSONPath or XPath', { text: response.filterOf(reply), onChange: () => {} })
  if (path === undefined || !reply) return
  await response.filter(reply, path.trim())
  bench.showTab('Body')
}

function copy(bench: Workbench, what: string, text: string): void {
  const size = Buffer.byteLength(text)
  if (size > mostCopiedBytes)
    throw usageError(`${formatSize(size)} is too much for a terminal's clipboard`, 'save it with w')
  bench.screen.copy(text)
  bench.say(`Sent ${what} (${formatSize(size)}) to the terminal's clipboard.`)
}

export function copyBody(bench: Workbench): void {
  const body = bodyOf(bench)
  if (body.isBinary) throw usageError('the body is binary data', 'save it with w')
  // A control character in the clipboard would reach a terminal with the next paste.
  copy(
    bench,
    bench.response.filterOf(bench.reply) ? 'the filtered body' : 'the body',
    printable(body.wholeText),
  )
}

export async function copyCurl(bench: Workbench): Promise<void> {
  const { toCurl } = await import('../workspace/curl.ts')
  const command = await toCurl(fileOf(bench), { line: itemOf(bench).line }, bench.sender.session)
  copy(bench, 'the curl command', command)
  await bench.overlays.notify('As curl', command)
}

export async function saveBody(bench: Workbench): Promise<void> {
  const { overlays, catalog } = bench
  const body = bodyOf(bench)
  const what = bench.response.filterOf(bench.reply) ? 'the filtered body' : 'the body'
  const path = (await overlays.ask(`Save ${what} as`, { text: `response.${body.extension}` }))?.trim()
  if (!path) return
  if (catalog.fileAt(path)) throw usageError(`${path} holds requests`, 'choose another name')
  const exists = diskFiles.kindOf(path) !== undefined
  const choices = [
    { key: 'n', label: 'Keep it', value: false },
    { key: 'y', label: 'Replace it', value: true },
  ]
  if (exists && !(await overlays.choose('The file exists', path, choices))) return
  writeWhole(path, body.content.bytes, { overwrite: exists })
  bench.say(`Saved ${formatSize(body.content.length)} as ${resolve(path)}`)
}
