// JSON or YAML text as values, each object remembering where it was written.

import { randomUUID } from 'node:crypto'
import { isObject, type Json, type JsonObject, LongNumber } from '../../../../collection/query/json-value.ts'
import { type Location, OnwireError, unlessThrown } from '../../../../core/errors.ts'
import { exceeds, limitJsonTokens, tooMany } from '../../../../core/input-limits.ts'
import { emptyObject, parseJsonValue, TextFile } from '../../../../core/json.ts'
import { limits } from '../../../../core/limits.ts'
import { formatSize } from '../../../../core/units.ts'

/** Where an object was written. A copy made by spreading has it too. One with a $ref is placed at that key. */
const origin = Symbol('origin')
type Placed = JsonObject & { [origin]?: { source: TextFile; offset: number } }

function setOrigin(node: Placed, source: TextFile, offset: number): void {
  node[origin] = { source, offset }
}

const longestShownLine = 300
const tooDeep = `the document is nested more than ${limits.openapiDepth} levels deep`

function placeAt(source: TextFile, offset: number): Location {
  const place = source.placeAt(offset)
  const start = offset - place.column + 1
  const [line = ''] = /^[^\n]*\n?/.exec(source.text.slice(start, start + longestShownLine + 1)) ?? []
  return { ...place, text: line.length > longestShownLine ? undefined : line.trimEnd() }
}

export function placeOf({ [origin]: found }: Placed): Location | undefined {
  return found && placeAt(found.source, found.offset)
}

export function errorAt(node: JsonObject, message: string, hint: string): OnwireError {
  return new OnwireError('bad-input', message, { place: placeOf(node), hint })
}

function errorAtOffset(source: TextFile, offset: number, message: string, hint: string): OnwireError {
  return new OnwireError('bad-input', message, { place: placeAt(source, offset), hint })
}

export const objectOf = (value: Json | undefined): JsonObject => (isObject(value) ? value : emptyObject())
export const listOf = (value: Json | undefined): Json[] => (Array.isArray(value) ? value : [])
export const stringsOf = (value: Json | undefined): string[] => listOf(value).map(stringOf)

/** YAML reads an unquoted `version: 1` as a number, where text was meant. */
export function stringOf(value: Json | undefined): string {
  if (value instanceof LongNumber) return value.digits
  return value === undefined || typeof value === 'object' ? '' : String(value)
}

/** Text that is not validly encoded stays as it is. */
export function percentDecoded(text: string): string {
  return unlessThrown(() => decodeURIComponent(text)) ?? text
}

function numberOf(value: number, written: string): Json {
  if (/^-?[1-9]\d{15,}$/.test(written)) return new LongNumber(written)
  return Number.isFinite(value) ? value : written
}

async function readJson(source: TextFile): Promise<Json> {
  limitJsonTokens(source.text, source.file)
  return parseJsonValue(source.text, {
    invalid: (problem, offset) =>
      errorAtOffset(source, offset, `this is not valid JSON: ${problem}`, 'correct it here'),
    number: numberOf,
    onOpen(value, offset, depth) {
      if (isObject(value)) setOrigin(value, source, offset)
      if (depth > limits.openapiDepth) throw errorAtOffset(source, offset, tooDeep, 'use $ref')
    },
    onKey(object, name, offset) {
      if (name === '$ref') setOrigin(object, source, offset)
    },
  })
}

/**
 * YAML wants the further lines of a quoted value indented more than its key. Most readers do not, and
 * Docker's documents rely on that. Leading space in such a line is not content, so adding it changes no value.
 */
function withQuotesIndented(text: string): string {
  const start = /^([ -]*)(?:[^\s"'#][^\n"'#]{0,200}?: +)?(?=["'|>])/gm
  const value = /"(?:[^"\\]|\\.)*"|'(?:[^']|'')*'/sy
  let [result, end] = ['', 0]
  for (let found = start.exec(text); found; found = start.exec(text)) {
    const depth = found[1]?.length ?? 0
    const block = new RegExp(`[|>].*(?:\\r?\\n(?: {${depth + 1}}.*| *(?=\\r?\\n)))*`, 'y')
    const pattern = /[|>]/.test(text.charAt(start.lastIndex)) ? block : value
    pattern.lastIndex = start.lastIndex
    const [scalar] = pattern.exec(text) ?? []
    if (scalar === undefined) break
    const indented = scalar.replace(/\n( *)/g, (_, own: string) => `\n${own.padEnd(depth + 1)}`)
    result += text.slice(end, start.lastIndex) + (pattern === block ? scalar : indented)
    end = pattern.lastIndex
    start.lastIndex = end
  }
  return result + text.slice(end)
}

