import { createColors } from 'picocolors'
import type { Colors, Output } from '../../report/terminal/output.ts'

/** Always on. Under NO_COLOR the screen drops the colours, and keeps bold and reverse video. */
export const style: Colors = createColors(true)

/** Gives what a terminal report writes, at this width. */
export function written(columns: number, report: (output: Output) => unknown): string {
  const pieces: string[] = []
  const write: Output['write'] = (data) =>
    void pieces.push(typeof data === 'string' ? data : Buffer.from(data).toString())
  const returned = report({ isTerminal: true, columns, colors: style, write })
  return pieces.join('') + (typeof returned === 'string' ? returned : '')
}
