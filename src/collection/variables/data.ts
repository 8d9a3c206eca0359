// The rows of a `# @data` file.

import { isUtf8 } from 'node:buffer'
import { decodeText, textDecoder, toUtf8 } from '../../core/encoding.ts'
import { type Location, type OnwireError, reasonOf, systemCode } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { diskFiles, type Files } from '../../core/host.ts'
import { exceeds, limitJsonTokens, limitLines, tooMany } from '../../core/input-limits.ts'
import { type JsonNode, membersOf, parseJsonTree, TextFile } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'
import type { SourceText } from '../syntax/document.ts'
import { syntaxError, withPlace } from '../syntax/lines.ts'
import { keepType } from './typed.ts'

export type Row = Map<string, string>
type ErrorAt = (message: string, line: number, hint: string) => OnwireError
type NoticeAt = (code: string, message: string, line: number, hint: string) => void

interface CsvRecord {
  cells: string[]
  line: number
}

const lineEnds = /\r\n|\r|\n/g

const mostTitleRows = 5

/** Excel on Windows saves CSV in the system's code page. */
function tableText(bytes: Buffer, path: string, noticeAt: NoticeAt): string {
  if (isUtf8(bytes)) return bytes.toString()
  const text = bytes.toString('latin1')
  // UTF-8 with a damaged byte is not in a code page.
  if (/[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}/.test(text)) return decodeText(bytes, path)
  const line = text.slice(0, text.search(/[\x80-\xff]/)).split(lineEnds).length
  noticeAt(
    'data-encoding',
    'the data file is not UTF-8, and was read as Windows-1252',
    line,
    'save it as CSV UTF-8',
  )
  return textDecoder('windows-1252').decode(bytes)
}

