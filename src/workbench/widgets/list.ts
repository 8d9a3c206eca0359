import { fit, unstyled } from '../../report/terminal/string-width.ts'
import { style } from '../screen/style.ts'
import { clamp } from './motion.ts'

/** Items with a cursor. Only those in view are drawn. */
export class List<Item> {
  items: readonly Item[]
  index = 0
  #top = 0

  constructor(items: readonly Item[] = []) {
    this.items = items
  }

  get current(): Item | undefined {
    return this.items[this.index]
  }

  move(rows: number): void {
    this.index = clamp(this.index + rows, 0, this.items.length - 1)
  }

  /** `row` counts from the top of the view. */
  click(row: number): void {
    if (row >= 0 && this.#top + row < this.items.length) this.index = this.#top + row
  }

  rows(width: number, height: number, draw: (item: Item, width: number) => string): string[] {
    this.move(0)
    this.#top = clamp(
      Math.min(this.#top, this.items.length - height),
      Math.max(0, this.index - height + 1),
      this.index,
    )
    return this.items.slice(this.#top, this.#top + height).map((item, row) => {
      const text = draw(item, width - 1)
      return this.#top + row === this.index ? style.inverse(`›${fit(unstyled(text), width - 1)}`) : ` ${text}`
    })
  }
}
