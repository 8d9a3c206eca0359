// A list of servers as people keep one: a host or URL on each line, or a table with a column of them.
import { parse } from 'csv-parse/sync'
import { type Location, OnwireError } from '../../../core/errors.ts'
import { withPort } from './target-url.ts'

/** What one line says about its target. It beats the flags. */
export type LineOptions = Partial<Record<'sni' | 'ca' | 'cert' | 'key' | 'starttls', string>>

export interface ListedTarget {
  target: string
  options?: LineOptions
  place?: Location
}

interface ListRow {
  cells: string[]
  line: number
}

/** Best first: a table may have both a "Server" that is a label and a "URL". */
const columnNames = [
  'url',
  'uri',
  'fqdn',
  'host',
  'hostname',
  'domain',
  'target',
  'endpoint',
  'address',
  'website',
  'site',
  'server',
  'ip',
  'name',
]
/** The titles of columns, and the words before an "=", without spaces, dashes and underscores. */
const optionNames: [keyof LineOptions, RegExp][] = [
  ['sni', /^(?:sni(?:name|host|hostname)?|(?:tls)?servername|tlsname)$/],
  ['ca', /^ca(?:cert|certificate|file)?$/],
  ['cert', /^(?:client)?cert(?:ificate)?(?:file)?$/],
  ['key', /^(?:client)?key(?:file)?$/],
  ['starttls', /^starttls$/],
]
const optionNamed = (title: string): keyof LineOptions | undefined =>
  optionNames.find(([, titles]) => titles.test(title.toLowerCase().replace(/[ _-]/g, '')))?.[0]

const isPort = (cell: string | undefined): cell is string => /^\d{1,5}$/.test(cell ?? '')
const looksLikeHost = (cell: string): boolean =>
  /^(?:[a-z\d]+:\/\/\S+|localhost|\S*\w:\d+|[\p{L}\d_.-]+\.\p{L}[\p{L}\d-]+\.?|\d+(?:\.\d+){3}|\[?[\da-f]*:[\da-f]*:[\da-f:.]*\]?(?::\d+)?)$/iu.test(
    cell,
  )

/** The column whose title has this word, singular or plural. */
function titled(cells: readonly string[], name: string): number {
  const words = (cell: string): string[] =>
    /^[a-z_ ()/]+$/i.test(cell) ? cell.toLowerCase().split(/[^a-z]+/) : []
  const exact = cells.findIndex((cell) => cell.toLowerCase() === name)
  return exact >= 0
    ? exact
    : cells.findIndex((cell) => words(cell).some((word) => word === name || word === `${name}s`))
}

function hostColumnIn({ cells }: ListRow): number | undefined {
  if (cells.some((cell) => cell.includes('=') || looksLikeHost(cell) || isPort(cell))) return undefined
  // "Server name" is the host if no other column is.
  return [cells.map((cell) => (optionNamed(cell) ? '' : cell)), cells]
    .flatMap((titles) => columnNames.map((name) => titled(titles, name)))
    .find((index) => index >= 0)
}

/** A spreadsheet may write a port as 443.0. */
const cleanCell = (cell: string): string => cell.trim().replace(/^(\d+)\.0+$/, '$1')

