// The workbench on the traffic of `onwire capture`.
import { createColors } from 'picocolors'
import type { Engine } from '../../client/engine/engine.ts'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { usageError } from '../../core/errors.ts'
import { MiB } from '../../core/limits.ts'
import { printableLine } from '../../core/printable.ts'
import type { Watcher } from '../../features/capture/index.ts'
import { isSafe } from '../../features/compare/cause/safety.ts'
import type { Output } from '../../report/terminal/output.ts'
import { readLiteral } from '../../workspace/plan.ts'
import { sendLiteral } from '../../workspace/send.ts'
import { App } from '../app.ts'
import { bindingFor } from '../bindings.ts'
import { type Areas, areasOf } from '../layout.ts'
import { type Hint, keyOf } from '../overlays/overlay.ts'
import { highlighted } from '../panes/request-pane.ts'
import { saveAs } from '../reading.ts'
import type { Reply } from '../reply.ts'
import type { Input } from '../screen/input.ts'
import type { Frame, Terminal } from '../screen/screen.ts'
import { style } from '../screen/style.ts'
import type { List } from '../widgets/list.ts'
import { blocksOf, Pager } from '../widgets/pager.ts'
import { TextField } from '../widgets/text-field.ts'
import { type Exchange, Exchanges, requestLineOf } from './exchanges.ts'
import { hintsFor, keymap } from './keymap.ts'
import { trafficPanes } from './panes.ts'
import type { CapturedRequest } from './request.ts'

const keptLogLength = MiB

export class TrafficBench extends App {
  readonly redactor: Redactor
  readonly exchanges: Exchanges = new Exchanges(() => this.drawSoon())
  /** The proxy's. */
  address = ''
  /** What the captured program is doing. */
  status = ''
  isProgramRunning = false
  /** The end of what would have gone to the terminal, safe to write there. */
  log = ''
  /** It outlasts Esc, until it is sent or saved. */
  edit: { of: Exchange; field: TextField; isTyping: boolean } | undefined
  #engine!: Engine
  readonly #sends = new Set<AbortController>()
  #shown:
    | { exchange: Exchange | undefined; size: number; edited: string | undefined; pager: Pager }
    | undefined

  /** Adds to the log. */
  readonly output: Output = {
    ...{ isTerminal: false, columns: 80, colors: createColors(false) },
    write: (text) => {
      this.log += text
      if (this.log.length > 2 * keptLogLength)
        this.log = `[earlier output was not kept]\n${this.log.slice(-keptLogLength).replace(/^.*\n/, '')}`
      this.drawSoon()
    },
  }

  constructor(terminal: Terminal, redactor: Redactor) {
    super(terminal)
    this.redactor = redactor
    this.exchanges.follows = () =>
      this.mode === 'tree' && !this.edit && this.overlays.all.length === 0 && !this.exchanges.marked
  }

  get reply(): Reply | undefined {
    return this.exchanges.list.current?.reply
  }

  get field(): TextField | undefined {
    return this.edit?.isTyping ? this.edit.field : undefined
  }

  get areas(): Areas {
    return areasOf(this, true)
  }

  get hints(): Hint[] {
    return hintsFor(this)
  }

  protected get list(): List<Exchange> {
    return this.exchanges.list
  }

  /** The chosen request's text, if it has edits that a send would take. */
  get editedText(): string | undefined {
    return this.#hasEdits && this.edit?.of === this.exchanges.list.current ? this.edit?.field.text : undefined
  }

  get requestPager(): Pager {
    const edited = this.editedText
    const exchange = this.exchanges.list.current
    const size = exchange?.request.size ?? 0
    const known = this.#shown?.exchange === exchange ? this.#shown : undefined
    if (known?.size === size && known.edited === edited) return known.pager
    const pager = known?.pager ?? new Pager()
    const lines = this.redactor.source(edited ?? exchange?.request.text ?? '').split('\n')
    const aside = exchange?.request.aside ? `\n\n ${style.dim(exchange.request.aside)}` : ''
    pager.show(blocksOf(lines.map((line) => ` ${highlighted(printableLine(line))}`).join('\n') + aside))
    this.#shown = { exchange, size, edited, pager }
    return pager
  }

  holdsRequests(): boolean {
    return false
  }

  panes(): Frame {
    return trafficPanes(this)
  }

  watcher(isFiltered: boolean): Watcher {
    return { ...this.exchanges.watcher(isFiltered), remarked: (message) => this.remark(message) }
  }

  /** Shown until the next key, and kept in the log. */
  remark(message: string): void {
    this.output.write(`${printableLine(this.redactor.text(message))}\n`)
    this.say(message, style.yellow)
  }

  /** Resolves when the person quits. `engine` sends as the proxy connects, and `onOpen` runs once the screen is. */
  async run(engine: Engine, onOpen: () => unknown): Promise<void> {
    this.#engine = engine
    await this.runFrom(() => {
      this.screen.open()
      this.draw()
      return onOpen()
    }).finally(() => this.cancel())
  }

