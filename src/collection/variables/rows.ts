// The rows of a request's @data: those of a file, or those written in the directives themselves.
import type { Note } from '../../core/events.ts'
import { pathFrom } from '../suite.ts'
import type { Step } from '../syntax/directives.ts'
import type { Expand, SourceText } from '../syntax/document.ts'
import { maskVariables, syntaxError } from '../syntax/lines.ts'
import { type Row, readJsonRows, readRows } from './data.ts'

/** `\|` is a bar within a cell. The last bar may be left out. */
function cellsOf(line: string): string[] {
  const bars = [...maskVariables(line).matchAll(/(?<!\\)\|/g)].map(({ index }) => index)
  if (bars.at(-1) !== line.length - 1) bars.push(line.length)
  return bars.slice(1).map((end, index) =>
    line
      .slice((bars[index] ?? 0) + 1, end)
      .trim()
      .replaceAll('\\|', '|'),
  )
}

/** A row, with the line that it is on. */
type WrittenRow = [Row, SourceText]

function tableRows(header: SourceText, lines: readonly SourceText[]): WrittenRow[] {
  const names = cellsOf(header.text)
  if (names.includes('') || new Set(names).size < names.length)
    throw syntaxError('each column needs a name of its own', header.place, 'write # @data | user | role |')
  const isRule = /^[|:\s]*-{3}[-|:\s]*$/.test(lines[0]?.text ?? '')
  return lines.slice(isRule ? 1 : 0).map((line) => {
    const cells = cellsOf(line.text)
    if (cells.length === names.length)
      return [new Map(names.map((name, at) => [name, cells[at] ?? ''])), line]
    throw syntaxError(
      `this row has ${cells.length} ${cells.length === 1 ? 'value' : 'values'}, but the header has ${names.length}`,
      line.place,
      'give every column a value, and write a bar within one as \\|',
    )
  })
}

async function inlineRows(
  [first, ...rest]: readonly SourceText[],
  expand: Expand | undefined,
): Promise<Row[]> {
  if (!first) return []
  const isTable = first.text.startsWith('|')
  const written: WrittenRow[] = isTable ? tableRows(first, rest) : []
  for (const line of isTable ? [] : [first, ...rest])
    for (const row of await readJsonRows(line)) written.push([row, line])
  if (written.length === 0)
    throw syntaxError('@data has no rows', first.place, 'add a # @data line for each run')
  for (const [row, { place }] of expand ? written : [])
    for (const [name, text] of row)
      row.set(name, (await expand?.({ text, place }, /^(\[|\{\s*")/.test(text) ? 'json' : 'text')) ?? text)
  return written.map(([row]) => row)
}

/** Without `expand`, variables stay as written, and a file that one names gives no rows. */
export async function dataRows(
  { data, collection: { folder, files } }: Step,
  expand?: Expand,
  note?: (note: Note) => void,
): Promise<Row[]> {
  if (data?.inline) return inlineRows(data.inline, expand)
  if (!data || (!expand && data.text.includes('{{'))) return []
  return readRows(pathFrom(folder, (await expand?.(data, 'path')) ?? data.text), data.place, files, note)
}
