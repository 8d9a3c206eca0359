// Scrolls and searches a text of any size. The text comes in blocks, and only those in view are laid out.
import { unstyled, wrap } from '../../report/terminal/string-width.ts'
import { style } from '../screen/style.ts'
import { clamp } from './motion.ts'

export interface Blocks {
  readonly count: number
  /** Changes whenever the text of the last block does. */
  readonly version: number
  /** Styled lines, safe for a terminal. */
  text(index: number): string
  /** A quick test that spares a search the layout of most blocks. */
  mayHold?(index: number, query: string): boolean
}

interface Position {
  block: number
  row: number
}

const linesInBlock = 200
const matchStart = '\x1b[7m'

export function blocksOf(text: string): Blocks {
  const lines = text.replace(/\n+$/, '').split('\n')
  return {
    count: Math.ceil(lines.length / linesInBlock),
    version: 0,
    text: (index) => `${lines.slice(index * linesInBlock, (index + 1) * linesInBlock).join('\n')}\n`,
  }
}

export const patternFor = (query: string): RegExp =>
  new RegExp(query.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), 'gi')

export class Pager {
  query = ''
  /** It stays at the end as the text grows. */
  follows = false
  wasMoved = false
  #blocks: Blocks = blocksOf('')
  #top: Position = { block: 0, row: 0 }
  #match: Position | undefined
  #size = { width: 80, height: 24 }
  readonly #laidOut = new Map<number, { stamp: string; rows: string[] }>()

  /** The position stays, as far as the new text allows. */
  show(blocks: Blocks): void {
    if (blocks !== this.#blocks) this.#laidOut.clear()
    this.#blocks = blocks
  }

  /** How far down the view reaches. Empty when all of the text is in view. */
  get progress(): string {
    const { block, row } = this.#top
    const [{ count }, { height }] = [this.#blocks, this.#size]
    if (this.#isAtEnd) return block + row === 0 ? '' : 'end'
    const reached = block + Math.min(1, (row + height) / Math.max(1, this.#rowsOf(block).length))
    return `${Math.min(99, Math.floor((100 * reached) / count))}%`
  }

  rows(width: number, height: number): string[] {
    this.#size = { width, height }
    this.#move(this.follows ? Number.POSITIVE_INFINITY : 0)
    return this.#from(this.#top, height)
  }

  scroll(rows: number): void {
    this.wasMoved = true
    this.#move(rows)
    this.#match = undefined
    this.follows = rows > 0 && this.#isAtEnd
  }

  search(query: string): boolean {
    this.query = query
    this.#match = undefined
    return query === '' || this.findNext(1)
  }

  /** Goes to the next row with a match, round the end if need be. */
  findNext(direction: 1 | -1): boolean {
    const { count } = this.#blocks
    const from = this.#match ?? { ...this.#top, row: this.#top.row - direction }
    const pattern = patternFor(this.query)
    for (let step = 0; step <= count && count > 0; step++) {
      const block = (from.block + direction * step + count) % count
      if (this.#blocks.mayHold?.(block, this.query) === false) continue
      if (unstyled(this.#blocks.text(block)).search(pattern) < 0) continue
      const isHit = (text: string, row: number): boolean =>
        text.includes(matchStart) && (step > 0 || (row - from.row) * direction > 0)
      const rows = this.#rowsOf(block)
      const row = direction > 0 ? rows.findIndex(isHit) : rows.findLastIndex(isHit)
      if (row < 0) continue
      this.#top = { block, row }
      this.#move(-Math.min(2, this.#size.height >> 2))
      this.#match = { block, row }
      this.follows = false
      this.wasMoved = true
      return true
    }
    return false
  }

  get #isAtEnd(): boolean {
    return this.#from(this.#top, this.#size.height + 1).length <= this.#size.height
  }

  #from({ block, row }: Position, height: number): string[] {
    const rows = this.#rowsOf(block).slice(row, row + height)
    for (let next = block + 1; rows.length < height && next < this.#blocks.count; next++)
      rows.push(...this.#rowsOf(next).slice(0, height - rows.length))
    return rows
  }

  #move(rows: number): void {
    const last = Math.max(0, this.#blocks.count - 1)
    const offset = (from: Position, by: number): Position => {
      let [block, row] = [clamp(from.block, 0, last), from.row + by]
      while (row < 0 && block > 0) row += this.#rowsOf(--block).length
      while (row >= this.#rowsOf(block).length && block < last) row -= this.#rowsOf(block++).length
      return { block, row: clamp(row, 0, this.#rowsOf(block).length) }
    }
    if (Number.isFinite(rows)) this.#top = offset(this.#top, rows)
    else this.#top = rows < 0 ? { block: 0, row: 0 } : { block: last, row: this.#rowsOf(last).length }
    const missing = this.#size.height - this.#from(this.#top, this.#size.height).length
    if (missing > 0) this.#top = offset(this.#top, -missing)
  }

  #rowsOf(block: number): string[] {
    const { count, version } = this.#blocks
    if (block >= count) return []
    const { width } = this.#size
    const stamp = `${width} ${block === count - 1 ? version : ''} ${this.query}`
    const known = this.#laidOut.get(block)
    if (known?.stamp === stamp) return known.rows
    const pattern = this.query === '' ? undefined : patternFor(this.query)
    const marked = (line: string): string =>
      pattern && unstyled(line).search(pattern) >= 0
        ? unstyled(line).replace(pattern, (found) => style.inverse(found))
        : line
    const text = this.#blocks.text(block)
    const lines = text === '' ? [] : text.replace(/\n$/, '').split('\n')
    const rows = lines.flatMap((line) => wrap(marked(line), width))
    if (this.#laidOut.size > 8) this.#laidOut.clear()
    this.#laidOut.set(block, { stamp, rows })
    return rows
  }
}
