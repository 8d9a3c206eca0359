// JSON that another tool wrote. Each value knows its place, so that a wrong one can be pointed at.

import { type Location, OnwireError } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { limitJsonTokens } from '../../../core/input-limits.ts'
import { type JsonNode, parseJsonTree, TextFile, writtenText } from '../../../core/json.ts'

/** A value, or the lack of one. Exporters write null for what is missing, so the two are alike here. */
export class JsonInput {
  readonly #source: TextFile
  readonly #node: JsonNode | undefined
  readonly #offset: number
  readonly #path: string

  constructor(source: TextFile, node: JsonNode | undefined, path: string, offset: number) {
    this.#source = source
    this.#node = node?.type === 'null' ? undefined : node
    this.#offset = node?.offset ?? offset
    this.#path = path
  }

  get type(): JsonNode['type'] | undefined {
    return this.#node?.type
  }

  get present(): boolean {
    return this.#node !== undefined
  }

  /** Undefined unless it is true or false. Generators and people also write these in quotes. */
  get flag(): boolean | undefined {
    const word = String(this.#node?.value).toLowerCase()
    return word === 'true' || word === 'false' ? word === 'true' : undefined
  }

  get place(): Location {
    return this.#source.placeAt(this.#offset)
  }

  syntaxError(problem: string, hint: string = 'correct it there, or export the file again'): OnwireError {
    return new OnwireError('bad-input', `${this.#path || 'the document'} ${problem}`, {
      place: this.place,
      hint,
    })
  }

  /** No value, at the same place. */
  absent(): JsonInput {
    return new JsonInput(this.#source, undefined, this.#path, this.#offset)
  }

  required(): this {
    if (!this.present) throw this.syntaxError('is missing')
    return this
  }

  #children(type: 'object' | 'array'): JsonNode[] {
    if (this.#node && this.#node.type !== type) throw this.syntaxError(`must be an ${type}`)
    return this.#node?.children ?? []
  }

  keys(): string[] {
    return this.#children('object').map(({ children }) => String(children?.[0]?.value))
  }

  get(key: string): JsonInput {
    const member = this.#children('object').findLast(({ children }) => children?.[0]?.value === key)
    const path = this.#path ? `${this.#path}.${key}` : key
    return new JsonInput(this.#source, member?.children?.[1], path, this.#offset)
  }

  list(): JsonInput[] {
    return this.#children('array')
      .map((node, index) => new JsonInput(this.#source, node, `${this.#path}[${index}]`, this.#offset))
      .filter(({ present }) => present)
  }

  /** A string, or any other value as it was written, so that numbers keep their digits. */
  written(): string {
    return this.#node ? writtenText(this.#node, this.#source.text) : ''
  }

  text(): string {
    if (this.type === 'object' || this.type === 'array') throw this.syntaxError('must be a string')
    return this.written()
  }
}

export async function readJsonInput(text: string, file: string, what: string): Promise<JsonInput> {
  limitJsonTokens(text, file)
  const source = new TextFile(file, text.replace(/^\uFEFF/, ''))
  const invalid = (problem: string, offset: number): OnwireError =>
    new OnwireError('bad-input', `${what} is not usable JSON: ${problem}`, {
      place: source.placeAt(offset),
      hint: 'correct it there, or export the file again',
    })
  const tooDeep = (): OnwireError => invalid('it is nested too deeply', 0)
  return new JsonInput(source, await parseJsonTree(source.text, { invalid, tooDeep }), '', 0)
}

/** What was not carried over. The same loss in many places is one warning, with a count. */
export class Losses {
  readonly #seen = new Map<string, { note: Note; places: Set<string> }>()

  add(message: string, { place }: { place: Location }, hint?: string, code = 'not-imported'): void {
    const seen = this.#seen.get(message) ?? {
      note: { level: 'warning', code, message, place, hint },
      places: new Set(),
    }
    seen.places.add(`${place.line}:${place.column}`)
    this.#seen.set(message, seen)
  }

  /** What the other tool does not send either. */
  unused(message: string, at: JsonInput): void {
    this.add(message, at, undefined, 'unused')
  }

  notes(): Note[] {
    return Array.from(this.#seen.values(), ({ note, places: { size } }) =>
      size === 1 ? note : { ...note, message: `${note.message} (here and in ${size - 1} more)` },
    )
  }
}
