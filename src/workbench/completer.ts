// The menu of variables and headers that follows the cursor of an edit.
import { printableLine } from '../core/printable.ts'
import { spread, widthOf } from '../report/terminal/string-width.ts'
import {
  type Completion,
  type Completions,
  columnCompletions,
  headerCompletions,
  openReference,
  partAt,
  variableCompletions,
} from '../workspace/completion.ts'
import type { ParsedFile } from '../workspace/workspace.ts'
import { laidOver } from './layout.ts'
import { keyOf } from './overlays/overlay.ts'
import { box } from './screen/box.ts'
import type { Input } from './screen/input.ts'
import type { Frame } from './screen/screen.ts'
import { style } from './screen/style.ts'
import { List } from './widgets/list.ts'
import { clamp } from './widgets/motion.ts'
import type { TextField } from './widgets/text-field.ts'
import type { Workbench } from './workbench.ts'

const mostRows = 6

/** Those that start with the text, then those that hold it. */
function matching({ typed, offers }: Completions): Completion[] {
  const placeIn = ({ label }: Completion): number => label.toLowerCase().indexOf(typed.toLowerCase())
  return [...offers.filter((each) => placeIn(each) === 0), ...offers.filter((each) => placeIn(each) > 0)]
}

/** What follows a name within `{{`. A function with no example needs an argument. */
function endingOf({ kind, detail }: Completion): string {
  if (kind === 'request') return '.response.body.'
  return kind === 'function' && detail === undefined ? ' ' : '}}'
}

export class Completer {
  readonly #bench: Workbench
  #list = new List<Completion>()
  #typed = ''
  #columns: Completion[] = []
  /** The field whose last key typed something. Moving the cursor opens no menu. */
  #typedIn: TextField | undefined
  /** Until an arrow has chosen an offer, Enter starts a new line. */
  #wasChosen = false

  constructor(bench: Workbench) {
    this.#bench = bench
  }

  get isShown(): boolean {
    return this.#typedIn !== undefined && this.#typedIn === this.#bench.field && this.#list.items.length > 0
  }

  /** False if no menu was shown. */
  close(): boolean {
    const { isShown } = this
    this.#typedIn = undefined
    return isShown
  }

  /** Gives the key to the menu, or else to the text. */
  handle(input: Input): unknown {
    const { field } = this.#bench
    const key = keyOf(input)
    const rows = { down: 1, 'ctrl+n': 1, up: -1, 'ctrl+p': -1 }[key]
    if (this.isShown && rows) {
      this.#wasChosen = true
      return this.#list.move(rows)
    }
    if (this.isShown && this.#wasChosen && (key === 'enter' || key === 'tab')) return this.#accept()
    if (key === 'tab') return this.#bench.holdKeys(this.#complete(input))
    field?.handle(input)
    this.#typedIn =
      input.type === 'key' && (input.text !== undefined || key === 'backspace') ? field : undefined
    return this.#update()
  }

  /** Reads the text as it now is, which until then may be a few keys behind. */
  async refresh(): Promise<void> {
    await this.#bench.refresh()
    const { file, line } = this.#place()
    this.#columns = file ? await columnCompletions(file, line) : []
    if (!this.#wasChosen) this.#update()
  }

  /** The menu lies below the cursor, or above it where there is more room. */
  over({ rows, cursor }: Frame): Frame {
    if (!this.isShown || !cursor) return { rows, cursor }
    const { screen, redactor } = this.#bench
    const { items } = this.#list
    const widest = items.reduce((most, { label, detail = '' }) => Math.max(most, widthOf(label + detail)), 0)
    const width = Math.min(widest + 6, 48, screen.width - 2)
    const below = rows.length - cursor.y - 1
    const height = Math.min(Math.min(items.length, mostRows) + 2, Math.max(below, cursor.y))
    const area = {
      ...{ width, height, x: clamp(cursor.x - widthOf(this.#typed) - 2, 1, screen.width - width - 1) },
      y: height <= below ? cursor.y + 1 : cursor.y - height,
    }
    const offers = this.#list.rows(width - 2, height - 2, ({ label, detail = '' }, room) =>
      spread(
        printableLine(redactor.text(label)),
        style.dim(printableLine(detail === label ? '' : detail).slice(0, room >> 1)),
        room,
      ),
    )
    const footer = items.length > height - 2 ? `${this.#list.index + 1} of ${items.length}` : ''
    return { rows: laidOver(rows, box(offers, area, { title: '', footer, hasFocus: false }), area), cursor }
  }

  /** With nothing to complete, Tab indents. */
  async #complete(tab: Input): Promise<void> {
    this.#typedIn = this.#bench.field
    this.#wasChosen = false
    await this.refresh()
    if (this.isShown) this.#accept()
    else this.#bench.field?.handle(tab)
  }

  #place(): { file: ParsedFile | undefined; line: number } {
    const { editing, catalog } = this.#bench
    const { draft } = editing
    return {
      file: draft && catalog.fileAt(draft.path)?.parsed,
      line: draft ? draft.span.start + draft.field.line : 0,
    }
  }

  #update(): void {
    const found = this.#typedIn && this.#offersIn(this.#typedIn)
    this.#typed = found?.typed ?? ''
    this.#list = new List(found ? matching(found) : [])
    this.#wasChosen = false
  }

  #offersIn({ around: [before, after] }: TextField): Completions | undefined {
    const { file, line } = this.#place()
    if (!file || before === '') return undefined
    const typed = openReference(before)
    if (typed !== undefined)
      return {
        typed,
        offers: [...this.#columns, ...variableCompletions(file, line, this.#bench.sender.session)],
      }
    if (after.trim() !== '' || partAt(file.document, line) !== 'head') return undefined
    const found = headerCompletions(before)
    return found.offers.some(({ label, text = label }) => text === found.typed) ? undefined : found
  }

  #accept(): void {
    const [field, offer] = [this.#typedIn, this.#list.current]
    if (!field || !offer) return
    const [before, after] = field.around
    const ending = openReference(before) === undefined ? '' : endingOf(offer)
    // The rest of a name that is being changed goes, with its braces.
    const rest = ending === '}}' ? (/^[\w.$-]*\s*\}\}/.exec(after)?.[0] ?? '') : ''
    const gap = before.endsWith(':') && offer.kind === 'value' ? ' ' : ''
    field.replaceAround(this.#typed.length, rest.length, gap + (offer.text ?? offer.label) + ending)
    // A header's name leads on to its values.
    if (offer.kind !== 'header') this.#typedIn = undefined
    this.#update()
  }
}
