// What the keys do, apart from moving, editing and reading a response.

import { environmentNames } from '../collection/variables/environment.ts'
import { usageError } from '../core/errors.ts'
import type { Protocol } from '../core/events.ts'
import { diskFiles } from '../core/host.ts'
import { plural } from '../core/units.ts'
import type { ParsedFile } from '../workspace/workspace.ts'
import type { Item } from './catalog.ts'
import { showHistory } from './overlays/history.ts'
import { showRun } from './overlays/run.ts'
import { showVariables } from './overlays/variables.ts'
import { copy } from './reading.ts'
import { problemsOf } from './sender.ts'
import type { Workbench } from './workbench.ts'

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
  const { sender, tree, overlays } = bench
  await bench.refresh()
  const folders = new Set(tree.chosenFiles.flatMap(({ parsed }) => parsed?.document.folder ?? []))
  const found = await Promise.all([...folders].map((folder) => environmentNames(folder, diskFiles)))
  const names = [...new Set(found.flat())].sort()
  const current = sender.session.environment
  if (names.length === 0 && current === undefined)
    throw usageError('there are no environments here', 'define them in http-client.env.json, or in NAME.env')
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

export async function copyCurl(bench: Workbench): Promise<void> {
  const { toCurl } = await import('../workspace/curl.ts')
  const command = await toCurl(fileOf(bench), { line: itemOf(bench).line }, bench.sender.session)
  copy(bench, 'the curl command', command)
  await bench.overlays.notify('As curl', command)
}
