// JSON that another tool wrote. Each value knows its place, so that a wrong one can be pointed at.

import { type Location, OnwireError } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { limitJsonTokens } from '../../../core/input-limits.ts'
import { type PlacedJson, parsePlacedJson, TextFile, writtenText } from '../../../core/json.ts'

/** A value, or the lack of one. Exporters write null for what is missing, so the two are alike here. */
export class JsonInput {
  readonly #source: TextFile
  readonly #node: PlacedJson | undefined
  readonly #offset: number
  readonly #parent: JsonInput | undefined
  readonly #key: string | number

  constructor(source: TextFile, node: PlacedJson | undefined, parent?: JsonInput, key: string | number = '') {
    this.#source = source
    this.#node = node?.type === 'null' ? undefined : node
    this.#offset = node?.offset ?? (parent ? parent.#offset : 0)
    this.#parent = parent
    this.#key = key
  }

  get #path(): string {
    const above = this.#parent ? this.#parent.#path : ''
    if (typeof this.#key === 'number') return `${above}[${this.#key}]`
    return above && this.#key ? `${above}.${this.#key}` : above || this.#key
  }

  get type(): PlacedJson['type'] | undefined {
    return this.#node?.type
  }

  get present(): boolean {
    return this.#node !== undefined
  }

  /** Undefined unless it is true or false. Generators and people also write these in quotes. */
  get flag(): boolean | undefined {
    if (!this.#node) return undefined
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
    return new JsonInput(this.#source, undefined, this)
  }

  required(): this {
    if (!this.present) throw this.syntaxError('is missing')
    return this
  }

  #children(type: 'object' | 'array'): PlacedJson[] {
    if (this.#node && this.#node.type !== type) throw this.syntaxError(`must be an ${type}`)
    return this.#node?.children ?? []
  }

  keys(): string[] {
    return this.#children('object').map(({ key }) => key)
  }

  get(key: string): JsonInput {
    const members = this.#children('object')
    let at = members.length - 1
    while (at >= 0 && members[at]?.key !== key) at--
    return new JsonInput(this.#source, at < 0 ? undefined : members[at], this, key)
  }

  list(): JsonInput[] {
    return this.#children('array')
      .map((node, index) => new JsonInput(this.#source, node, this, index))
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
  return new JsonInput(source, await parsePlacedJson(source.text, invalid))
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
