// Renames, duplicates and deletes requests. Each change is saved at once, and can be undone until the workbench ends.
import { lstatSync, readlinkSync, renameSync, rmSync, statSync, symlinkSync } from 'node:fs'
import { basename, dirname, extname, join, resolve } from 'node:path'
import { needsOf } from '../collection/analysis/check.ts'
import { type Step, titleOf } from '../collection/syntax/directives.ts'
import { unlessThrown, usageError } from '../core/errors.ts'
import { writeWhole, writing } from '../core/files/atomic-file.ts'
import type { Item } from './catalog.ts'
import { readBytes, readSource } from './draft.ts'
import { deleted, duplicated, freeName, renamed, type SectionOf } from './sections.ts'
import type { Workbench } from './workbench.ts'

interface Change {
  /** Such as "the deletion of login". */
  name: string
  /** Throws if it would lose a later change. */
  undo(): void
  itemId: string
}

const exists = (path: string): boolean => unlessThrown(() => lstatSync(path)) !== undefined

function assertHolds(path: string, bytes: Buffer): void {
  if (!exists(path) || !readBytes(path).equals(bytes))
    throw usageError(`${path} has changed meanwhile, so nothing was done`)
}

function move(from: string, to: string): void {
  if (exists(to)) throw usageError(`${to} exists`, 'choose another name')
  writing(to, () => renameSync(from, to))
}

export class Organizer {
  readonly #bench: Workbench
  readonly #changes: Change[] = []

  constructor(bench: Workbench) {
    this.#bench = bench
  }

  get canUndo(): boolean {
    return this.#changes.length > 0
  }

  /** A literal request is named by its file. Any other gets a title, and keeps its `@name`. */
  async rename(): Promise<void> {
    const item = await this.#chosen()
    if (!item) return
    const { path } = item.file
    const section = item.step && this.#sectionOf(item)
    const [caller] = item.step?.entry.name ? [] : this.#dependents(item, /^(run|@needs|response)$/)
    if (caller) throw usageError(`${caller} refers to this request by its title`, 'change both with e')
    const name = (await this.#bench.overlays.ask('Rename the request', { text: item.title }))?.trim()
    if (!name || name === item.title) return
    const what = `the renaming of ${item.title}`
    if (section) {
      const isTaken = ({ step }: Item): boolean =>
        step !== item.step && [step?.entry.name, step?.entry.title].includes(name)
      if (item.file.items.some(isTaken))
        throw usageError(`${path} has a request called ${name}`, 'choose another name')
      this.#rewrite(item, section, renamed(section, name), what)
      return this.#show(path, item.file.items.indexOf(item), 'Renamed.')
    }
    if (name !== basename(name)) throw usageError('the name cannot hold a folder')
    const to = join(dirname(path), /\.(http|rest|req)$/i.test(name) ? name : name + extname(path))
    move(path, to)
    this.#changes.push({ name: what, itemId: item.id, undo: () => move(to, path) })
    await this.#show(to, 0, `Renamed to ${to}.`)
  }

  async duplicate(): Promise<void> {
    const item = await this.#chosen()
    if (!item) return
    const { path, items } = item.file
    const what = `the copy of ${item.title}`
    if (item.step) {
      const section = this.#sectionOf(item)
      this.#rewrite(item, section, duplicated(section, item.title), what)
      return this.#show(path, items.indexOf(item) + 1, 'Duplicated.')
    }
    const [ending, bytes] = [extname(path), readBytes(path)]
    const stem = join(dirname(path), `${basename(path, ending)}-copy`)
    const to = freeName(stem, '-', (name) => exists(name + ending)) + ending
    writeWhole(to, bytes, { overwrite: false, mode: statSync(path).mode & 0o777 })
    const undo = (): void => {
      assertHolds(to, bytes)
      writing(to, () => rmSync(to))
    }
    this.#changes.push({ name: what, itemId: item.id, undo })
    await this.#show(to, 0, `Duplicated as ${to}.`)
  }

  async delete(): Promise<void> {
    const item = await this.#chosen()
    if (!item) return
    const { overlays, redactor } = this.#bench
    const { path, items } = item.file
    const section = item.step && this.#sectionOf(item)
    const bytes = readBytes(path)
    const dependents = this.#dependents(item, /./)
    const text = [
      section ? `${item.title}, in ${path}.` : `The file ${path}.`,
      ...(dependents.length > 0 ? [`It is needed by ${dependents.slice(0, 5).join(', ')}.`] : []),
    ]
    const choices = [
      { key: 'n', label: 'Keep it', value: false },
      { key: 'y', label: 'Delete it', value: true },
    ]
    if (!(await overlays.choose('Delete the request?', redactor.text(text.join(' ')), choices))) return
    const what = `the deletion of ${item.title}`
    if (section) this.#rewrite(item, section, deleted(section), what)
    else {
      assertHolds(path, bytes)
      const options = { overwrite: false, mode: statSync(path).mode & 0o777 }
      const link = unlessThrown(() => readlinkSync(path))
      const undo = (): void =>
        link ? writing(path, () => symlinkSync(link, path)) : writeWhole(path, bytes, options)
      writing(path, () => rmSync(path))
      this.#changes.push({ name: what, itemId: item.id, undo })
    }
    await this.#show(path, Math.min(items.indexOf(item), items.length - 2), 'Deleted.')
  }

  async undo(): Promise<void> {
    const bench = this.#bench
    const change = this.#changes.at(-1)
    if (!change) return
    change.undo()
    this.#changes.pop()
    await bench.holdKeys(bench.refresh().then(() => bench.tree.reveal(change.itemId)))
    bench.say(`Undid ${change.name}.`)
  }

  /** Undefined if the person keeps unsaved edits, which a change to the file would cross. */
  async #chosen(): Promise<Item | undefined> {
    const { editing, tree } = this.#bench
    if (editing.draft && !(await editing.settle())) return undefined
    const item = tree.list.current?.item
    if (!item) throw usageError('choose a request first')
    if (item.file.parsed?.kind === 'postman')
      throw usageError('a Postman collection cannot be changed here', 'convert it with onwire import')
    return item
  }

