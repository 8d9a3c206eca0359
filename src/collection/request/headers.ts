// Which headers an entry has, once variables, shared headers and an editor's defaults have had their say.

import { andThen, type Eventual } from '../../core/eventual.ts'
import { excerpt } from '../../core/printable.ts'
import { headerLine } from '../../wire/message/edit.ts'
import { findHeaders, type Request } from '../../wire/message/request.ts'
import { percentDecode, percentEncode } from '../../wire/message/url.ts'
import { headersFileName, isParameter, mergeHeaders } from '../shared-headers.ts'
import type { BodyPart, Definition, Entry, Expand } from '../syntax/document.ts'
import { parseHeader, syntaxError } from '../syntax/lines.ts'
import { placeOfPart } from './body.ts'

export interface WrittenHeader extends Definition {
  /** It came out of a variable, and is not searched for further ones. */
  isFinal?: true
  addedBy?: string
}

export interface WrittenHead {
  headers: readonly WrittenHeader[]
  body: readonly BodyPart[]
}

/** REST Client replaces variables before it reads the head, so one may stand for whole lines, the empty one too. */
async function withLinesExpanded(entry: Entry, expand: Expand): Promise<WrittenHead> {
  const headers: WrittenHeader[] = []
  const body: BodyPart[] = []
  let isEnded = false
  for (const header of entry.headers) {
    const {
      name: text,
      value: { place },
    } = header
    if (!header.isWholeLine) {
      headers.push(header)
      continue
    }
    if (isEnded && !parseHeader({ text: (await expand({ text, place }, 'text')) || 'none:', place })) {
      body.push({ kind: 'line', line: { text, place } })
      continue
    }
    const expanded = (await expand({ text, place }, 'header-lines')).replace(/\r\n?/g, '\n')
    const [, head = '', end, rest = ''] = /^\n*(.*?)(?:(\n[ \t]*(?:\n|$))(.*))?$/s.exec(expanded) ?? []
    const notHeader = (): Error =>
      syntaxError(
        `${excerpt(text)} does not give a header`,
        place,
        'give it a value of the form Name: value, or leave an empty line before the body',
      )
    for (const line of head.trim() === '' ? [] : head.split('\n')) {
      const found = parseHeader({ text: line, place })
      if (!found) throw notHeader()
      headers.push({ name: found.name, value: { text: found.value.text, place }, isFinal: true })
    }
    isEnded = end !== undefined || expanded.startsWith('\n')
    // As bytes, so that it is not searched for variables a second time.
    const data = `data:;base64,${Buffer.from(rest.trim()).toString('base64')}`
    if (rest.trim() !== '') body.push({ kind: 'file', path: { text: data, place }, expand: false })
  }
  const [last, [first]] = [entry.headers.at(-1), entry.body]
  const place = first && placeOfPart(first)
  if (last?.isWholeLine && !isEnded && place?.line === (last.value.place.line ?? 0) + 1)
    throw syntaxError(
      'expected a header, written as Name: value',
      place,
      'leave an empty line before the body',
    )
  return { headers, body: [...body, ...entry.body] }
}

/** The body is the entry's own, after any part of it that a variable in the head holds. */
export function headersOf(
  entry: Entry,
  defaults: readonly Definition[],
  expand: Expand,
): Eventual<WrittenHead> {
  const head = entry.headers.some(({ isWholeLine }) => isWholeLine) ? withLinesExpanded(entry, expand) : entry
  if (defaults.length === 0 && !entry.sharedHeaders?.length) return head
  return andThen<WrittenHead, WrittenHead>(head, (own) => withShared(own, entry, defaults))
}

function withShared(head: WrittenHead, entry: Entry, defaults: readonly Definition[]): WrittenHead {
  const headers = [...head.headers]
  const own = new Set(headers.map(({ name }) => name.toLowerCase()))
  for (const header of entry.sharedHeaders ?? [])
    if (!own.has(header.name.toLowerCase()) && !isParameter(header))
      headers.push({ name: header.name, value: header.value, addedBy: headersFileName })
  const present = new Set(headers.map(({ name }) => name.toLowerCase()))
  // As in REST Client, a default Host is only for a bare path, and a curl command gets no defaults.
  if (!entry.url.text.startsWith('/')) present.add('host')
  if (entry.directives.some(({ name }) => name === 'no-user-agent')) present.add('user-agent')
  const isForeign = entry.curl || entry.dialect
  const missing = isForeign ? [] : defaults.filter(({ name }) => !present.has(name.toLowerCase()))
  return { headers: [...headers, ...missing], body: head.body }
}

/** `rest` is a URL from its path on. It gets the shared query parameters that it lacks. */
export async function withSharedQuery(
  rest: string,
  shared: readonly Definition[],
  expand: Expand,
): Promise<string> {
  const own = new URLSearchParams(/\?.*/s.exec(rest)?.[0])
  let whole = rest
  for (const { name, value } of shared.filter(isParameter)) {
    const key = await expand({ text: name.slice(1), place: value.place }, 'form')
    if (own.has(key) || own.has(percentDecode(key))) continue
    const field = `${key}=${await expand(value, 'form')}`.replace(/[&#\r\n]/g, percentEncode)
    whole += (/[?&]$/.test(whole) ? '' : whole.includes('?') ? '&' : '?') + field
  }
  return whole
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
  const first = lines[0]
  if (!first || lines.length === 1) return request
  const pairs = lines.map(({ value }) => value.replace(/;$/, '')).filter(Boolean)
  const joined = { ...headerLine(first.name, pairs.join('; ')), line: first.line }
  const headers = request.headers.filter((header) => header === first || !lines.includes(header))
  return { ...request, headers: headers.map((header) => (header === first ? joined : header)) }
}
