// Editing, adding and saving a request. There is one draft at a time, and it is never dropped unasked.
import { join, resolve } from 'node:path'
import { usageError } from '../core/errors.ts'
import { writeWhole } from '../core/files/atomic-file.ts'
import { diskFiles } from '../core/host.ts'
import { type CatalogFile, type Item, spanIn } from './catalog.ts'
import { Draft, readSource } from './draft.ts'
import type { Choice } from './overlays/overlay.ts'
import type { TreeRow } from './panes/tree.ts'
import type { LineSpan, SourceFile } from './source-file.ts'
import { starterFile } from './starter.ts'
import type { Workbench } from './workbench.ts'

const usualFile = 'requests.http'

export class Editing {
  draft: Draft | undefined
  /** Whether keys go into the draft. */
  isTyping = false
  readonly #bench: Workbench
  /** The request as it was known when its edit began. */
  #itemId: string | undefined

  constructor(bench: Workbench) {
    this.#bench = bench
  }

  /** Whether the draft is of this row, or lies within it. */
  touches({ file, item }: TreeRow): boolean {
    const { draft } = this
    if (!draft || !file || resolve(file.path) !== resolve(draft.path)) return false
    return !item || (item.span.start < draft.span.end && draft.span.start < item.span.end)
  }

  /** The request of the draft that the cursor is in or below. */
  itemAtCursor(): Item | undefined {
    const { draft } = this
    const file = draft && this.#bench.catalog.fileAt(draft.path)
    const items =
      file?.items.filter((item) => this.touches({ key: '', depth: 0, label: '', file, item })) ?? []
    const line = draft ? draft.span.start + draft.field.line : 0
    const inSection = items.filter(
      ({ span }) => span.start === items.findLast((each) => each.span.start <= line)?.span.start,
    )
    return inSection.findLast((item) => item.line <= line) ?? inSection[0] ?? items[0]
  }

  async begin(): Promise<void> {
    const bench = this.#bench
    const row = bench.tree.list.current
    if (this.draft && !(row && this.touches(row)) && !(await this.settle())) return
    if (!this.draft) {
      const { file, item } = bench.tree.list.current ?? {}
      if (file?.error) throw file.error
      if (!file?.parsed) throw usageError('choose a request or a file first')
      if (file.parsed.kind === 'postman')
        throw usageError('a Postman collection cannot be edited here', 'convert it with onwire import')
      const source = readSource(file.path)
      if (!source.encode(file.parsed.text).equals(source.bytes)) {
        await bench.refresh()
        throw usageError('the file has just changed on disk', 'look at it, and press the key again')
      }
      this.draft = new Draft(file.path, source, item?.span ?? spanIn(file.parsed), item?.line ?? 0)
      this.#itemId = item?.id
    }
    this.isTyping = true
  }

  async stopTyping(): Promise<void> {
    const refreshing = this.#bench.refresh(false, this.draft)
    this.isTyping = false
    if (!this.draft?.isChanged) this.draft = undefined
    await refreshing
  }

  async inEditor(): Promise<void> {
    await this.begin()
    const { draft } = this
    if (!draft || !this.isTyping) return
    try {
      const text = await this.#bench.away(() => this.#bench.options.edit(`${draft.field.text}\n`))
      draft.field.replaceAll(text.replace(/\r\n?/g, '\n').replace(/\n$/, ''))
    } finally {
      await this.stopTyping()
    }
  }

  /** `text` is one section or more, with its ### line. */
  async add(text: string): Promise<void> {
    const { overlays, catalog, tree } = this.#bench
    if (!(await this.settle())) return
    const isCollection = (file: CatalogFile | undefined): boolean =>
      file?.parsed !== undefined && (file.parsed.kind === 'collection' || file.items.length === 0)
    const here = tree.list.current?.file
    const typed = await overlays.ask('Add the request to this file', {
      text: here && isCollection(here) ? here.path : this.#usualPath(),
    })
    if (!typed?.trim()) return
    const path = join(/\.(http|rest|req)$/i.test(typed.trim()) ? typed.trim() : `${typed.trim()}.http`)
    const known = catalog.fileAt(path)
    if (known && !isCollection(known))
      throw (
        known.error ??
        usageError(`${path} is one literal request, and cannot take another`, 'choose another file')
      )
    const source = readSource(path)
    const end = source.lineCount
    const gap = end > 0 && source.textOf({ start: end - 1, end }).trim() !== '' ? '\n' : ''
    const requestLine = Math.max(
      0,
      (gap + text).split('\n').findIndex((line) => /^[A-Za-z]/.test(line)),
    )
    this.draft = new Draft(path, source, { start: end, end }, end + requestLine, gap + text)
    this.#itemId = undefined
    this.isTyping = true
    await this.#bench.refresh()
  }