  /** False if nothing was being sent. */
  cancel(): boolean {
    for (const send of this.#sends) send.abort()
    return this.#sends.size > 0
  }

  async quit(): Promise<void> {
    const losses = [
      ...(this.isProgramRunning ? ['The program is still running, and will be stopped.'] : []),
      ...(this.#hasEdits ? ['An edit has not been sent or saved.'] : []),
    ]
    if (losses.length === 0 || (await this.#confirm('Quit?', losses.join(' '), 'Quit'))) this.end()
  }

  async find(): Promise<void> {
    const { exchanges } = this
    this.focus = 'tree'
    const query = await this.overlays.ask('Find an exchange', {
      onChange: (text) => exchanges.find(text),
      onMove: (rows) => exchanges.list.move(rows),
    })
    if (query === undefined) exchanges.find('')
  }

  showLog(): Promise<void> {
    return this.overlays.follow('Log', () => this.log)
  }

  mark(): void {
    const { exchanges } = this
    exchanges.marked = exchanges.marked === this.#chosen ? undefined : this.#chosen
    if (exchanges.marked) this.say('Go to another exchange, and press c to compare them.')
  }

  async compare(): Promise<void> {
    const [{ marked }, chosen] = [this.exchanges, this.#chosen]
    if (!marked || marked === chosen)
      throw usageError('compare takes two exchanges', 'mark one with m, and go to the other')
    for (const each of [marked, chosen]) this.#assertWhole(each)
    await (await import('./cause.ts')).showCause(this, this.#engine, [marked, chosen])
  }

  async beginEdit(): Promise<void> {
    const of = this.#chosen
    this.#assertWhole(of)
    if (this.edit?.of !== of) {
      const text = `The edit of exchange ${this.edit?.of.label} has not been sent or saved.`
      if (this.#hasEdits && !(await this.#confirm('Discard the edit?', text, 'Discard it'))) return
      this.edit = { of, field: new TextField(of.request.text, true), isTyping: true }
    }
    this.edit.isTyping = true
  }

  async resend(): Promise<void> {
    const [of, request] = this.#outgoing()
    const { saved } = request
    // The cursor follows the traffic, so it may have left the exchange that the key was meant for.
    if (this.edit?.of !== of && !readLiteral(saved, of.reply.name, this.redactor).requests.every(isSafe)) {
      const { method, url } = requestLineOf(of)
      const text = this.redactor.text(`${method} ${url} may change things on the server.`)
      if (!(await this.#confirm(`Send exchange ${of.label} again?`, printableLine(text), 'Send it'))) return
    }
    const exchange = this.exchanges.addResent(of, request)
    const { reply } = exchange
    const controller = new AbortController()
    if (this.edit?.of === of) this.edit = undefined
    this.focus = 'tree'
    this.#sends.add(controller)
    await sendLiteral(saved, reply.name, {
      engine: this.#engine,
      signal: controller.signal,
      listenerFor: () => reply.listener,
      result: (result) => {
        reply.result = result
      },
    }).finally(() => this.#sends.delete(controller))
    this.exchanges.ended(exchange)
  }

  async save(): Promise<void> {
    const [of, { saved }] = this.#outgoing()
    const file = { what: 'the request', name: `request-${of.label}.http`, bytes: saved, mode: 0o600 }
    if ((await saveAs(this, file)) && this.edit?.of === of) this.edit = undefined
  }

  protected handle(input: Input): unknown {
    const { edit, mode } = this
    const key = keyOf(input)
    if (key === 'escape' && edit?.isTyping) {
      edit.isTyping = false
      if (this.#hasEdits) return this.say('The edit is kept: e goes back to it, and Ctrl+R sends it.')
      this.edit = undefined
      return undefined
    }
    if (key === 'escape') return this.cancel() || this.stepBack() || this.exchanges.find('')
    const binding = bindingFor(keymap, key, mode)
    if (binding) return binding.run(this, key)
    return mode === 'typing' ? this.field?.handle(input) : this.scroll(mode, input)
  }

  get #chosen(): Exchange {
    const { current } = this.exchanges.list
    if (!current) throw usageError('nothing has been captured yet')
    return current
  }

  get #hasEdits(): boolean {
    return this.edit !== undefined && this.edit.field.text !== this.edit.of.request.text
  }

  /** The chosen exchange, and its request with any edits. */
  #outgoing(): [Exchange, CapturedRequest] {
    const { edit } = this
    const of = edit?.isTyping ? edit.of : this.#chosen
    this.#assertWhole(of)
    return [of, edit?.of === of ? of.request.edited(edit.field.text) : of.request]
  }

  #assertWhole({ label, request }: Exchange): void {
    if (!request.isWhole) throw usageError(`the request of exchange ${label} has not come to its end`)
  }

  #confirm(title: string, text: string, label: string): Promise<boolean | undefined> {
    return this.overlays.choose(title, text, [
      { key: 'n', label: 'Cancel', value: false },
      { key: 'y', label, value: true },
    ])
  }
}
