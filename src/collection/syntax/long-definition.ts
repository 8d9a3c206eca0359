// A definition whose value is not on its line: it is between triple quotes, or in a JSON file.
import type { DefinedValue, SourceText } from './document.ts'
import { isEmpty, slice } from './lines.ts'
import type { LineNode } from './nodes.ts'
import type { SectionReader } from './section-reader.ts'

export const blockQuotes = '"""'

/** `< ./user.json`. A `SuiteLoader` reads it. */
export function fileValue(value: SourceText, node: LineNode): DefinedValue | undefined {
  if (!/^<\s+\S.*\.json$/i.test(value.text)) return undefined
  const path = slice(value, 1)
  node.addToken('path', path)
  return { ...value, path }
}

/** The cursor is on the line that opens it, and is left on the one that closes it. The common indent is dropped. */
export function readBlock(reader: SectionReader, opening: SourceText, node: LineNode): DefinedValue {
  const rest = reader.lines.slice(reader.index + 1)
  const end = rest.findIndex(({ text }) => text.trim() === blockQuotes)
  if (end < 0)
    reader.error(
      'this value is never closed',
      opening.place,
      `end it with a line of ${blockQuotes}, above the next ###`,
    )
  const lines = end < 0 ? rest : rest.slice(0, end)
  for (const line of lines) node.addToken('value', slice(line, 0))
  reader.index += end < 0 ? rest.length : end + 1
  node.last = reader.line ?? node.last
  const indent = lines.reduce(
    (least, line) => (isEmpty(line) ? least : Math.min(least, line.text.search(/\S/))),
    Number.POSITIVE_INFINITY,
  )
  const text = lines.map((line) => line.text.slice(indent)).join('\n')
  return { text, place: lines[0]?.place ?? opening.place, isBlock: true }
}