/** The commonest separator in the header, outside quotes. Words with no separator are a title above it. */
function detectDelimiter(text: string): string {
  const lines = text
    .slice(0, 1_000_000)
    .replace(/(?<=^|[,;\t]) ?"[^"]*(?:""[^"]*)*"/gm, 'q')
    .split(lineEnds)
    .filter((line) => /[^\s,;]/.test(line))
  const isTitle = (line: string): boolean => !/[,;\t]/.test(line) && line.trim().includes(' ')
  const header = lines.slice(0, mostTitleRows + 1).find((line) => !isTitle(line)) ?? ''
  const count = (delimiter: string): number => header.replace(/^ +| +$/g, '').split(delimiter).length
  return [',', ';', '\t'].reduce((best, next) => (count(next) > count(best) ? next : best))
}

/** How many rows stand above the header: each is narrower than it, and reads as a title. */
function titleRows(records: readonly CsvRecord[]): number {
  const rows = records.slice(0, mostTitleRows + 2).map(({ cells }) => cells.filter((cell) => cell !== ''))
  const isTitle = (cells: string[]): boolean => cells.length === 1 || /[ :]/.test(cells[0] ?? '')
  const header = rows
    .slice(0, -1)
    .findIndex(
      (cells, index) =>
        index > 0 &&
        cells.every((cell) => /^[\p{L}_][\p{L}\d_. -]*$/u.test(cell)) &&
        rows.slice(0, index).every((above) => above.length < cells.length && isTitle(above)),
    )
  return Math.max(header, 0)
}

/** `relaxed`: a quote inside an unquoted cell, such as an inch mark, is text. */
async function csvRecords(text: string, errorAt: ErrorAt, relaxed: boolean = false): Promise<CsvRecord[]> {
  const { parse } = await import('csv-parse/sync')
  const declared = /^"?sep=([^\r\n])"?[,;\t ]*(?=[\r\n]|$)/i.exec(text)
  const table = text.slice(declared?.[0].length ?? 0)
  const records: CsvRecord[] = []
  const hint = 'put the whole value in quotes, and double each quote inside it'
  let line = 1
  try {
    parse(table, {
      delimiter: declared?.[1] ?? detectDelimiter(table),
      record_delimiter: ['\r\n', '\n', '\r'],
      relax_column_count: true,
      relax_quotes: relaxed,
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
    if (code === 'INVALID_OPENING_QUOTE' && !relaxed) return csvRecords(text, errorAt, true)
    const problem = code === 'CSV_QUOTE_NOT_CLOSED' ? 'a quote that is never closed' : 'a misplaced quote'
    const message = code.includes('QUOTE') ? `this row has ${problem}` : reasonOf(error)
    throw errorAt(message, line, hint)
  }
  // The library lets a later inch mark end a quote that was left open, and so joins rows.
  const joined = relaxed && records.find(({ cells }) => cells.some((cell) => /^"[^"]*[\r\n]/.test(cell)))
  if (joined) throw errorAt('this row has a quote that is never closed', joined.line, hint)
  return records
}

async function csvRows(text: string, errorAt: ErrorAt, noticeAt: NoticeAt): Promise<Row[]> {
  const all = await csvRecords(text, errorAt)
  const titles = titleRows(all)
  const [header, ...records] = all.slice(titles)
  if (!header) return []
  if (titles > 0)
    noticeAt(
      'data-title',
      'the column names were taken from this line, and what is above it for a title',
      header.line,
      'if that is wrong, give every column a name in the first line',
    )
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

function parseJson(
  text: string,
  errorAt: ErrorAt,
  lineAt: (offset: number) => number,
  hint: string,
  what: string = 'the data file',
): Promise<JsonNode | undefined> {
  return parseJsonTree(text, {
    allowEmptyContent: true,
    invalid: (problem, offset) => errorAt(`${what} is not JSON: ${problem}`, lineAt(offset), hint),
    tooDeep: () => new RangeError(),
  })
}

function rowOf(
  item: JsonNode,
  number: number,
  text: string,
  refuse: (message: string, offset: number, hint?: string) => OnwireError,
): Row {
  if (item.type !== 'object') throw refuse(`row ${number} is not an object`, item.offset)
  const row: Row = new Map()
  for (const [name, value, offset] of membersOf(item)) {
    if (row.has(name)) throw refuse(`row ${number} has "${name}" twice`, offset, 'remove one of them')
    row.set(name, value.type === 'string' ? value.value : compactJson(value, text))
    keepType(row, name, value.type === 'string' ? 'string' : 'json')
  }
  return row
}

async function jsonRows(text: string, errorAt: ErrorAt, _: unknown, what?: string): Promise<Row[]> {
  const lineAt = (offset: number): number => new TextFile('', text).placeAt(offset).line
  const shape = 'write an array of objects, such as [{"id": 1}, {"id": 2}]'
  const root = await parseJson(text, errorAt, lineAt, shape, what)
  if (!root) return []
  if (root.type !== 'array') throw errorAt('the data file is not an array', lineAt(root.offset), shape)
  return (root.children ?? []).map((item, index) =>
    rowOf(item, index + 1, text, (message, offset, hint = shape) => errorAt(message, lineAt(offset), hint)),
  )
}

async function jsonLinesRows(text: string, errorAt: ErrorAt): Promise<Row[]> {
  const shape = 'write one whole object on each line'
  const rows: Row[] = []
  for (const [index, line] of text.split(lineEnds).entries()) {
    const item = line.trim() === '' ? undefined : await parseJson(line, errorAt, () => index + 1, shape)
    if (item)
      rows.push(
        rowOf(item, rows.length + 1, line, (message, _, hint = shape) => errorAt(message, index + 1, hint)),
      )
    if (rows.length > limits.dataRows) break
  }
  return rows
}

async function parseRows(path: string, files: Files, note: (note: Note) => void): Promise<Row[]> {
  const { bytes } = toUtf8(files.read(path, { what: 'the data file', maxBytes: limits.dataFileBytes }), path)
  // The line itself is left out, since rows often hold passwords.
  const errorAt: ErrorAt = (message, line, hint) => syntaxError(message, { file: path, line }, hint)
  const noticeAt: NoticeAt = (code, message, line, hint) =>
    note({ level: 'notice', code, message, place: { file: path, line }, hint })
  const isJson =
    /\.(json[cl]?|ndjson)$/i.test(path) ||
    (!/\.[ct]sv$/i.test(path) && /^\s*[[{]/.test(bytes.toString('latin1', 0, 4096)))
  const text = isJson ? decodeText(bytes, path) : tableText(bytes, path, noticeAt)
  const isLines = /\.(jsonl|ndjson)$/i.test(path)
    ? !/^\s*\[/.test(text)
    : /^\s*\{.*\}[ \t]*[\r\n]\s*\{/.test(text)
  if (isJson && isLines) limitLines(text, path)
  if (isJson) limitJsonTokens(text, path)
  else if (exceeds(text, /[,;\t|]/g, limits.csvCells)) throw tooMany(limits.csvCells, 'cells', { file: path })
  else limitLines(text, path)
  const rows = await (isJson ? (isLines ? jsonLinesRows : jsonRows) : csvRows)(text, errorAt, noticeAt).catch(
    (error: unknown) => {
      throw error instanceof RangeError ? errorAt('the data is nested too deeply', 1, 'flatten it') : error
    },
  )
  if (rows.length > limits.dataRows) throw tooMany(limits.dataRows, 'rows', { file: path })
  if (rows.length > 0) return rows
  const hint = isJson ? 'add an object for each run' : 'write the column names, then one line for each run'
  throw errorAt('the data file has no rows', 1, hint)
}

/** The object, or the array of them, on a `# @data` line. */
export function readJsonRows({ text, place }: SourceText): Promise<Row[]> {
  const hint = 'write # @data {"id": 1} for each row, with any {{variable}} inside quotes'
  const errorAt: ErrorAt = (message) => syntaxError(message, place, hint)
  return jsonRows(text.startsWith('[') ? text : `[${text}]`, errorAt, undefined, 'this row').catch(
    (error: unknown) => {
      throw error instanceof RangeError ? errorAt('the data is nested too deeply', 1, hint) : error
    },
  )
}

/** `place` is that of the directive, for errors that have no line in the file itself. */
export async function readRows(
  path: string,
  place: Location,
  files: Files = diskFiles,
  note: (note: Note) => void = () => {},
): Promise<Row[]> {
  return withPlace(place, () => parseRows(path, files, note))
}
