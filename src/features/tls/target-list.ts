// A list of servers as people keep one: a host or URL on each line, or a table with a column of them.
import { parse } from 'csv-parse/sync'
import { type Location, OnwireError } from '../../core/errors.ts'

export interface ListedTarget {
  target: string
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
const isPort = (cell: string | undefined): cell is string => /^\d{1,5}$/.test(cell ?? '')
const looksLikeHost = (cell: string): boolean =>
  /^(?:[a-z]+:\/\/\S+|localhost|\S*\w:\d+|[\p{L}\d_.-]+\.\p{L}[\p{L}\d-]+\.?|\d+(?:\.\d+){3}|\[?[\da-f]*:[\da-f]*:[\da-f:.]*\]?(?::\d+)?)$/iu.test(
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
  if (cells.some(looksLikeHost) || cells.some(isPort)) return undefined
  return columnNames.map((name) => titled(cells, name)).find((index) => index >= 0)
}

/** A spreadsheet may write a port as 443.0. */
const cleanCell = (cell: string): string => cell.trim().replace(/^(\d+)\.0+$/, '$1')

function rowsOf(text: string, file: string): ListRow[] {
  const lines = text
    .split(/\r\n?|\n/)
    .map((line) => (/^\s*(?:#|\/\/|```|"?sep=)/i.test(line) ? '' : line.replace(/\s#[^"]*$/, '')))
  // A URL may hold a comma or a semicolon, so a list with nothing but URLs is no table.
  const sample = lines
    .filter((line) => line.trim() && !/^\s*[a-z]+:\/\/[^\s/,;]+\/\S*\s*$/i.test(line))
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

/** Unless it has a port already. */
export function withPort(target: string, port: string | number): string {
  if (/^[\da-f]*:[\da-f]*:[\da-f:.]*$/i.test(target)) return `[${target}]:${port}`
  return target.replace(/^((?:[a-z]+:\/\/)?(?:[^/@]*@)?(?:\[[^\]]*\]|[^/:?#@]+))(?=$|[/?#])/i, `$1:${port}`)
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

/** A row that names no host is kept, so that it fails in the report and is not lost. */
export function readTargetList(text: string, file: string): ListedTarget[] {
  const rows = rowsOf(text, file)
  const firstData = rows.findIndex(({ cells }) => cells.some(looksLikeHost))
  // A spreadsheet may have a title above its header.
  const above = rows.slice(0, rows.some(({ cells }) => cells.length > 1) ? Math.max(firstData, 1) : 1)
  const header = above.findLast((row) => hostColumnIn(row) !== undefined)
  const column = header && hostColumnIn(header)
  const portColumn = header ? titled(header.cells, 'port') : -1
  const unnamedHeader = firstData === 1 && (rows[0]?.cells.length ?? 0) > 1 && !rows[0]?.cells.some(isPort)
  const data = rows.slice(header ? rows.indexOf(header) + 1 : Number(unnamedHeader))
  const listed = data.flatMap(({ cells, line }) => {
    const [host = '', port] = [cells[column ?? 0], cells[portColumn]]
    const targets =
      column === undefined || header?.cells.length === 1
        ? targetsIn(cells)
        : [port ? withPort(host, port) : host]
    return targets.map((target) => ({ target, place: { file, line } }))
  })
  if (listed.length > 0) return listed
  throw new OnwireError('bad-input', `${file} lists no target`, { hint: 'write a host or URL on each line' })
}
