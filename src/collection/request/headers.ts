// Which headers an entry has, once variables, shared headers and an editor's defaults have had their say.
import { excerpt } from '../../core/printable.ts'
import { headerLine } from '../../wire/message/edit.ts'
import { findHeaders, type Request } from '../../wire/message/request.ts'
import { headersFileName, mergeHeaders } from '../shared-headers.ts'
import type { Definition, Entry, Expand } from '../syntax/document.ts'
import { parseHeader, syntaxError } from '../syntax/lines.ts'

export interface WrittenHeader extends Definition {
  /** For its text. That of a header which came out of a variable is final. */
  expand: Expand
  addedBy?: string
}

const asItIs: Expand = async ({ text }) => text

/** REST Client replaces variables before it reads the head, so one may stand for whole lines. */
async function headersIn(
  { name: text, value: { place } }: Definition,
  expand: Expand,
): Promise<WrittenHeader[]> {
  const lines = (await expand({ text, place }, 'header-lines')).split(/\r\n?|\n/)
  return lines.flatMap((line) => {
    if (line.trim() === '') return []
    const header = parseHeader({ text: line, place })
    if (header) return [{ name: header.name, value: { text: header.value.text, place }, expand: asItIs }]
    const hint = 'give it a value of the form Name: value, or leave an empty line before the body'
    throw syntaxError(`${excerpt(text)} does not give a header`, place, hint)
  })
}

export async function headersOf(
  entry: Entry,
  defaults: readonly Definition[],
  expand: Expand,
): Promise<WrittenHeader[]> {
  const headers: WrittenHeader[] = []
  for (const header of entry.headers)
    headers.push(...(header.isWholeLine ? await headersIn(header, expand) : [{ ...header, expand }]))
  const own = new Set(headers.map(({ name }) => name.toLowerCase()))
  for (const header of entry.sharedHeaders ?? [])
    if (!own.has(header.name.toLowerCase())) headers.push({ ...header, expand, addedBy: headersFileName })
  const present = new Set(headers.map(({ name }) => name.toLowerCase()))
  // As in REST Client, a default Host is only for a bare path, and a curl command gets no defaults.
  if (!entry.url.text.startsWith('/')) present.add('host')
  if (entry.directives.some(({ name }) => name === 'no-user-agent')) present.add('user-agent')
  const isForeign = entry.curl || entry.dialect
  const missing = isForeign ? [] : defaults.filter(({ name }) => !present.has(name.toLowerCase()))
  return [...headers, ...missing.map((header) => ({ ...header, expand }))]
}

/** The entry without the shared headers that these replace. */
export function withoutShared(entry: Entry, given: readonly { name: string }[] = []): Entry {
  if (given.length === 0 || !entry.sharedHeaders?.length) return entry
  const names = given.map(({ name }) => name)
  return { ...entry, sharedHeaders: mergeHeaders([entry.sharedHeaders], names) }
}

/** RFC 6265 §5.4 allows one Cookie line, and REST Client joins them. */
export function withOneCookieLine(request: Request): Request {
  const lines = findHeaders(request, 'cookie')
  const [first] = lines
  if (!first || lines.length === 1) return request
  const pairs = lines.map(({ value }) => value.replace(/;$/, '')).filter(Boolean)
  const joined = { ...headerLine(first.name, pairs.join('; ')), line: first.line }
  const headers = request.headers.filter((header) => header === first || !lines.includes(header))
  return { ...request, headers: headers.map((header) => (header === first ? joined : header)) }
}
