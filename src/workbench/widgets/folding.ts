// Indented JSON with a cursor, whose objects and arrays open and close.
import { plural } from '../../core/units.ts'
import { fit, unstyled, widthOf, wrap } from '../../report/terminal/string-width.ts'
import { style } from '../screen/style.ts'
import { clamp } from './motion.ts'

interface Fold {
  /** The line of its closing bracket. */
  end: number
  members: number
  isOpen: boolean
}

export class Folding {
  readonly #lines: readonly string[]
  /** By the line that each starts on. */
  readonly #folds = new Map<number, Fold>()
  /** The lines that no closed fold hides. The cursor and the top are places in it. */
  #visible: number[] = []
  #cursor = 0
  #top = 0
  /** For each row that was last drawn, its place in `#visible`. */
  #drawn: number[] = []

  /** `lines` are a formatter's. Only the outermost value starts open. */
  constructor(lines: readonly string[]) {
    this.#lines = lines
    const open: [start: number, fold: Fold][] = []
    for (const [at, line] of lines.entries()) {
      const text = unstyled(line)
      const [start = 0, parent] = open.at(-1) ?? []
      if (parent && /^ *[\]}],?$/.test(text)) {
        this.#folds.set(start, Object.assign(parent, { end: at }))
        open.pop()
        continue
      }
      // A very long string goes on in a line that has no indent.
      if (parent && text.startsWith(' ')) parent.members++
      if (/^ *(".*": )?[[{]$/.test(text)) open.push([at, { end: at, members: 0, isOpen: !parent }])
    }
    this.#list()
  }

  scroll(rows: number): void {
    this.#cursor = clamp(this.#cursor + rows, 0, this.#visible.length - 1)
  }

  /** Opens or closes the fold that starts at the cursor, or else closes the one around it. */
  toggle(): void {
    const line = this.#visible[this.#cursor] ?? 0
    const at = this.#visible.findLastIndex(
      (each) => each <= line && (this.#folds.get(each)?.end ?? -1) >= line,
    )
    const fold = this.#folds.get(this.#visible[at] ?? -1)
    if (!fold) return
    fold.isOpen = !fold.isOpen
    this.#cursor = at
    this.#list()
  }

  click(row: number): void {
    const at = this.#drawn[row]
    if (at === undefined) return
    this.#cursor = at
    if (this.#folds.has(this.#visible[at] ?? -1)) this.toggle()
  }

  rows(width: number, height: number): string[] {
    const rowsOf = (at: number): string[] => {
      const line = this.#visible[at] ?? 0
      const fold = this.#folds.get(line)
      const text = fold?.isOpen === false ? this.#summary(line, fold, width - 2) : (this.#lines[line] ?? '')
      return wrap(text, width - 2, height).map((row, y) => {
        const mark = fold && y === 0 ? (fold.isOpen ? '▾' : '▸') : ' '
        return at === this.#cursor
          ? style.inverse(`${mark} ${fit(unstyled(row), width - 2)}`)
          : `${style.dim(mark)} ${row}`
      })
    }
    let top = this.#cursor
    for (let used = rowsOf(top).length; top > this.#top; top--) {
      used += rowsOf(top - 1).length
      if (used > height) break
    }
    this.#top = top
    const rows: string[] = []
    this.#drawn = []
    for (let at = top; at < this.#visible.length && rows.length < height; at++)
      for (const row of rowsOf(at)) {
        rows.push(row)
        this.#drawn.push(at)
      }
    return rows.slice(0, height)
  }

  /** A closed fold on one line, with as much of its start as there is room for. */
  #summary(start: number, { end, members }: Fold, width: number): string {
    const [opener = '', closer = ''] = [this.#lines[start], this.#lines[end]?.trim()]
    const count = style.dim(` ${plural(members, unstyled(closer).startsWith(']') ? 'item' : 'key')}`)
    const room = Math.max(1, width - widthOf(opener + closer + count))
    const inner = this.#lines.slice(start + 1, Math.min(end, start + 1 + room))
    const text = inner.map((line) => unstyled(line.slice(0, 4 * width)).trim()).join(' ')
    const preview = widthOf(text) > room ? `${room > 2 ? wrap(text, room - 1, 1)[0] : ''}…` : text
    return opener + style.dim(preview) + closer + count
  }

  #list(): void {
    this.#visible = []
    for (let line = 0; line < this.#lines.length; line++) {
      this.#visible.push(line)
      const fold = this.#folds.get(line)
      if (fold?.isOpen === false) line = fold.end
    }
  }
}
