// Folders, files and requests.
import { basename, dirname, sep } from 'node:path'
import type { RequestResult } from '../../collection/runner/result.ts'
import { printableLine } from '../../core/printable.ts'
import { marks } from '../../report/findings.ts'
import { spread } from '../../report/terminal/string-width.ts'
import type { CatalogFile, Item } from '../catalog.ts'
import { type Area, box, inside } from '../screen/box.ts'
import { style } from '../screen/style.ts'
import { List } from '../widgets/list.ts'

export interface TreeRow {
  key: string
  depth: number
  label: string
  /** Undefined for a folder. */
  file?: CatalogFile
  item?: Item
}

const outcomeColours = { passed: 'green', failed: 'red', error: 'red', skipped: 'dim' } as const
const methodColours: Record<string, 'green' | 'yellow' | 'red'> = {
  GET: 'green',
  HEAD: 'green',
  DELETE: 'red',
}
const shortMethods: Record<string, string> = {
  DELETE: 'DEL',
  OPTIONS: 'OPT',
  PATCH: 'PAT',
  WEBSOCKET: 'WS',
  GRAPHQL: 'GQL',
}

export const paintMethod = (method: string): string =>
  style[methodColours[method] ?? 'yellow'](
    printableLine(shortMethods[method] ?? method)
      .slice(0, 4)
      .padEnd(4),
  )

/** With no result yet, the request is under way. */
export const markOf = (result: RequestResult | undefined): string =>
  result ? style[outcomeColours[result.outcome]](marks[result.outcome]) : style.yellow('…')

function matches({ file, method, title, step }: Item, words: readonly string[]): boolean {
  const { name, url } = step?.entry ?? file.parsed?.document.entries[0] ?? {}
  const text = [file.path, method, title, name, url?.text, ...(step?.tags ?? [])].join(' ').toLowerCase()
  return words.every((word) => text.includes(word))
}

/** The folders of each file, less those that all files share. */
function foldersOf(files: readonly CatalogFile[]): string[][] {
  const all = files.map(({ path }) =>
    dirname(path)
      .split(sep)
      .filter((name) => name !== '.'),
  )
  const [first = []] = all
  const differs = first.findIndex((name, at) => all.some((folders) => folders[at] !== name))
  return all.map((folders) => folders.slice(differs < 0 ? first.length : differs))
}

const folderKeys = (folders: readonly string[]): string[] =>
  folders.map((_, depth) => `${folders.slice(0, depth + 1).join('/')}/`)

/** With more requests than this in several files, the tree opens collapsed. */
const largeTree = 50

export class Tree {
  readonly list: List<TreeRow> = new List()
  query = ''
  #isCollapsed = false
  /** Whether a row is open, if the person has said. */
  readonly #opened = new Map<string, boolean>()
  #files: readonly CatalogFile[] = []

