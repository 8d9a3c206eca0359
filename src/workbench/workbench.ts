// The workbench's state, and the way from a key to the next frame. It draws only when something has changed.

import { learnWritten } from '../collection/variables/secrets.ts'
import { OnwireError } from '../core/errors.ts'
import { printableLine } from '../core/printable.ts'
import { findingsIn } from '../workspace/findings.ts'
import type { Catalog, CatalogFile } from './catalog.ts'
import type { Draft } from './draft.ts'
import { Editing } from './editing.ts'
import { bindingFor, type Mode } from './keymap.ts'
import { areasOf, frameOf, type PaneName, paneNames } from './layout.ts'
import type { WorkbenchOptions } from './options.ts'
import { keyOf, Overlays, scrollOf } from './overlays/overlay.ts'
import { type Problem, RequestPane } from './panes/request-pane.ts'
import { ResponsePane } from './panes/response-pane.ts'
import type { TabName } from './panes/tabs.ts'
import { Tree } from './panes/tree.ts'
import type { Reply } from './reply.ts'
import { contains } from './screen/box.ts'
import type { Input } from './screen/input.ts'
import { Screen } from './screen/screen.ts'
import { style } from './screen/style.ts'
import { Sender } from './sender.ts'
import { Watcher } from './watcher.ts'

/** The time between frames while a response arrives, and the pause in typing after which the text is checked. */
const [frameMs, checkMs] = [40, 150]

