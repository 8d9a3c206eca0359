// Picks values out of a JSON or XML body.

import type { JsonValue } from 'jsonpath-rfc9535'
import { type Location, OnwireError } from '../../core/errors.ts'
import { andThen, type Eventual } from '../../core/eventual.ts'
import { MiB } from '../../core/limits.ts'
import { type TypedText, typedText } from '../variables/typed.ts'
import { partAt } from './json-outline.ts'
import { hasLongNumbers, memberNamesOf, readJson } from './json-reader.ts'
import { isObject, type Json, LongNumber, textOf } from './json-value.ts'
import type { ReceivedResponse } from './response.ts'
import { withDepthLimit, withTimeLimit } from './time-limit.ts'
import { selectFromXml } from './xpath.ts'

export interface Selection {
  matches: Json[]
  /** plain: a path to one place. query: JSONPath that may match many. xml: XPath, whose matches are text. */
  kind: 'plain' | 'query' | 'xml'
}

export type Segment = string | number

const quoted = String.raw`'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"`
const plainSegment = /\.([^\s.[\]*()'"]+)|\[(-?\d+)\]|\['([^'\\]*)'\]|\["([^"\\]*)"\]/gy
const looseName = new RegExp(String.raw`${quoted}|(\.\.?)([\p{L}\p{N}_][\p{L}\p{N}_-]*)`, 'gu')
/** What libraries that evaluate JavaScript also take: `a.[0]`, `===`, `!==` and `[(@.length-1)]`. */
const olderForm = new RegExp(
  String.raw`${quoted}|(?<!\.)(\.)(?=\[)|([=!])==|\[\( ?@\.length ?- ?([1-9]\d*) ?\)\]`,
  'g',
)
const longLiteral = new RegExp(
  String.raw`${quoted}|(?<=[=!]= ?)(-?\d{16,})(?![\d.eE])|(?<![\d.])(-?\d{16,})(?= ?[=!]=)`,
  'g',
)

const singular = String.raw`[@$](?:\.[\p{L}\p{N}_]+|\[(?:-?\d+|${quoted})\])+`
const comparedPath = new RegExp(
  String.raw`${quoted}|((?<=[=<>]\s*)${singular}|${singular}(?=\s*(?:[=<>]|!=)))`,
  'gu',
)

/** The first match, as in REST Client: a string without its quotes, anything else as JSON. */
export function selectFromBody(
  text: string,
  selector: string,
  place: Location,
): Eventual<TypedText | undefined> {
  return withDepthLimit(place, () =>
    andThen(select(text, selector, place), (selection) => {
      const first = selection?.matches[0]
      if (first === undefined) return undefined
      return selection?.kind === 'xml' ? { text: textOf(first) } : typedText(first)
    }),
  )
}

/** Parsed once, however many checks read it. Undefined if the body is not JSON. */
export function jsonBodyOf(response: ReceivedResponse): Json | undefined {
  response.parsed ??= { root: readJson(response.text().trim()) }
  return response.parsed.root
}

const scans = new WeakMap<ReceivedResponse, number>()

/** A scan for one value costs about a quarter of a parse, which then serves every check. */
function isWorthScanning(source: string | ReceivedResponse): boolean {
  if (typeof source === 'string') return true
  const done = scans.get(source) ?? 0
  scans.set(source, done + 1)
  return done < 3 && !source.parsed
}

interface CompiledPath {
  selector: string
  /** Undefined for XPath. */
  path: string | undefined
  segments: Segment[] | undefined
}

/** A path with variables may be new each time, so these are forgotten now and then. */
const compiledPaths = new Map<string, CompiledPath>()
const mostCompiledPaths = 1000

function compiledPath(written: string): CompiledPath {
  const known = compiledPaths.get(written)
  if (known) return known
  // REST Client names the body's type so, for a response whose Content-Type does not.
  const selector = written.replace(/^as(?:Json\.(?=\$)|Xml\.(?=[/(]))/, '')
  const path = isXPath(selector) ? undefined : rooted(selector)
  const compiled = { selector, path, segments: path === undefined ? undefined : segmentsOf(path) }
  if (compiledPaths.size >= mostCompiledPaths) compiledPaths.clear()
  compiledPaths.set(written, compiled)
  return compiled
}

/** Undefined if the body is neither JSON nor XML. */
export function select(
  source: string | ReceivedResponse,
  written: string,
  place: Location,
): Eventual<Selection | undefined> {
  const { selector, path, segments } = compiledPath(written)
  const body = (typeof source === 'string' ? source : source.text()).trimStart()
  if (body.startsWith('<')) {
    // JSONPath finds nothing in an error page, and is not at fault for that.
    if (!isXPath(selector) && !/^[\w:-]+(\/|$)/.test(selector)) return undefined
    return selectFromXml(body, selector, place).then((matches) => matches && { matches, kind: 'xml' })
  }
  if (path === undefined) return undefined
  const part = segments && body.length > MiB && isWorthScanning(source) ? partAt(body, segments) : undefined
  const root = part ? readJson(part.text) : typeof source === 'string' ? readJson(body) : jsonBodyOf(source)
  if (root === undefined) return undefined
  if (!segments) return selectByQuery(root, path, place)
  const value = (part ? segments.slice(part.depth) : segments).reduce<Json | undefined>(child, root)
  return { matches: value === undefined ? [] : [value], kind: 'plain' }
}

async function selectByQuery(root: Json, path: string, place: Location): Promise<Selection> {
  const matches = await query(root, path, place)
  if (matches.length > 0 || !path.endsWith('.length')) return { matches, kind: 'query' }
  return { matches: [(await query(root, path.slice(0, -'.length'.length), place)).length], kind: 'plain' }
}

export function isXPath(selector: string): boolean {
  return /^(\.?\/|[a-z-]*\()/.test(selector)
}

function rooted(selector: string): string {
  const path = /^\$($|[.[])/.test(selector)
    ? selector
    : /^(\[|\.\.)/.test(selector)
      ? `$${selector}`
      : `$.${selector}`
  return path
    .replace(/^\$\.$/, '$')
    .replace(olderForm, (source, dot?: string, sign?: string, back?: string) =>
      dot ? '' : sign ? `${sign}=` : back ? `[-${back}]` : source,
    )
}

/** The keys and indexes of a path that has nothing else. */
function segmentsOf(path: string): Segment[] | undefined {
  const segments: Segment[] = []
  let length = 1
  for (const [source, name, index, single, double] of path.slice(1).matchAll(plainSegment)) {
    segments.push(name ?? single ?? double ?? Number(index))
    length += source.length
  }
  return length === path.length ? segments : undefined
}

export const wildcard: unique symbol = Symbol('*')

const anySegment = new RegExp(
  String.raw`\.\.[^.[]*|\.[^.[]+|\[(?:${quoted}|\[(?:${quoted}|[^[\]'"])*\]|[^[\]'"])*\]`,
  'gy',
)

/** A JSONPath as it is run, and its segments as written. Those are undefined if it cannot be cut up. */
export function partsOf(written: string): { path: string; sources: string[] | undefined } {
  const path = written === '' ? '$' : rooted(written.replace(/^asJson\.(?=\$)/, ''))
  const sources = path.slice(1).match(anySegment) ?? []
  return { path, sources: `$${sources.join('')}` === path ? sources : undefined }
}

/** Undefined for a segment that only the JSONPath library can follow. */
export function stepOf(source: string): Segment | typeof wildcard | undefined {
  return /^(\.\*|\[\s*\*\s*\])$/.test(source) ? wildcard : segmentsOf(`$${source}`)?.[0]
}

/** A path as its last keys, indexes and wildcards, and the query before them. That is '' if there is none. */
export function splitAtQuery(written: string): { query: string; steps: (Segment | typeof wildcard)[] } {
  if (isXPath(written)) return { query: written, steps: [] }
  let { path: query, sources = [] } = partsOf(written)
  const steps: (Segment | typeof wildcard)[] = []
  for (const [index, source] of [...sources.entries()].reverse()) {
    const step = stepOf(source)
    if (step === undefined || sources[index - 1] === '..') break
    steps.unshift(step)
    query = query.slice(0, -source.length)
  }
  return { query: query === '$' ? '' : query, steps }
}

export function child(value: Json | undefined, segment: Segment): Json | undefined {
  if (isObject(value)) return Object.hasOwn(value, segment) ? value[segment] : undefined
  if (typeof value === 'string') return segment === 'length' ? [...value].length : undefined
  if (!Array.isArray(value)) return undefined
  if (segment === 'length') return value.length
  return typeof segment === 'number' || /^\d+$/.test(segment) ? value.at(Number(segment)) : undefined
}

/** What a wildcard matches. */
export function childrenOf(value: Json | undefined): Json[] {
  if (isObject(value)) return memberNamesOf(value).map((name) => value[name] as Json)
  return Array.isArray(value) ? value : []
}

/** As JSONPath does, it takes a name only from an object, and an index only from a list. */
function walk(values: Json[], step: Segment | typeof wildcard): Json[] {
  const found: Json[] = []
  for (const value of values) {
    if (step === wildcard) for (const each of childrenOf(value)) found.push(each)
    else if (typeof step === 'number' ? Array.isArray(value) : isObject(value)) {
      const member = child(value, step)
      if (member !== undefined) found.push(member)
    }
  }
  return found
}

async function query(root: Json, path: string, place: Location): Promise<Json[]> {
  const { query: hard, steps } = splitAtQuery(path)
  if (hard === '') return steps.reduce(walk, [root])
  const run = await compileQuery(path, place)
  return withTimeLimit('the JSONPath', place, () => run(root, hasLongNumbers(root)))
}

/** The result must run under `withTimeLimit`. It throws if the path is not valid. */
export async function compileQuery(
  path: string,
  place: Location,
): Promise<(root: Json, hasLong: boolean) => Json[]> {
  const { exec } = await import('jsonpath-rfc9535')
  // The library knows only doubles. To tell long ids apart, a filter that names one compares them as text.
  let exact = false
  const expression = path
    .replace(longLiteral, (source, after?: string, before?: string) => {
      if (!(after ?? before)) return source
      exact = true
      return `"\\u0000${source}"`
    })
    // RFC 9535 has no hyphens in a bare name, but the libraries that collections were written for do.
    .replace(looseName, (source, dots?: string, name?: string) =>
      name?.includes('-') ? `${dots === '..' ? dots : ''}['${name}']` : source,
    )
    // The library finds nothing at an index in a comparison, as in `@.Names[0] == 'a'`. value() means the same.
    .replace(comparedPath, (source, path?: string) =>
      path && /\[-?\d+\]/.test(path) ? `value(${path})` : source,
    )
  const originals = new WeakMap<object, Json>()
  const plain = (value: Json): JsonValue => {
    if (value instanceof LongNumber) return exact ? `\0${value.digits}` : Number(value.digits)
    if (typeof value !== 'object' || value === null) return value
    const copy = Array.isArray(value)
      ? value.map(plain)
      : Object.fromEntries(Object.entries(value).map(([key, member]) => [key, plain(member)]))
    originals.set(copy, value)
    return copy
  }
  return (root, hasLong) => {
    const matches: Json[] = []
    try {
      exec(hasLong ? plain(root) : (root as JsonValue), expression, (value, segments) => {
        const original = hasLong
          ? (originals.get(value as object) ?? segments.map(unescaped).reduce<Json | undefined>(child, root))
          : undefined
        matches.push(original ?? (value as Json))
      })
    } catch (error) {
      if (error instanceof RangeError) throw error
      throw new OnwireError('bad-input', `${path} is not valid JSONPath`, {
        place,
        hint: "write a path such as items[0].id, ['odd key'] or items[?(@.price < 10)].id",
        cause: error,
      })
    }
    return matches
  }
}

/** The library reports keys with the escapes of a normalized path (RFC 9535 §2.7). */
function unescaped(segment: Segment): Segment {
  if (typeof segment === 'number') return segment
  return segment.replace(/\\(u[\da-f]{4}|['\\bfnrt])/g, (source, code) =>
    code === "'" ? code : JSON.parse(`"${source}"`),
  )
}
