// The one reader of JSON text. It keeps every digit of a number, and knows where each value was written.
import type { JSONVisitor, Node, ParseError, ParseOptions } from 'jsonc-parser'
import { type Location, unlessThrown } from './errors.ts'

export type JsonNode = Node

/** A number that a double may not hold. */
export class LongNumber {
  readonly digits: string

  constructor(digits: string) {
    this.digits = digits
  }
}

export type Json = null | boolean | number | LongNumber | string | Json[] | JsonObject
export type JsonObject = { [key: string]: Json }

/** Without a prototype, so that `__proto__` and `constructor` are names like any other. */
// V8 would make that of Object.create(null) a hash table, which is several times as large and as slow.
export const emptyObject = (): JsonObject => Object.setPrototypeOf({}, null)

/** For text whose faults need no place, and whose numbers may be rounded. Undefined if it is not JSON. */
export function tryParseJson(text: string): Json | undefined {
  return unlessThrown(() => JSON.parse(text))
}

/** The members of a JSON object. Undefined for any other text. */
export function tryParseObject(text: string): JsonObject | undefined {
  const value = tryParseJson(text)
  return typeof value === 'object' && value !== null && !Array.isArray(value)
    ? (value as JsonObject)
    : undefined
}

/** The text of a file, in which offsets can be turned into lines and columns. */
export class TextFile {
  readonly file: string
  readonly text: string
  #lineStarts: number[] | undefined

  constructor(file: string, text: string) {
    this.file = file
    this.text = text
  }

  /** Without the text of the line, which may hold a credential. */
  placeAt(offset: number): Location & { line: number; column: number } {
    if (!this.#lineStarts) {
      this.#lineStarts = [0]
      for (const end = /\r\n?|\n/g; end.test(this.text); ) this.#lineStarts.push(end.lastIndex)
    }
    const starts = this.#lineStarts
    let [low, high] = [0, starts.length]
    while (high - low > 1) {
      const middle = (low + high) >>> 1
      if ((starts[middle] ?? 0) <= offset) low = middle
      else high = middle
    }
    return { file: this.file, line: low + 1, column: offset - (starts[low] ?? 0) + 1 }
  }
}

/** `problem` is such as "comma expected". */
type SyntaxFailure = (problem: string, offset: number) => Error

const inWords = (code: string): string => code.replace(/\B[A-Z]/g, ' $&').toLowerCase()

/** Comments and trailing commas are allowed, unless the options say otherwise. */
export async function parseJsonTree(
  text: string,
  { invalid, tooDeep, ...options }: ParseOptions & { invalid: SyntaxFailure; tooDeep(): Error },
): Promise<JsonNode | undefined> {
  const { parseTree, printParseErrorCode } = await import('jsonc-parser')
  const errors: ParseError[] = []
  let root: JsonNode | undefined
  try {
    root = parseTree(text, errors, { allowTrailingComma: true, ...options })
  } catch {
    throw tooDeep()
  }
  if (errors[0]) throw invalid(inWords(printParseErrorCode(errors[0].error)), errors[0].offset)
  return root
}

/** In the order written, with any repeated names. */
export function membersOf(node: JsonNode | undefined): [name: string, value: JsonNode, offset: number][] {
  return (node?.children ?? []).flatMap(({ children: [key, value] = [] }): [string, JsonNode, number][] =>
    key && value ? [[String(key.value), value, key.offset]] : [],
  )
}

/** A string's value, or any other value as it was written, so that numbers keep their digits. */
export function writtenText(node: JsonNode | PlacedJson, text: string): string {
  return node.type === 'string' ? String(node.value) : text.slice(node.offset, node.offset + node.length)
}

/** A value and where it was written. */
export interface PlacedJson {
  type: JsonNode['type']
  /** Its name in an object. */
  key: string
  /** Of a string, a number or a boolean. */
  value: unknown
  offset: number
  length: number
  children: PlacedJson[] | undefined
}

/** For a file of any size: `parseJsonTree` makes three nodes of each member, and this makes one. */
export async function parsePlacedJson(text: string, invalid: SyntaxFailure): Promise<PlacedJson | undefined> {
  const { visit, printParseErrorCode } = await import('jsonc-parser')
  const top: PlacedJson[] = []
  const open: PlacedJson[] = []
  let key = ''
  function add(type: PlacedJson['type'], value: unknown, offset: number, length: number): void {
    const children = type === 'object' || type === 'array' ? [] : undefined
    const node = { type, key, value, offset, length, children }
    ;(open.at(-1)?.children ?? top).push(node)
    if (children) open.push(node)
  }
  function end(offset: number): void {
    const node = open.pop() as PlacedJson
    node.length = offset + 1 - node.offset
    // A growing array has room to spare.
    node.children = node.children?.slice()
  }
  const visitor: JSONVisitor = {
    onObjectBegin: (offset) => add('object', undefined, offset, 0),
    onArrayBegin: (offset) => add('array', undefined, offset, 0),
    onObjectEnd: end,
    onArrayEnd: end,
    onObjectProperty(name) {
      key = name
    },
    onLiteralValue: (value, offset, length) =>
      add(value === null ? 'null' : (typeof value as 'string'), value, offset, length),
    onError(code, offset) {
      throw invalid(inWords(printParseErrorCode(code)), offset)
    },
  }
  try {
    visit(text, visitor, { allowTrailingComma: true })
  } catch (error) {
    throw error instanceof RangeError ? invalid('it is nested too deeply', 0) : error
  }
  return top[0]
}

interface ValueOptions {
  invalid: SyntaxFailure
  number(value: number, written: string): Json
  onOpen?(value: JsonObject | Json[], offset: number, depth: number): void
  onKey?(object: JsonObject, name: string, offset: number): void
}

/** Values without a tree, which would take several times the memory. Of repeated names, the last wins. */
export async function parseJsonValue(text: string, options: ValueOptions): Promise<Json> {
  const { visit, printParseErrorCode } = await import('jsonc-parser')
  const top: Json[] = []
  const open: (JsonObject | Json[])[] = []
  let key = ''
  const add = (value: Json): void => {
    const parent = open.at(-1) ?? top
    if (Array.isArray(parent)) parent.push(value)
    else parent[key] = value
  }
  const begin = (value: JsonObject | Json[], offset: number): void => {
    add(value)
    open.push(value)
    options.onOpen?.(value, offset, open.length)
  }
  visit(
    text,
    {
      onObjectBegin: (offset) => begin(emptyObject(), offset),
      onArrayBegin: (offset) => begin([], offset),
      onObjectEnd: () => open.pop(),
      onArrayEnd: () => open.pop(),
      onObjectProperty(name, offset) {
        key = name
        options.onKey?.(open.at(-1) as JsonObject, name, offset)
      },
      onLiteralValue: (value: Json, offset, length) =>
        add(typeof value === 'number' ? options.number(value, text.slice(offset, offset + length)) : value),
      onError(code, offset) {
        throw options.invalid(inWords(printParseErrorCode(code)), offset)
      },
    },
    { allowTrailingComma: true },
  )
  return top[0] ?? null
}