export class Workbench {
  readonly options: WorkbenchOptions
  readonly screen: Screen
  readonly overlays: Overlays = new Overlays(() => this.#drawSoon())
  readonly editing: Editing = new Editing(this)
  readonly sender: Sender
  readonly catalog: Catalog
  readonly tree: Tree = new Tree()
  readonly request: RequestPane = new RequestPane()
  readonly response: ResponsePane = new ResponsePane((work) => this.#attempt(work))
  focus: PaneName = 'tree'
  isZoomed = false
  /** It stays until the next key. */
  message = ''
  #checked: { file: CatalogFile; problems: Problem[] } | undefined
  readonly #timers: Partial<Record<'frame' | 'check' | 'typing', NodeJS.Timeout>> = {}
  /** The files whose secrets are known. */
  readonly #studied = new WeakSet<object>()
  readonly #inputs: Input[] = []
  #end: { resolve(): void; reject(error: unknown): void } | undefined

  constructor(options: WorkbenchOptions) {
    this.options = options
    this.screen = new Screen(
      options.terminal,
      (input) => this.#enqueue(input),
      () => this.#drawSoon(),
    )
    this.sender = new Sender(options, this.overlays, () => this.#drawSoon())
    this.catalog = this.sender.catalog
  }

  get mode(): Mode {
    return this.editing.isTyping ? 'typing' : this.focus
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

  /** Resolves when the person quits. However it ends, the terminal is given back. */
  async run(): Promise<void> {
    const watcher = new Watcher(this.options.paths, (isEnvironment) =>
      this.#attempt(() => this.refresh(isEnvironment)),
    )
    try {
      const ended = new Promise<void>((resolve, reject) => {
        this.#end = { resolve, reject }
      })
      this.#attempt(() => this.#start(watcher.isComplete))
      await ended
    } finally {
      this.screen.close()
      watcher.close()
      for (const timer of Object.values(this.#timers)) clearTimeout(timer)
    }
  }

  /** The screen opens as soon as the tree can fill it, and the other files are read between keys. */
  async #start(isWatched: boolean): Promise<void> {
    const { catalog, screen } = this
    let isOpen = false
    const open = (): void => {
      if (!isOpen) screen.open()
      isOpen = true
      this.#draw()
    }
    await catalog.refresh(false, () => {
      this.#showFiles()
      if (!isOpen && this.tree.list.items.length >= screen.height) open()
    })
    this.#showFiles()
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
    this.#end?.resolve()
  }

  say(text: string, paint: (text: string) => string = style.bold): void {
    this.message = paint(printableLine(this.sender.redactor.text(text)))
    this.#drawSoon()
  }

  turn(by: number): void {
    this.focus = paneNames.at((paneNames.indexOf(this.focus) + by) % paneNames.length) ?? 'tree'
  }

  showTab(tab: TabName): void {
    this.response.tab = tab
    this.focus = 'response'
  }

  zoom(): void {
    this.isZoomed = !this.isZoomed
  }

  reload(): Promise<void> {
    this.screen.forget()
    return this.refresh(true)
  }

  /** Lends the terminal to another program. */
  async away<Value>(work: () => Promise<Value>): Promise<Value> {
    this.screen.close()
    try {
      return await work()
    } finally {
      this.screen.open()
    }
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
    this.#drawSoon()
  }

  /** An error of ours is shown. Any other is a fault, and ends the workbench. */
  #attempt(work: () => unknown): void {
    void (async () => work())()
      .catch((error: unknown) => {
        if (!(error instanceof OnwireError)) return this.#end?.reject(error)
        this.say(
          [error.message, this.sender.redactor.hint(error.advice)].filter(Boolean).join('; '),
          style.red,
        )
      })
      .finally(() => this.#drawSoon())
  }

  /** One key a turn, so that a dialog which a key opens or closes is in place for the next. */
  #enqueue(input: Input): void {
    const next = (): void => {
      const [first] = this.#inputs
      this.message = ''
      if (first) this.#attempt(() => this.#handle(first))
      setImmediate(() => {
        this.#inputs.shift()
        if (this.#inputs.length > 0) next()
        else this.#draw()
      })
    }
    if (this.#inputs.push(input) === 1) next()
  }

  #handle(input: Input): unknown {
    const { editing, overlays, sender, mode } = this
    const key = keyOf(input)
    const top = overlays.all.at(-1)
    if ((top?.size === 'full' || top?.size === 'page') && key === 'ctrl+c' && sender.isRunning)
      return sender.cancel()
    if (top) return key === 'escape' || key === 'ctrl+c' ? overlays.dismiss() : top.handle(input)
    if (input.type === 'mouse') return this.#point(input)
    if (key === 'escape') return this.#escape()
    const binding = bindingFor(key, mode)
    if (binding) return binding.run(this, key)
    if (mode === 'typing') {
      clearTimeout(this.#timers.typing)
      this.#timers.typing = setTimeout(() => this.#attempt(() => this.refresh()), checkMs)
      return editing.draft?.field.handle(input)
    }
    if (input.type === 'paste')
      return /^\s*(\$ +)?curl\b/.test(input.text)
        ? editing.addCurl(input.text)
        : this.say('Press e to edit, and then paste.')
    return this.#scroll(mode, input)
  }

  /** One step back. */
  #escape(): unknown {
    const { editing, sender, response, tree } = this
    if (editing.isTyping) return editing.stopTyping()
    if (sender.isRunning) return sender.cancel()
    if (this.focus === 'response' && response.pager.query) return response.pager.search('')
    if (this.focus === 'response' && this.reply && response.filterOf(this.reply))
      return response.filter(this.reply, '')
    if (this.isZoomed) return this.zoom()
    if (this.focus === 'tree') return tree.find('')
    this.focus = 'tree'
    return undefined
  }

  #scroll(pane: PaneName, input: Input): void {
    const rows = scrollOf(input, (areasOf(this)[pane]?.height ?? 0) - 3)
    if (rows === undefined) return
    if (pane === 'tree') this.tree.list.move(input.type === 'mouse' ? input.wheel : rows)
    else if (pane === 'request' && this.editing.isTyping) this.editing.draft?.field.moveLines(rows)
    else this[pane].pager.scroll(rows)
  }

  #point(input: Input & { type: 'mouse' }): void {
    const areas = areasOf(this)
    for (const pane of paneNames) {
      const area = areas[pane]
      if (!area || !contains(area, input.x, input.y) || (pane === 'tree' && this.editing.isTyping)) continue
      if (input.wheel !== 0) this.#scroll(pane, input)
      else if (pane === 'tree') this.tree.list.click(input.y - area.y - 1)
      else if (pane === 'response' && input.y === area.y) this.response.clickTitle(input.x - area.x)
      if (input.wheel === 0) this.focus = pane
    }
  }

  #drawSoon(): void {
    this.#timers.frame ??= setTimeout(() => this.#draw(), frameMs)
  }

  #draw(): void {
    clearTimeout(this.#timers.frame)
    this.#timers.frame = undefined
    this.screen.draw(frameOf(this))
    const file = this.tree.list.current?.file
    clearTimeout(this.#timers.check)
    if (file && file !== this.#checked?.file)
      this.#timers.check = setTimeout(() => this.#attempt(() => this.#check(file)), frameMs)
  }

  async #check(file: CatalogFile): Promise<void> {
    const checked = { file, problems: [...this.problems] }
    this.#checked = checked
    const findings =
      file.parsed && (await findingsIn(file.parsed, this.sender.session, this.catalog.peersOf(file)))
    checked.problems = findings?.map(({ problem }) => problem) ?? []
  }
}
