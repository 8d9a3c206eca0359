// The request files under the workbench's folders, parsed, and kept in step with the disk.

import { statSync } from 'node:fs'
import { basename, normalize, resolve } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import type { Suite } from '../collection/suite.ts'
import type { Step } from '../collection/syntax/directives.ts'
import type { Location, OnwireError } from '../core/errors.ts'
import { ownError } from '../core/errors.ts'
import { now } from '../core/events.ts'
import { literalRequestId, requestIds } from '../features/history/store.ts'
import type { ParsedFile, Workspace } from '../workspace/workspace.ts'
import type { LineSpan } from './source-file.ts'

export interface Item {
  /** As the history knows it. */
  id: string
  file: CatalogFile
  /** Undefined for a literal request. */
  step: Step | undefined
  method: string
  title: string
  /** The request line. It counts from 0. */
  line: number
  /** Its section, without the blank lines at the end. */
  span: LineSpan
}

export interface CatalogFile {
  path: string
  /** Undefined if it could not be read. `error` then says why. */
  parsed?: ParsedFile
  error?: OnwireError
  items: Item[]
}

/** The lines from `start` to `end`, less any blank ones at the end. */
export function spanIn(
  { document }: ParsedFile,
  start: number = 0,
  end: number = document.lines.length,
): LineSpan {
  let last = Math.min(end, document.lines.length)
  while (last > start && document.lines[last - 1]?.place.text?.trim() === '') last--
  return { start, end: last }
}

function itemsOf(file: CatalogFile, parsed: ParsedFile): Item[] {
  const { path } = file
  if (parsed.text.trim() === '') return []
  if (parsed.kind === 'literal') {
    const [first] = parsed.document.entries
    const [method, line] = [first?.method ?? '?', (first?.url.place.line ?? 1) - 1]
    return [
      {
        id: literalRequestId(path),
        file,
        step: undefined,
        method,
        title: basename(path),
        line,
        span: spanIn(parsed),
      },
    ]
  }
  const { sections } = parsed.document
  let at = 0
  return [...requestIds(path, parsed.suite.steps)].map(([step, id]) => {
    const { name, title, method, url } = step.entry
    const line = (url.place.line ?? 1) - 1
    while ((sections[at + 1]?.range.start.line ?? Number.POSITIVE_INFINITY) <= line + 1) at++
    const [start, next] = [sections[at], sections[at + 1]].map((each) => each && each.range.start.line - 1)
    const place = url.text.replace(/^(\{\{[^}]*\}\}|\w+:\/\/[^/]*)(?=\/.)/, '')
    return {
      id,
      file,
      step,
      method,
      title: title ?? name ?? (place || `line ${line + 1}`),
      line,
      span: spanIn(parsed, start, next),
    }
  })
}

/** How long keys may wait while the files are first read. */
const sliceMs = 15

function stampOf(path: string): string {
  try {
    const { mtimeMs, ctimeMs, size, ino } = statSync(path)
    return `${mtimeMs} ${ctimeMs} ${size} ${ino}`
  } catch {
    return ''
  }
}

export class Catalog {
  files: CatalogFile[] = []
  /** Why a folder could not be searched. */
  problem: OnwireError | undefined
  /** What the folders hold that is not listed, such as a Postman collection. */
  leftOut: string[] = []
  readonly #workspace: Workspace
  readonly #paths: readonly string[]
  #known = new Map<string, { stamp: string; file: CatalogFile }>()
  #unsaved: { path: string; text: string } | undefined
  #refreshing: Promise<void> = Promise.resolve()

  constructor(workspace: Workspace, paths: readonly string[]) {
    this.#workspace = workspace
    this.#paths = paths
  }

  /** Those that may supply a variable to a file. */
  peersOf({ path }: CatalogFile): Suite[] {
    return this.files.flatMap(({ parsed }) =>
      parsed?.kind === 'collection' && parsed.path !== path ? [parsed.suite] : [],
    )
  }

  fileAt(path: string): CatalogFile | undefined {
    return this.#known.get(resolve(path))?.file
  }

  itemAt({ file, line }: Location): Item | undefined {
    // The requests of a Postman file have their places in the text that it was imported as.
    const holder = this.fileAt(file) ?? this.files.find(({ parsed }) => parsed?.document.file === file)
    return holder?.items.find((item) => !item.step || item.line + 1 === line)
  }

  /** Lays one file's unsaved text over the disk, or with no argument takes it away. */
  setUnsaved(unsaved?: { path: string; text: string }): void {
    if (this.#unsaved) this.#workspace.setText(this.#unsaved.path, undefined)
    if (unsaved) this.#workspace.setText(unsaved.path, unsaved.text)
    this.#unsaved = unsaved
  }

  /** Parses what changed, or with `isWhole` everything. With `onProgress`, `files` grows as they are parsed. */
  refresh(isWhole: boolean = false, onProgress?: () => void): Promise<void> {
    const load = (): Promise<void> => this.#load(isWhole, onProgress)
    this.#refreshing = this.#refreshing.then(load, load)
    return this.#refreshing
  }

  /** Without its unsaved text. */
  async onDisk(path: string): Promise<CatalogFile> {
    const unsaved = this.#unsaved
    this.setUnsaved()
    const parsing = this.#parse(path)
    this.setUnsaved(unsaved)
    return parsing
  }

  #discover(): string[] {
    this.problem = undefined
    this.leftOut = []
    const named = this.#paths.filter((path) => this.#workspace.files.kindOf(path) === 'file')
    return this.#paths.flatMap((path) => {
      try {
        return this.#workspace.discover([path, ...named], ({ message }) => this.leftOut.push(message))
      } catch (thrown) {
        // An empty folder is a fine place to start.
        if (ownError(thrown).code !== 'usage') this.problem = ownError(thrown)
        return []
      }
    })
  }

  async #load(isWhole: boolean, onProgress: (() => void) | undefined): Promise<void> {
    const unsaved = this.#unsaved
    const next = new Map<string, { stamp: string; file: CatalogFile }>()
    const publish = (): void => {
      this.#known = next
      this.files = [...next.values()].map(({ file }) => file)
    }
    const earlier = this.#known
    let sliceStart = now()
    for (const path of [...this.#discover(), ...(unsaved ? [unsaved.path] : [])]) {
      if (onProgress && now() - sliceStart > sliceMs) {
        publish()
        onProgress()
        await setImmediate()
        sliceStart = now()
      }
      const key = resolve(path)
      if (next.has(key)) continue
      const stamp = unsaved && key === resolve(unsaved.path) ? `text ${unsaved.text}` : stampOf(path)
      const known = earlier.get(key)
      // What it imports may have changed.
      const isFresh =
        !isWhole && known?.stamp === stamp && (known.file.parsed?.suite.collections.length ?? 1) === 1
      next.set(key, isFresh ? known : { stamp, file: await this.#parse(normalize(path)) })
    }
    publish()
  }

  async #parse(path: string): Promise<CatalogFile> {
    const file: CatalogFile = { path, items: [] }
    try {
      file.parsed = await this.#workspace.parseAfresh(path)
      file.items = itemsOf(file, file.parsed)
    } catch (thrown) {
      file.error = ownError(thrown)
    }
    return file
  }
}
