import { textOf } from '../../collection/query/json-value.ts'
import type { Backpressure } from '../../core/events.ts'
import { printable, printableLine } from '../../core/printable.ts'
import type { Output } from '../../report/terminal/output.ts'
import type { Cell, Row } from './paths.ts'

const separators: Record<string, string> = { '\t': '\\t', '\n': '\\n', '\r': '\\r' }
/** A longer cell is shown whole, and pushes aside only its own row. */
const widestColumn = 80

function inOneField(cell: Cell): string {
  if (typeof cell !== 'string') return cell === undefined ? '' : textOf(cell)
  return cell.replace(/[\t\n\r]/g, (character) => separators[character] ?? character)
}

/** Writes rows as they come. On a terminal, the columns of a stream grow to fit the widest cell so far. */
export async function rowWriter(
  output: Output,
  headings: readonly string[],
): Promise<(rows: readonly Row[]) => Backpressure> {
  const write = (lines: string[]): Backpressure =>
    lines.length > 0 ? output.write(`${lines.join('\n')}\n`) : undefined
  if (headings.length === 1) {
    const shown = output.isTerminal ? printable : String
    return (rows) => write(rows.map(([cell = '']) => shown(textOf(cell))))
  }
  const fieldsOf = (row: Row): string[] => headings.map((_, index) => inOneField(row[index]))
  if (!output.isTerminal) return (rows) => write(rows.map((row) => fieldsOf(row).join('\t')))

  const { widthOf } = await import('../../report/terminal/string-width.ts')
  const widths = headings.map(() => 0)
  let hasHeadings = false
  const padded = (field: string, index: number): string =>
    field + ' '.repeat(Math.max(0, (widths[index] ?? 0) - widthOf(field)))
  return (rows) => {
    if (rows.length === 0) return undefined
    const table = [...(hasHeadings ? [] : [[...headings]]), ...rows.map(fieldsOf)].map((row) =>
      row.map(printableLine),
    )
    for (const row of table)
      for (const [index, field] of row.entries())
        widths[index] = Math.max(widths[index] ?? 0, Math.min(widthOf(field), widestColumn))
    const lines = table.map((row) => row.map(padded).join('  ').trimEnd())
    if (!hasHeadings) lines[0] = output.colors.bold(lines[0])
    hasHeadings = true
    return write(lines)
  }
}
