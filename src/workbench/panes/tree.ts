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

export class Tree {
  readonly list: List<TreeRow> = new List()
  query = ''
  readonly #closed = new Set<string>()
  #files: readonly CatalogFile[] = []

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
    this.query = query
    this.show(this.#files)
    if (query !== '') this.#moveTo(({ item }) => item !== undefined)
  }

  /** Opens whatever hides it. */
  reveal(key: string): void {
    if (this.#moveTo((row) => row.key === key)) return
    this.#closed.clear()
    this.find('')
    this.#moveTo((row) => row.key === key)
  }

  /** Closing what is closed, or a request, goes up to its parent. */
  fold(action: 'open' | 'close' | 'toggle'): void {
    const { current, items, index } = this.list
    if (!current) return
    const isClosed = this.#closed.has(current.key)
    if (action === 'close' && (current.item || isClosed)) {
      const parent = items.findLastIndex(({ depth }, at) => at < index && depth < current.depth)
      if (parent >= 0) this.list.index = parent
    } else if (action === 'open' || isClosed) this.#closed.delete(current.key)
    else this.#closed.add(current.key)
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
      const method = printableLine(item ? (shortMethods[item.method] ?? item.method) : '')
        .slice(0, 4)
        .padEnd(4)
      const label = printableLine(mask(row.label))
      const text = item
        ? `${style[methodColours[item.method] ?? 'yellow'](method)} ${label}`
        : `${this.#closed.has(key) && !this.query ? '▸' : '▾'} ${file ? style.bold(label) : style.blue(`${label}/`)}`
      return spread(' '.repeat(depth) + text, badgeOf(row), room)
    })
    if (rows.length === 0) rows.push(style.dim(this.query ? 'Nothing matches.' : 'No requests. a adds one.'))
    const footer = this.query && printableLine(`/${this.query}`)
    return box(rows, area, { title: style.bold('Requests'), footer, hasFocus })
  }

  #moveTo(isWanted: (row: TreeRow) => boolean): boolean {
    const index = this.list.items.findIndex(isWanted)
    if (index >= 0) this.list.index = index
    return index >= 0
  }

  #rows(): TreeRow[] {
    const words = this.query.toLowerCase().split(/\s+/).filter(Boolean)
    const isOpen = (key: string): boolean => words.length > 0 || !this.#closed.has(key)
    const [rows, listed, allFolders] = [[] as TreeRow[], new Set<string>(), foldersOf(this.#files)]
    for (const [index, file] of this.#files.entries()) {
      const items = words.length > 0 ? file.items.filter((item) => matches(item, words)) : file.items
      if (words.length > 0 && items.length === 0) continue
      const folders = allFolders[index] ?? []
      const isInView = folders.every((label, depth) => {
        const key = `${folders.slice(0, depth + 1).join('/')}/`
        if (!listed.has(key)) rows.push({ key, depth, label })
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