  async addCurl(pasted: string = ''): Promise<void> {
    const command = await this.#bench.overlays.ask('Paste a curl command', {
      text: pasted.trim(),
      isMultiline: true,
    })
    if (!command?.trim()) return
    const { text, notes } = await (await import('../workspace/curl.ts')).fromCurl(command)
    await this.add(text.startsWith('###') ? text.trimEnd() : `###\n${text.trimEnd()}`)
    if (notes.length === 0 || !this.isTyping) return
    if (notes.length === 1) this.#bench.say(`About this import: ${notes[0]}`)
    else
      await this.#bench.overlays.notify(
        'About this import',
        this.#bench.sender.redactor.text(notes.join('\n\n')),
      )
  }

  async offerStarter(): Promise<void> {
    const path = this.#usualPath()
    const text = 'There are no requests here yet. The starter file has three that work against onwire listen.'
    const choices = [
      { key: 'y', label: `Create ${path}`, value: true },
      { key: 'n', label: 'Start with nothing', value: false },
    ]
    if (!(await this.#bench.overlays.choose('Welcome', text, choices))) return
    writeWhole(path, starterFile, { overwrite: false })
    await this.#bench.refresh()
    this.#bench.say('Run onwire listen in another terminal, then press Enter here.')
  }

  /** False if the person chose not to. */
  async save(): Promise<boolean> {
    const { draft } = this
    if (!draft?.isChanged) {
      this.#bench.say('There is nothing to save.')
      return true
    }
    let changed = draft.changedFile()
    let span: LineSpan | undefined
    // It may change again while the question is open.
    for (
      let asked: SourceFile | undefined;
      changed && !asked?.bytes.equals(changed.bytes);
      changed = draft.changedFile()
    ) {
      asked = changed
      span = await this.#placeIn(changed, draft)
      if (!span) return false
    }
    draft.save(changed, changed && span)
    await this.#close()
    this.#bench.say(`Saved ${draft.path}`)
    return true
  }

  async discard(): Promise<void> {
    if (!this.draft?.isChanged) return this.#bench.say('There are no unsaved edits.')
    const choices = [
      { key: 'n', label: 'Keep them', value: false },
      { key: 'y', label: 'Discard them', value: true },
    ]
    if (await this.#bench.overlays.choose('Discard the edits?', this.draft.path, choices)) await this.#close()
  }

  /** Asks what becomes of unsaved edits. False if they are still there. */
  async settle(): Promise<boolean> {
    const { draft } = this
    if (!draft) return true
    const answer = !draft.isChanged
      ? 'discard'
      : await this.#bench.overlays.choose(
          'Unsaved edits',
          `A request in ${draft.path} has edits that are not saved.`,
          [
            { key: 's', label: 'Save them', value: 'save' },
            { key: 'd', label: 'Discard them', value: 'discard' },
            { key: 'c', label: 'Cancel', value: 'cancel' },
          ],
        )
    if (answer === 'discard') await this.#close()
    return answer === 'discard' || (answer === 'save' && (await this.save()))
  }

  async #close(): Promise<void> {
    const followed = this.isTyping ? this.draft : undefined
    if (followed) await this.#bench.refresh(false, followed)
    this.draft = undefined
    this.isTyping = false
    await this.#bench.refresh()
  }

  #usualPath(): string {
    const folder = this.#bench.options.paths.find((path) => diskFiles.kindOf(path) === 'folder')
    return join(folder ?? '.', usualFile)
  }

  async #placeIn(file: SourceFile, draft: Draft): Promise<LineSpan | undefined> {
    const { overlays, catalog } = this.#bench
    const cancel = { key: 'c', label: 'Cancel, and keep editing', value: undefined }
    const same = draft.spanIn(file)
    if (same) {
      const choices = [{ key: 's', label: 'Save this request, and keep those changes', value: same }, cancel]
      return overlays.choose(
        'The file changed on disk',
        `Other parts of ${draft.path} changed after you began to edit.`,
        choices,
      )
    }
    const theirs = (await catalog.onDisk(draft.path)).items.find(({ id }) => id === this.#itemId)?.span
    const choices: Choice<LineSpan | undefined>[] = [
      cancel,
      {
        key: 'a',
        label: 'Add mine at the end, and keep both',
        value: { start: file.lineCount, end: file.lineCount },
      },
      ...(theirs ? [{ key: 'r', label: 'Replace the request on disk with mine', value: theirs }] : []),
    ]
    return overlays.choose(
      'The request changed on disk',
      `What you are editing has also changed in ${draft.path}.`,
      choices,
    )
  }
}
