// The workbench on a folder of request files.

import type { Redactor } from '../client/engine/masking/redactor.ts'
import { learnWritten } from '../collection/variables/secrets.ts'
import { findingsIn } from '../workspace/findings.ts'
import { App, frameMs } from './app.ts'
import { bindingFor } from './bindings.ts'
import type { Catalog, CatalogFile } from './catalog.ts'
import { Completer } from './completer.ts'
import type { Draft } from './draft.ts'
import { Editing } from './editing.ts'
import { hintsFor, keymap } from './keymap.ts'
import { type Areas, areasOf } from './layout.ts'
import type { WorkbenchOptions } from './options.ts'
import { Organizer } from './organizer.ts'
import { type Hint, keyOf } from './overlays/overlay.ts'
import { filePanes } from './panes/files.ts'
import { type Problem, RequestPane } from './panes/request-pane.ts'
import { Tree, type TreeRow } from './panes/tree.ts'
import type { Reply } from './reply.ts'
import type { Input } from './screen/input.ts'
import type { Frame } from './screen/screen.ts'
import { style } from './screen/style.ts'
import { Sender } from './sender.ts'
import { Watcher } from './watcher.ts'
import type { List } from './widgets/list.ts'
import type { Pager } from './widgets/pager.ts'
import type { TextField } from './widgets/text-field.ts'

/** The pause in typing after which the text is checked. */
const checkMs = 150

export class Workbench extends App {
  readonly options: WorkbenchOptions
  readonly editing: Editing = new Editing(this)
  readonly completer: Completer = new Completer(this)
  readonly organizer: Organizer = new Organizer(this)
  readonly sender: Sender
  readonly catalog: Catalog
  readonly tree: Tree = new Tree()
  readonly request: RequestPane = new RequestPane()
  #checked: { file: CatalogFile; problems: Problem[] } | undefined
  readonly #timers: Partial<Record<'check' | 'typing', NodeJS.Timeout>> = {}
  /** The files whose secrets are known. */
  readonly #studied = new WeakSet<object>()

  constructor(options: WorkbenchOptions) {
    super(options.terminal)
    this.options = options
    this.sender = new Sender(options, this.overlays, () => this.drawSoon())
    this.catalog = this.sender.catalog
  }

  get redactor(): Redactor {
    return this.sender.redactor
  }

  get field(): TextField | undefined {
    return this.editing.isTyping ? this.editing.draft?.field : undefined
  }

  get areas(): Areas {
    return areasOf(this)
  }

  get hints(): Hint[] {
    return hintsFor(this)
  }

  protected get list(): List<TreeRow> {
    return this.tree.list
  }

  protected get requestPager(): Pager {
    return this.request.pager
  }

  holdsRequests(path: string): boolean {
    return this.catalog.fileAt(path) !== undefined
  }

  panes(): Frame {
    return filePanes(this)
  }

  get reply(): Reply | undefined {
    const item = this.tree.list.current?.item
    return item && this.sender.replies.get(item.id)
  }

