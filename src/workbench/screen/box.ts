import { fit, widthOf } from '../../report/terminal/string-width.ts'
import { style } from './style.ts'

export interface Area {
  x: number
  y: number
  width: number
  height: number
}

export interface BoxOptions {
  title: string
  /** At the right of the lower border. */
  footer?: string
  hasFocus: boolean
}

/** What is left within the border. */
export const inside = ({ x, y, width, height }: Area): Area => ({
  x: x + 1,
  y: y + 1,
  width: width - 2,
  height: height - 2,
})

export const contains = (area: Area, x: number, y: number): boolean =>
  x >= area.x && x < area.x + area.width && y >= area.y && y < area.y + area.height

/** The border of the pane with the focus is heavy, so that it shows without colour too. */
export function box(
  rows: readonly string[],
  area: Area,
  { title, footer = '', hasFocus }: BoxOptions,
): string[] {
  const [topLeft = '', topRight = '', bottomLeft = '', bottomRight = '', level = '', upright = ''] = hasFocus
    ? '┏┓┗┛━┃'
    : '┌┐└┘─│'
  const paint = hasFocus ? style.cyan : style.dim
  const { width, height } = inside(area)
  const label = (text: string): [text: string, rule: string] => {
    const shown = text === '' ? '' : ` ${fit(text, Math.min(widthOf(text), width - 2))} `
    return [shown, level.repeat(width - widthOf(shown))]
  }
  const [[head, headRule], [foot, footRule]] = [label(title), label(footer)]
  return [
    paint(topLeft) + head + paint(headRule + topRight),
    ...Array.from({ length: height }, (_, y) => paint(upright) + fit(rows[y] ?? '', width) + paint(upright)),
    paint(bottomLeft + footRule) + foot + paint(bottomRight),
  ]
}