  #sectionOf({ file: { path, parsed, items }, span }: Item): SectionOf {
    const source = readSource(path)
    if (!parsed || !source.encode(parsed.text).equals(source.bytes))
      throw usageError('the file has just changed on disk', 'press Ctrl+L, and try again')
    if (items.filter((each) => each.span.start === span.start).length > 1)
      throw usageError('several requests share this section', 'change it with e')
    return { source, parsed, span }
  }

  /** The titles of the requests, in any file, that need this one for such a reason. */
  #dependents({ file, line }: Item, reason: RegExp): string[] {
    const isHere = (path: string): boolean => resolve(path) === resolve(file.path)
    const isIt = ({ collection, entry }: Step): boolean =>
      entry.url.place.line === line + 1 && isHere(collection.file)
    return this.#bench.catalog.files.flatMap(({ parsed }) => {
      if (!parsed?.suite.collections.some((each) => isHere(each.file))) return []
      const needsIt = (step: Step): boolean =>
        needsOf(step, parsed.suite, new Set()).some((need) => isIt(need.step) && reason.test(need.reason))
      return parsed.suite.steps.filter(needsIt).map(titleOf)
    })
  }

  #rewrite({ file: { path }, id }: Item, { source }: SectionOf, text: string, name: string): void {
    const replace = (from: Buffer, to: Buffer): void =>
      writeWhole(path, to, { overwrite: true, beforeCommit: () => assertHolds(path, from) })
    const changed = source.encode(text)
    replace(source.bytes, changed)
    this.#changes.push({ name, itemId: id, undo: () => replace(changed, source.bytes) })
  }

  /** Puts the cursor on the file's request at `index`. */
  async #show(path: string, index: number, done: string): Promise<void> {
    const bench = this.#bench
    const reveal = (): void => {
      const file = bench.catalog.fileAt(path)
      if (file) bench.tree.reveal(file.items[index]?.id ?? file.path)
    }
    await bench.holdKeys(bench.refresh().then(reveal))
    bench.say(`${done} u undoes it.`)
  }
}
