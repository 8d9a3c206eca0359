// The rows of a `# @data` file.

import { type Location, type OnwireError, reasonOf, systemCode } from '../../core/errors.ts'
import { diskFiles, type Files } from '../../core/host.ts'
import { exceeds, limitJsonTokens, limitLines, tooMany } from '../../core/input-limits.ts'
import { type JsonNode, membersOf, parseJsonTree, TextFile } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'
import { readTextFrom } from '../files.ts'
import { syntaxError, withPlace } from '../syntax/lines.ts'

type Row = Map<string, string>
type ErrorAt = (message: string, line: number, hint: string) => OnwireError

interface CsvRecord {
  cells: string[]
  line: number
}

const lineEnds = /\r\n|\r|\n/g

/** The commonest separator in the header, outside quotes. */
function detectDelimiter(text: string): string {
  const header = /^.*[^\s,;].*/m.exec(text.slice(0, 1_000_000).replace(/"[^"]*"/g, 'q'))?.[0] ?? ''
  const count = (delimiter: string): number => header.trim().split(delimiter).length
  return [',', ';', '\t'].reduce((best, next) => (count(next) > count(best) ? next : best))
}

async function csvRecords(text: string, errorAt: ErrorAt): Promise<CsvRecord[]> {
  const { parse } = await import('csv-parse/sync')
  const declared = /^"?sep=([^\r\n])"?[,;\t ]*(?=[\r\n]|$)/i.exec(text)
  const table = text.slice(declared?.[0].length ?? 0)
  const records: CsvRecord[] = []
  let line = 1
  try {
    parse(table, {
      delimiter: declared?.[1] ?? detectDelimiter(table),
      record_delimiter: ['\r\n', '\n', '\r'],
      relax_column_count: true,
      trim: true,
      on_record(cells: string[]): null {
        if (cells.some((cell) => cell !== '')) records.push({ cells, line })
        // The library counts a CRLF inside quotes as two lines.
        line += cells.reduce((sum, cell) => sum + (cell.match(lineEnds)?.length ?? 0), 1)
        return null
      },
    })
  } catch (error) {
    const code = systemCode(error)
    const problem = code === 'CSV_QUOTE_NOT_CLOSED' ? 'a quote that is never closed' : 'a misplaced quote'
    const message = code.includes('QUOTE') ? `this row has ${problem}` : reasonOf(error)
    throw errorAt(message, line, 'put the whole value in quotes, and double each quote inside it')
  }
  return records
}

async function csvRows(text: string, errorAt: ErrorAt): Promise<Row[]> {
  const [header, ...records] = await csvRecords(text, errorAt)
  if (!header) return []
  const names = header.cells.map((name) => name.trim())
  const seen = new Set<string>()
  for (const name of names) {
    if (seen.has(name)) throw errorAt(`two columns are named "${name}"`, header.line, 'rename one of them')
    if (name !== '') seen.add(name)
  }
  return records.map(({ cells, line }) => {
    if (cells.length !== names.length) {
      const message = `this row has ${cells.length} ${cells.length === 1 ? 'value' : 'values'}, but the header has ${names.length}`
      throw errorAt(message, line, 'give every column a value, and quote any value that holds the separator')
    }
    const row: Row = new Map()
    for (const [index, cell] of cells.entries()) {
      const name = names[index]
      if (name) row.set(name, cell)
      else if (cell !== '')
        throw errorAt(`column ${index + 1} has a value but no name`, line, `name it on line ${header.line}`)
    }
    return row
  })
}

/** Numbers are taken from the text, where they have all their digits. */
function compactJson(node: JsonNode, text: string): string {
  const inner = (node.children ?? []).map((child) => compactJson(child, text))
  if (node.type === 'array') return `[${inner.join(',')}]`
  if (node.type === 'object') return `{${inner.join(',')}}`
  if (node.type === 'property') return inner.join(':')
  return node.type === 'string'
    ? JSON.stringify(node.value)
    : text.slice(node.offset, node.offset + node.length)
}

async function jsonRows(text: string, errorAt: ErrorAt): Promise<Row[]> {
  const lineAt = (offset: number): number => new TextFile('', text).placeAt(offset).line
  const shape = 'write an array of objects, such as [{"id": 1}, {"id": 2}]'
  const root = await parseJsonTree(text, {
    allowEmptyContent: true,
    invalid: (problem, offset) => errorAt(`the data file is not JSON: ${problem}`, lineAt(offset), shape),
    tooDeep: () => new RangeError(),
  })
  if (!root) return []
  if (root.type !== 'array') throw errorAt('the data file is not an array', lineAt(root.offset), shape)
  return (root.children ?? []).map((item, index) => {
    if (item.type !== 'object') throw errorAt(`row ${index + 1} is not an object`, lineAt(item.offset), shape)
    const row: Row = new Map()
    for (const [name, value, offset] of membersOf(item)) {
      if (row.has(name))
        throw errorAt(`row ${index + 1} has "${name}" twice`, lineAt(offset), 'remove one of them')
      row.set(name, value.type === 'string' ? value.value : compactJson(value, text))
    }
    return row
  })
}

async function parseRows(path: string, files: Files): Promise<Row[]> {
  const text = readTextFrom(files, path, { what: 'the data file', maxBytes: limits.dataFileBytes })
  // The line itself is left out, since rows often hold passwords.
  const errorAt: ErrorAt = (message, line, hint) => syntaxError(message, { file: path, line }, hint)
  const isJson = /\.json[cl]?$/i.test(path) || (!/\.[ct]sv$/i.test(path) && /^\s*[[{]/.test(text))
  if (isJson) limitJsonTokens(text, path)
  else if (exceeds(text, /[,;\t|]/g, limits.csvCells)) throw tooMany(limits.csvCells, 'cells', { file: path })
  else limitLines(text, path)
  const rows = await (isJson ? jsonRows : csvRows)(text, errorAt).catch((error: unknown) => {
    throw error instanceof RangeError ? errorAt('the data is nested too deeply', 1, 'flatten it') : error
  })
  if (rows.length > limits.dataRows) throw tooMany(limits.dataRows, 'rows', { file: path })
  if (rows.length > 0) return rows
  const hint = isJson ? 'add an object to the array' : 'write the column names, then one line for each run'
  throw errorAt('the data file has no rows', 1, hint)
}

/** `place` is that of the directive, for errors that have no line in the file itself. */
export function readRows(path: string, place: Location, files: Files = diskFiles): Promise<Row[]> {
  return withPlace(place, () => parseRows(path, files))
}