function rowsOf(text: string, file: string): ListRow[] {
  const lines = text
    .split(/\r\n?|\n/)
    .map((line) => (/^\s*(?:#|\/\/|```|"?sep=)/i.test(line) ? '' : line.replace(/\s#[^"]*$/, '')))
  // A URL may hold a comma or a semicolon, so a list with nothing but URLs is no table.
  const sample = lines
    .filter((line) => line.trim() && !/^\s*[a-z\d]+:\/\/[^\s/,;]+\/\S*\s*$/i.test(line))
    .slice(0, 5)
    .join('\n')
  const [delimiter] = [',', ';', '\t']
    .filter((mark) => sample.includes(mark))
    .sort((a, b) => sample.split(b).length - sample.split(a).length)
  const rows: ListRow[] = []
  try {
    parse(lines.join('\n'), {
      delimiter: delimiter ?? '\0',
      record_delimiter: '\n',
      relax_column_count: true,
      relax_quotes: true,
      trim: true,
      on_record(cells: string[], { lines: line }): null {
        if (cells.some(Boolean)) rows.push({ cells: cells.map(cleanCell), line })
        return null
      },
    })
  } catch {
    throw new OnwireError(
      'bad-input',
      `${file} has a quote that is not closed, or text after a closing quote`,
      {
        place: { file, line: (rows.at(-1)?.line ?? 0) + 1 },
        hint: 'put the whole value in quotes, and double each quote inside it',
      },
    )
  }
  return rows
}

/** With no header: every host in the row, or else its first cell. A number after a host is its port. */
function targetsIn(row: readonly string[]): string[] {
  const cells = row.length === 1 ? (row[0] ?? '').replace(/^[-*] /, '').split(/\s+/) : row.filter(Boolean)
  const hosts = cells.some(looksLikeHost) ? cells.filter(looksLikeHost) : cells.slice(0, 1)
  if (!cells.some(looksLikeHost) && cells.length > 1 && !isPort(cells[1])) return [cells.join(' ')]
  return hosts.map((host) => {
    const next = cells[cells.indexOf(host) + 1]
    return isPort(next) ? withPort(host, next) : host
  })
}

/** Takes the words such as `sni=a.test` out of a row. One that is not known is an error: it may be a check. */
function withoutOptions({ cells, line }: ListRow, file: string): ListRow & { options: LineOptions } {
  const options: LineOptions = {}
  const take = (_: string, word: string, value: string): string => {
    const name = /^name$/i.test(word) ? 'sni' : optionNamed(word)
    if (!name)
      throw new OnwireError('bad-input', `a target has no option "${word}"`, {
        place: { file, line },
        hint: 'use sni=, ca=, cert=, key= or starttls=',
      })
    options[name] = value.replace(/^"(.*)"$/, '$1')
    return ''
  }
  return { line, options, cells: cells.map((cell) => cell.replace(/(?:^|\s+)([\w-]+)=("[^"]*"|\S*)/g, take)) }
}

/** In a spreadsheet, "Server name" may be a label such as "Shop". */
function optionsUnder(header: ListRow, hostColumn: number, cells: readonly string[]): LineOptions {
  const entries = header.cells.flatMap((title, index) => {
    const [name, value] = [optionNamed(title), cells[index]]
    const isLabel = /^server name$/i.test(title) && !looksLikeHost(value ?? '')
    return name && value && index !== hostColumn && !isLabel ? [[name, value]] : []
  })
  return Object.fromEntries(entries)
}

/** A row that names no host is kept, so that it fails in the report and is not lost. */
export function readTargetList(text: string, file: string): ListedTarget[] {
  const rows = rowsOf(text, file)
  const firstData = rows.findIndex(({ cells }) =>
    cells.some((cell) => looksLikeHost(cell) || cell.includes('=')),
  )
  // A spreadsheet may have a title above its header.
  const above = rows.slice(0, rows.some(({ cells }) => cells.length > 1) ? Math.max(firstData, 1) : 1)
  const header = above.findLast((row) => hostColumnIn(row) !== undefined)
  const column = header && hostColumnIn(header)
  const portColumn = header ? titled(header.cells, 'port') : -1
  const unnamedHeader = firstData === 1 && (rows[0]?.cells.length ?? 0) > 1 && !rows[0]?.cells.some(isPort)
  const data = rows.slice(header ? rows.indexOf(header) + 1 : Number(unnamedHeader))
  const listed = data.flatMap((row): ListedTarget[] => {
    const place = { file, line: row.line }
    if (!header || column === undefined || header.cells.length === 1) {
      const { cells, options } = withoutOptions(row, file)
      return targetsIn(cells).map((target) => ({ target, options, place }))
    }
    const [host = '', port] = [row.cells[column], row.cells[portColumn]]
    return [
      { target: port ? withPort(host, port) : host, options: optionsUnder(header, column, row.cells), place },
    ]
  })
  if (listed.length > 0) return listed
  throw new OnwireError('bad-input', `${file} lists no target`, { hint: 'write a host or URL on each line' })
}
