// Editable text, of one line or many.
import { printableLine } from '../../core/printable.ts'
import { graphemes, widthOf, wrap } from '../../report/terminal/string-width.ts'
import type { Input } from '../screen/input.ts'
import { clamp } from './motion.ts'

interface Snapshot {
  lines: readonly string[]
  line: number
  /** In UTF-16 code units, and never within a character. */
  column: number
}

export interface FieldView {
  rows: string[]
  /** The line that each row starts, or undefined for a row that continues one. */
  starts: (number | undefined)[]
  cursor: { x: number; y: number }
}

const mostUndos = 200

export class TextField {
  #now: Snapshot
  readonly #undos: Snapshot[] = []
  readonly #isMultiline: boolean
  /** A word that is typed in one go is undone in one go. */
  #isInWord = false
  #top = 0
  #height = 1

  /** The cursor starts at the end of `line`. */
  constructor(text: string, isMultiline: boolean, line: number = 0) {
    const lines = text.split('\n')
    const at = clamp(line, 0, lines.length - 1)
    this.#now = { lines, line: at, column: lines[at]?.length ?? 0 }
    this.#isMultiline = isMultiline
  }

  get text(): string {
    return this.#now.lines.join('\n')
  }

  get line(): number {
    return this.#now.line
  }

  /** The cursor's line, cut at the cursor. */
  get around(): [before: string, after: string] {
    const { lines, line, column } = this.#now
    return [lines[line]?.slice(0, column) ?? '', lines[line]?.slice(column) ?? '']
  }

  /** Puts `text` in place of so many code units before and after the cursor. */
  replaceAround(before: number, after: number, text: string): void {
    const { line, column } = this.#now
    this.#replace([line, column - before], [line, column + after], text)
    this.#isInWord = false
  }

  replaceAll(text: string): void {
    const { lines, line } = this.#now
    this.#replace([0, 0], [lines.length - 1, lines.at(-1)?.length ?? 0], text)
    this.moveLines(line - this.#now.line)
  }

  moveLines(by: number): void {
    const { lines, line, column } = this.#now
    const to = clamp(line + by, 0, lines.length - 1)
    const count = graphemes(lines[line]?.slice(0, column) ?? '').length
    this.#now = {
      lines,
      line: to,
      column: graphemes(lines[to] ?? '')
        .slice(0, count)
        .join('').length,
    }
  }

  handle(input: Input): void {
    if (input.type === 'mouse') return
    const { lines, line, column } = this.#now
    const text = lines[line] ?? ''
    const here: Point = [line, column]
    if (input.text !== undefined) {
      const typed = this.#isMultiline ? input.text : input.text.replace(/\n+$/, '').replaceAll('\n', ' ')
      const isLetter = input.type === 'key' && /\S/.test(typed)
      this.#replace(here, here, typed, isLetter && this.#isInWord)
      this.#isInWord = isLetter
      return
    }
    this.#isInWord = false
    const [before, after] = this.around
    const back = (length: number): Point =>
      column > 0 || line === 0 ? [line, column - length] : [line - 1, lines[line - 1]?.length ?? 0]
    const on = (length: number): Point =>
      after !== '' || line === lines.length - 1 ? [line, column + length] : [line + 1, 0]
    const left = back(graphemes(before.slice(-64)).at(-1)?.length ?? 0)
    const right = on(graphemes(after.slice(0, 64))[0]?.length ?? 0)
    const wordLeft = back(/[\p{L}\p{N}]*[^\p{L}\p{N}]*$/u.exec(before.slice(-200))?.[0].length ?? 0)
    const wordRight = on(/^[^\p{L}\p{N}]*[\p{L}\p{N}]*/u.exec(after)?.[0].length ?? 0)
    const [start, end]: [Point, Point] = [
      [line, 0],
      [line, text.length],
    ]
    const name = input.type === 'key' ? input.name : ''
    const moves: Record<string, Point> = {
      ...{ left, right, 'ctrl+left': wordLeft, 'ctrl+right': wordRight },
      ...{ home: start, 'ctrl+a': start, end, 'ctrl+e': end },
    }
    const deletions: Record<string, [Point, Point]> = {
      backspace: [left, here],
      delete: [here, right],
      'ctrl+w': [wordLeft, here],
      'ctrl+u': [start, here],
      'ctrl+k': [here, after === '' ? right : end],
    }
    const rows = { up: -1, down: 1, pageup: -this.#height, pagedown: this.#height }[name]
    const [move, deletion] = [moves[name], deletions[name]]
    if (move) this.#now = { lines, line: move[0], column: move[1] }
    else if (deletion) this.#replace(...deletion, '')
    else if (rows) this.moveLines(rows)
    else if (name === 'ctrl+z') this.#now = this.#undos.pop() ?? this.#now
    else if (name === 'enter' && this.#isMultiline)
      this.#replace(here, here, `\n${/^[ \t]*/.exec(before)?.[0]}`)
    else if (name === 'tab' && this.#isMultiline) this.#replace(here, here, '  ')
  }

  /** Long lines wrap. `paint` is given a printable line, and must keep its text. */
  view(width: number, height: number, paint: (text: string, line: number) => string = String): FieldView {
    const { lines, line, column } = this.#now
    this.#height = height
    const rowsOf = (index: number): string[] => {
      const painted = paint(printableLine(lines[index] ?? ''), index)
      return wrap(index === line ? `${painted} ` : painted, width)
    }
    const text = lines[line] ?? ''
    const under = printableLine(graphemes(text.slice(column, column + 64))[0] ?? ' ')
    const upTo = wrap(printableLine(text.slice(0, column)) + under, width)
    const x = Math.max(0, widthOf(upTo.at(-1) ?? '') - widthOf(under))
    const view: FieldView = { rows: [], starts: [], cursor: { x, y: upTo.length - 1 } }
    this.#top = clamp(this.#top, line - height + 1, line)
    for (
      let index = this.#top;
      index < lines.length && (index <= line || view.rows.length < view.cursor.y + height);
      index++
    ) {
      if (index === line) view.cursor.y += view.rows.length
      for (const [at, row] of rowsOf(index).entries()) {
        view.rows.push(row)
        view.starts.push(at === 0 ? index : undefined)
      }
    }
    const skip = Math.max(0, view.cursor.y - height + 1)
    const shown = <T>(all: T[]): T[] => all.slice(skip, skip + height)
    return { rows: shown(view.rows), starts: shown(view.starts), cursor: { x, y: view.cursor.y - skip } }
  }

  #replace([fromLine, from]: Point, [toLine, to]: Point, text: string, joinsLast: boolean = false): void {
    const { lines } = this.#now
    if (!joinsLast && this.#undos.push(this.#now) > mostUndos) this.#undos.shift()
    const middle = ((lines[fromLine] ?? '').slice(0, from) + text).split('\n')
    const [line, column] = [fromLine + middle.length - 1, middle.at(-1)?.length ?? 0]
    middle.push(`${middle.pop()}${(lines[toLine] ?? '').slice(to)}`)
    this.#now = { lines: [...lines.slice(0, fromLine), ...middle, ...lines.slice(toLine + 1)], line, column }
  }
}

type Point = [line: number, column: number]