/** Aliases are resolved here, as the library limits their number and not what they stand for. */
async function readYaml(source: TextFile, isMended = false): Promise<Json> {
  const fail = (offset: number, message: string, hint: string = 'use $ref'): OnwireError =>
    errorAtOffset(source, offset, message, hint)
  if (exceeds(source.text, /[\n,[{]|[-?] /g, limits.yamlItems))
    throw tooMany(
      limits.yamlItems,
      'YAML items',
      { file: source.file },
      'convert it to JSON, which may be larger',
    )
  const { parseDocument, isAlias, isMap, isNode, isScalar, isSeq } = await import('yaml')
  // The library's search for repeated keys is quadratic.
  const document = parseDocument(source.text, { prettyErrors: false, uniqueKeys: false, schema: 'core' })
  const [error] = document.errors
  if (error && !isMended && /quote/.test(document.errors.map(({ message }) => message).join())) {
    const mended = new TextFile(source.file, withQuotesIndented(source.text))
    const value = await readYaml(mended, true).catch(() => undefined)
    if (value !== undefined) return value
  }
  if (error?.code === 'MULTIPLE_DOCS')
    throw fail(error.pos[0], 'a second YAML document starts here', 'keep one in each file')
  if (error?.code === 'RESOURCE_EXHAUSTION') throw fail(error.pos[0], tooDeep)
  if (error) {
    const hint = 'check the indentation, quotes and brackets here and just above'
    throw fail(error.pos[0], `this is not valid YAML: ${error.message}`, hint)
  }
  const anchors = new Map<string, { value: Json; size: number; height: number }>()
  let [size, deepest] = [0, 0]
  const offsetOf = (node: unknown): number => (isNode(node) ? (node.range?.[0] ?? 0) : 0)

  function aliased(name: string, offset: number, depth: number): Json {
    const anchor = anchors.get(name)
    if (!anchor)
      throw fail(offset, `the alias *${name} has no finished anchor above it`, 'use $ref for recursion')
    size += anchor.size
    deepest = Math.max(deepest, depth + anchor.height)
    if (deepest > limits.openapiDepth) throw fail(offset, tooDeep)
    if (size <= limits.openapiBytes) return anchor.value
    const message = `the YAML aliases stand for more than ${formatSize(limits.openapiBytes)}`
    throw fail(offset, message, 'use $ref in their place')
  }

  function members(node: unknown, depth: number): JsonObject {
    const object = emptyObject()
    const merged: Json[] = []
    setOrigin(object, source, offsetOf(node))
    for (const { key, value } of isMap(node) ? node.items : []) {
      const plain = stringOf(convert(key, depth + 1))
      const name = isScalar(key) ? (key.source ?? plain) : plain
      if (name in object) throw fail(offsetOf(key), `the key ${name} is repeated`, 'remove one')
      if (name === '$ref') setOrigin(object, source, offsetOf(key))
      if (name === '<<') merged.push(convert(value, depth))
      else object[name] = convert(value, depth + 1)
    }
    for (const [name, value] of merged.flat().flatMap((each) => Object.entries(objectOf(each))))
      if (!(name in object)) object[name] = value
    return object
  }

  function convert(node: unknown, depth: number): Json {
    if (depth > limits.openapiDepth) throw fail(offsetOf(node), tooDeep)
    if (isAlias(node)) return aliased(node.source, offsetOf(node), depth)
    const before = { size, deepest }
    deepest = depth
    // About what a value takes when it is written out with indentation.
    size += 16
    let value: Json = null
    if (isMap(node)) value = members(node, depth)
    else if (isSeq(node)) value = node.items.map((item) => convert(item, depth + 1))
    else if (isScalar(node)) {
      const { value: read, source: written = '' } = node
      size += written.length
      if (typeof read === 'number') value = numberOf(read, written)
      else value = typeof read === 'boolean' || read === null ? read : written
    }
    if (isNode(node) && node.anchor)
      anchors.set(node.anchor, { value, size: size - before.size, height: deepest - depth })
    deepest = Math.max(deepest, before.deepest)
    return value
  }
  return convert(document.contents, 0)
}

export function parseSource(text: string, file: string): Promise<Json> {
  const source = new TextFile(file, text.replace(/^\ufeff/, '').replace(/\r(?!\n)/g, '\n'))
  return /^\s*\{\s*("|\/[/*])/.test(source.text) ? readJson(source) : readYaml(source)
}

/** Indented, with every digit of long numbers. */
export function indentedJson(value: Json): string {
  const plain = JSON.stringify(value, null, 2)
  if (!plain.includes('"digits":')) return plain
  const mark = randomUUID()
  const text = JSON.stringify(value, (_, each) => (each instanceof LongNumber ? mark + each.digits : each), 2)
  return text.includes(mark) ? text.replace(new RegExp(`"${mark}([^"]*)"`, 'g'), '$1') : text
}