  /** The file at the cursor, or those of its folder. */
  get chosenFiles(): readonly CatalogFile[] {
    const { current } = this.list
    if (current?.file) return [current.file]
    const folders = foldersOf(this.#files)
    return this.#files.filter((_, at) => !current || folderKeys(folders[at] ?? []).includes(current.key))
  }

  collapseIfLarge(): boolean {
    const files = this.#files
    if (files.length < 2 || files.reduce((sum, { items }) => sum + items.length, 0) <= largeTree) return false
    this.#isCollapsed = true
    this.list.items = this.#rows()
    this.list.index = 0
    return true
  }

  /** The cursor stays on its request, or else where that was. */
  show(files: readonly CatalogFile[]): void {
    const { current } = this.list
    this.#files = files
    this.list.items = this.#rows()
    if (current) this.#moveTo(({ key }) => key === current.key)
    else this.#moveTo(({ item }) => item !== undefined)
    this.list.move(0)
  }

  find(query: string): void {
    // What was found stays in view.
    if (query === '' && this.query !== '') this.#openTo(this.list.current?.key)
    this.query = query
    this.show(this.#files)
    if (query !== '') this.#moveTo(({ item }) => item !== undefined)
  }

  /** Opens whatever hides it. */
  reveal(key: string): void {
    if (this.#moveTo((row) => row.key === key)) return
    this.#openTo(key)
    this.query = ''
    this.show(this.#files)
    this.#moveTo((row) => row.key === key)
  }

  /** Closing what is closed, or a request, goes up to its parent. */
  fold(action: 'open' | 'close' | 'toggle'): void {
    const { current, items, index } = this.list
    if (!current) return
    const isClosed = !this.#isOpen(current.key)
    if (action === 'close' && (current.item || isClosed)) {
      const parent = items.findLastIndex(({ depth }, at) => at < index && depth < current.depth)
      if (parent >= 0) this.list.index = parent
    } else this.#opened.set(current.key, action === 'open' || isClosed)
    this.show(this.#files)
  }

  rows(
    area: Area,
    hasFocus: boolean,
    badgeOf: (row: TreeRow) => string,
    mask: (text: string) => string,
  ): string[] {
    const { width, height } = inside(area)
    const rows = this.list.rows(width, height, (row, room) => {
      const { item, file, depth, key } = row
      const label = printableLine(mask(row.label))
      const isClosed = !item && !this.#isOpen(key) && !this.query
      const count = isClosed && file ? style.dim(String(file.items.length)) : ''
      const text = item
        ? `${paintMethod(item.method)} ${label}`
        : `${isClosed ? '▸' : '▾'} ${file ? style.bold(label) : style.blue(`${label}/`)}`
      return spread(' '.repeat(depth) + text, badgeOf(row) + count, room)
    })
    if (rows.length === 0) rows.push(style.dim(this.query ? 'Nothing matches.' : 'No requests. a adds one.'))
    const footer = this.query && printableLine(`/${this.query}`)
    return box(rows, area, { title: style.bold('Requests'), footer, hasFocus })
  }

  #isOpen(key: string): boolean {
    return this.#opened.get(key) ?? !this.#isCollapsed
  }

  #openTo(key: string | undefined): void {
    const at = this.#files.findIndex(({ path, items }) => path === key || items.some(({ id }) => id === key))
    const path = this.#files[at]?.path
    if (path === undefined) return
    for (const each of folderKeys(foldersOf(this.#files)[at] ?? [])) this.#opened.set(each, true)
    if (path !== key) this.#opened.set(path, true)
  }

  #moveTo(isWanted: (row: TreeRow) => boolean): boolean {
    const index = this.list.items.findIndex(isWanted)
    if (index >= 0) this.list.index = index
    return index >= 0
  }

  #rows(): TreeRow[] {
    const words = this.query.toLowerCase().split(/\s+/).filter(Boolean)
    const isOpen = (key: string): boolean => words.length > 0 || this.#isOpen(key)
    const [rows, listed, allFolders] = [[] as TreeRow[], new Set<string>(), foldersOf(this.#files)]
    for (const [index, file] of this.#files.entries()) {
      const items = words.length > 0 ? file.items.filter((item) => matches(item, words)) : file.items
      if (words.length > 0 && items.length === 0) continue
      const folders = allFolders[index] ?? []
      const isInView = folderKeys(folders).every((key, depth) => {
        if (!listed.has(key)) rows.push({ key, depth, label: folders[depth] ?? '' })
        listed.add(key)
        return isOpen(key)
      })
      if (!isInView) continue
      const isBare = items.length > 0 && file.parsed?.kind === 'literal'
      if (!isBare) rows.push({ key: file.path, depth: folders.length, label: basename(file.path), file })
      for (const item of isBare || isOpen(file.path) ? items : [])
        rows.push({ key: item.id, depth: folders.length + (isBare ? 0 : 1), label: item.title, file, item })
    }
    return rows
  }
}
