// What the keys do with a response.

import { resolve } from 'node:path'
import { usageError } from '../core/errors.ts'
import { writeWhole } from '../core/files/atomic-file.ts'
import { diskFiles } from '../core/host.ts'
import { MiB } from '../core/limits.ts'
import { printable } from '../core/printable.ts'
import { formatSize } from '../core/units.ts'
import type { App } from './app.ts'
import type { Body } from './body.ts'

/** Terminals drop a longer OSC 52 sequence without a word. */
const mostCopiedBytes = MiB / 2
/** Folding lays out the whole body at once. */
const mostFoldedBytes = 2 * MiB

function bodyOf({ reply, response }: App): Body {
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

export async function search(bench: App): Promise<void> {
  const query = await bench.overlays.ask('Search', { onChange: () => {} })
  if (query === undefined) return
  bench.response.unfold()
  if (!bench.response.pager.search(query)) bench.say(`Not found: ${query}`)
}

export function searchAgain(bench: App, direction: 1 | -1): void {
  const { pager } = bench.response
  if (pager.query === '') throw usageError('nothing has been searched for', 'press / in the response')
  bench.response.unfold()
  if (!pager.findNext(direction)) bench.say(`Not found: ${pager.query}`)
}

export async function filter(bench: App): Promise<void> {
  const { reply, response, overlays } = bench
  bodyOf(bench)
  const path = await overlays.ask('JSONPath or XPath', { text: response.filterOf(reply), onChange: () => {} })
  if (path === undefined || !reply) return
  await response.filter(reply, path.trim())
  bench.showTab('Body')
}

export function copy(bench: App, what: string, text: string): void {
  const size = Buffer.byteLength(text)
  if (size > mostCopiedBytes)
    throw usageError(`${formatSize(size)} is too much for a terminal's clipboard`, 'save it with w')
  bench.screen.copy(text)
  bench.say(`Sent ${what} (${formatSize(size)}) to the terminal's clipboard.`)
}

export function copyBody(bench: App): void {
  const body = bodyOf(bench)
  if (body.isBinary) throw usageError('the body is binary data', 'save it with w')
  // A control character in the clipboard would reach a terminal with the next paste.
  copy(
    bench,
    bench.response.filterOf(bench.reply) ? 'the filtered body' : 'the body',
    printable(body.wholeText),
  )
}

export function fold(bench: App, action: 'toggle' | 'all'): void {
  const { response } = bench
  const body = bodyOf(bench)
  if (!body.isJson) throw usageError('only JSON folds')
  if (body.content.length > mostFoldedBytes)
    throw usageError(`a body over ${formatSize(mostFoldedBytes)} does not fold`, 'choose a part of it with f')
  const wasShown = response.folding !== undefined
  bench.showTab('Body')
  if (!response.folding) response.fold(body)
  else if (wasShown && action === 'toggle') response.folding.toggle()
  else if (wasShown) response.unfold()
}

/** Asks where, and before it replaces a file. `check` may refuse a path. */
export async function saveAs(
  bench: App,
  { what, name, bytes, mode }: { what: string; name: string; bytes: Buffer; mode?: number },
  check?: (path: string) => void,
): Promise<boolean> {
  const { overlays } = bench
  const path = (await overlays.ask(`Save ${what} as`, { text: name }))?.trim()
  if (!path) return false
  check?.(path)
  const exists = diskFiles.kindOf(path) !== undefined
  const choices = [
    { key: 'n', label: 'Keep it', value: false },
    { key: 'y', label: 'Replace it', value: true },
  ]
  if (exists && !(await overlays.choose('The file exists', path, choices))) return false
  writeWhole(path, bytes, { overwrite: exists, mode })
  bench.say(`Saved ${formatSize(bytes.length)} as ${resolve(path)}`)
  return true
}

export async function saveBody(bench: App): Promise<void> {
  const { extension, content } = bodyOf(bench)
  const what = bench.response.filterOf(bench.reply) ? 'the filtered body' : 'the body'
  await saveAs(bench, { what, name: `response.${extension}`, bytes: content.bytes }, (path) => {
    if (bench.holdsRequests(path)) throw usageError(`${path} holds requests`, 'choose another name')
  })
}