  /** Those of the chosen file. */
  get problems(): readonly Problem[] {
    return this.#checked?.file.path === this.tree.list.current?.file?.path
      ? (this.#checked?.problems ?? [])
      : []
  }

  /** Resolves when the person quits. */
  async run(): Promise<void> {
    const watcher = new Watcher(this.options.paths, (isEnvironment) =>
      this.attempt(() => this.refresh(isEnvironment)),
    )
    try {
      await this.runFrom(() => this.#start(watcher.isComplete))
    } finally {
      watcher.close()
      for (const timer of Object.values(this.#timers)) clearTimeout(timer)
    }
  }

  /** The screen opens as soon as the tree is known to be large, and the other files are read between keys. */
  async #start(isWatched: boolean): Promise<void> {
    const { catalog, screen } = this
    let isOpen = false
    const open = (): void => {
      if (!isOpen) screen.open()
      isOpen = true
      this.draw()
    }
    await catalog.refresh(false, () => {
      this.#showFiles()
      if (!isOpen && this.tree.collapseIfLarge()) open()
    })
    this.#showFiles()
    if (!isOpen) this.tree.collapseIfLarge()
    // A file that was read late may supply a variable.
    this.#checked = undefined
    if (catalog.problem) this.say(catalog.problem.message, style.red)
    else if (!isWatched) this.say('Some folders cannot be watched for changes. Ctrl+L reloads.')
    else if (catalog.leftOut.length > 0)
      this.say(`${catalog.leftOut.join('; ')}. Name it on the command line to open it.`)
    if (!isOpen) open()
    if (catalog.files.length === 0 && !catalog.problem) await this.editing.offerStarter()
  }

  #showFiles(): void {
    const { files } = this.catalog
    for (const { parsed, path } of files) {
      // A password that is half typed would be masked wherever its letters appear.
      if (!parsed || this.#studied.has(parsed) || path === this.editing.draft?.path) continue
      learnWritten(parsed.suite, this.sender.redactor)
      this.#studied.add(parsed)
    }
    this.tree.show(files)
  }

  async quit(): Promise<void> {
    if (!(await this.editing.settle())) return
    await this.sender.cancel()
    this.end()
  }

  reload(): Promise<void> {
    this.screen.forget()
    return this.refresh(true)
  }

  /** Brings the tree up to date with the disk and the draft. The cursor goes to the request that is `followed`. */
  async refresh(isWhole: boolean = false, followed?: Draft): Promise<void> {
    const { catalog, editing, tree } = this
    const { draft, isTyping } = editing
    const known = catalog.problem?.message
    catalog.setUnsaved(draft && { path: draft.path, text: draft.fileText })
    await catalog.refresh(isWhole)
    this.#showFiles()
    if (draft && draft === editing.draft && (isTyping || followed))
      tree.reveal(editing.itemAtCursor()?.id ?? catalog.fileAt(draft.path)?.path ?? '')
    if (catalog.problem && catalog.problem.message !== known) this.say(catalog.problem.message, style.red)
    this.drawSoon()
  }

  /** Ctrl+C cancels a run that a whole page lies over. */
  protected override route(input: Input): unknown {
    const size = this.overlays.all.at(-1)?.size
    const cancels = (size === 'full' || size === 'page') && keyOf(input) === 'ctrl+c' && this.sender.isRunning
    return cancels ? this.sender.cancel() : super.route(input)
  }

  protected handle(input: Input): unknown {
    const { editing, completer, mode } = this
    const key = keyOf(input)
    if (key === 'escape') return this.#escape()
    const binding = bindingFor(keymap, key, mode)
    if (binding) return binding.run(this, key)
    if (mode === 'typing') {
      clearTimeout(this.#timers.typing)
      this.#timers.typing = setTimeout(() => this.attempt(() => completer.refresh()), checkMs)
      return completer.handle(input)
    }
    if (input.type === 'paste')
      return /^\s*(\$ +)?curl\b/.test(input.text)
        ? editing.addCurl(input.text)
        : this.say('Press e to edit, and then paste.')
    return this.scroll(mode, input)
  }

  #escape(): unknown {
    const { editing, sender, tree } = this
    if (editing.isTyping) return this.completer.close() || editing.stopTyping()
    if (sender.isRunning) return sender.cancel()
    return this.stepBack() || tree.find('')
  }

  protected override draw(): void {
    super.draw()
    const file = this.tree.list.current?.file
    clearTimeout(this.#timers.check)
    if (file && file !== this.#checked?.file)
      this.#timers.check = setTimeout(() => this.attempt(() => this.#check(file)), frameMs)
  }

  async #check(file: CatalogFile): Promise<void> {
    const checked = { file, problems: [...this.problems] }
    this.#checked = checked
    const findings =
      file.parsed && (await findingsIn(file.parsed, this.sender.session, this.catalog.peersOf(file)))
    checked.problems = findings?.map(({ problem }) => problem) ?? []
  }
}
