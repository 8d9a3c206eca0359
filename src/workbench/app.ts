// What the screens of files and of captured traffic share: three panes, and the way from a key to the next frame.
// It draws only when something has changed.

import type { Redactor } from '../client/engine/masking/redactor.ts'
import { OnwireError } from '../core/errors.ts'
import { printableLine } from '../core/printable.ts'
import { type Areas, frameOf, type Mode, type PaneName, paneNames } from './layout.ts'
import { type Hint, keyOf, Overlays, scrollOf } from './overlays/overlay.ts'
import { ResponsePane } from './panes/response-pane.ts'
import type { TabName } from './panes/tabs.ts'
import type { Reply } from './reply.ts'
import { contains } from './screen/box.ts'
import type { Input } from './screen/input.ts'
import { type Frame, Screen, type Terminal } from './screen/screen.ts'
import { style } from './screen/style.ts'
import type { List } from './widgets/list.ts'
import type { Pager } from './widgets/pager.ts'
import type { TextField } from './widgets/text-field.ts'

/** The time between frames while a response arrives. */
export const frameMs = 40

export abstract class App {
  readonly screen: Screen
  readonly overlays: Overlays = new Overlays(() => this.drawSoon())
  readonly response: ResponsePane = new ResponsePane((work) => this.attempt(work))
  focus: PaneName = 'tree'
  isZoomed = false
  /** It stays until the next key. */
  message = ''
  #frameTimer: NodeJS.Timeout | undefined
  readonly #inputs: Input[] = []
  #held: Promise<unknown> | undefined
  #end: { resolve(): void; reject(error: unknown): void } | undefined

  constructor(terminal: Terminal) {
    this.screen = new Screen(
      terminal,
      (input) => this.#enqueue(input),
      () => this.drawSoon(),
    )
  }

  abstract get redactor(): Redactor
  /** That of the chosen request. */
  abstract get reply(): Reply | undefined
  /** Set while keys go into it. */
  abstract get field(): TextField | undefined
  abstract get areas(): Areas
  /** The most useful first: a narrow screen drops those at the end. */
  abstract get hints(): Hint[]
  abstract holdsRequests(path: string): boolean
  /** The title line and the panes. */
  abstract panes(): Frame
  protected abstract get list(): Pick<List<unknown>, 'move' | 'click'>
  protected abstract get requestPager(): Pager
  /** Given whatever no overlay takes, apart from the mouse. */
  protected abstract handle(input: Input): unknown

  get mode(): Mode {
    return this.field ? 'typing' : this.focus
  }

  /** Resolves after `end`. However it ends, the terminal is given back. */
  protected async runFrom(start: () => unknown): Promise<void> {
    try {
      await new Promise<void>((resolve, reject) => {
        this.#end = { resolve, reject }
        this.attempt(start)
      })
    } finally {
      this.screen.close()
      clearTimeout(this.#frameTimer)
    }
  }

  end(): void {
    this.#end?.resolve()
  }

  say(text: string, paint: (text: string) => string = style.bold): void {
    this.message = paint(printableLine(this.redactor.text(text)))
    this.drawSoon()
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

  /** Lends the terminal to another program. */
  async away<Value>(work: () => Promise<Value>): Promise<Value> {
    this.screen.close()
    try {
      return await work()
    } finally {
      this.screen.open()
    }
  }

  /** An error of ours is shown. Any other is a fault, and ends the workbench. */
  attempt(work: () => unknown): void {
    void (async () => work())()
      .catch((error: unknown) => {
        if (!(error instanceof OnwireError)) return this.#end?.reject(error)
        this.say([error.message, this.redactor.hint(error.advice)].filter(Boolean).join('; '), style.red)
      })
      .finally(() => this.drawSoon())
  }

  /** Later keys wait for the work, which must open no dialog. */
  holdKeys(work: Promise<void>): Promise<void> {
    this.#held = work.catch(() => {})
    return work
  }

  /** One key a turn, so that a dialog which a key opens or closes is in place for the next. */
  #enqueue(input: Input): void {
    const next = (): void => {
      const [first] = this.#inputs
      this.message = ''
      if (first) this.attempt(() => this.route(first))
      setImmediate(async () => {
        if (this.#held) await this.#held
        this.#held = undefined
        this.#inputs.shift()
        if (this.#inputs.length > 0) next()
        else this.draw()
      })
    }
    if (this.#inputs.push(input) === 1) next()
  }

  protected route(input: Input): unknown {
    const top = this.overlays.all.at(-1)
    if (top) return /^(escape|ctrl\+c)$/.test(keyOf(input)) ? this.overlays.dismiss() : top.handle(input)
    return input.type === 'mouse' ? this.#point(input) : this.handle(input)
  }

  /** One step back. False if the list has the focus, and there is none to take. */
  protected stepBack(): boolean {
    const { response, reply, focus } = this
    if (focus === 'response' && response.pager.query) response.pager.search('')
    else if (focus === 'response' && reply && response.filterOf(reply)) void response.filter(reply, '')
    else if (this.isZoomed) this.zoom()
    else if (focus === 'tree') return false
    else this.focus = 'tree'
    return true
  }

  protected scroll(pane: PaneName, input: Input): void {
    const rows = scrollOf(input, (this.areas[pane]?.height ?? 0) - 3)
    if (rows === undefined) return
    if (pane === 'tree') this.list.move(input.type === 'mouse' ? input.wheel : rows)
    else if (pane === 'response') this.response.scroll(rows)
    else if (this.field) this.field.moveLines(rows)
    else this.requestPager.scroll(rows)
  }

  #point(input: Input & { type: 'mouse' }): void {
    const { areas } = this
    for (const pane of paneNames) {
      const area = areas[pane]
      if (!area || !contains(area, input.x, input.y) || (pane === 'tree' && this.field)) continue
      if (input.wheel !== 0) this.scroll(pane, input)
      else if (pane === 'tree') this.list.click(input.y - area.y - 1)
      else if (pane === 'response' && input.y === area.y) this.response.clickTitle(input.x - area.x)
      else if (pane === 'response') this.response.folding?.click(input.y - area.y - 2)
      if (input.wheel === 0) this.focus = pane
    }
  }

  drawSoon(): void {
    this.#frameTimer ??= setTimeout(() => this.draw(), frameMs)
  }

  protected draw(): void {
    clearTimeout(this.#frameTimer)
    this.#frameTimer = undefined
    this.screen.draw(frameOf(this))
  }
}
