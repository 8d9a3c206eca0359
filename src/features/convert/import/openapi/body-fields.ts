// Fits a made-up body to a first run: it holds what the server needs, and nothing that it would refuse.

import { isObject, type Json, type JsonObject } from '../../../../collection/query/json-value.ts'
import { emptyObject } from '../../../../core/json.ts'
import { placeholder } from '../../../../core/placeholder.ts'
import { type ExampleGenerator, statedIn } from './example.ts'
import { wordsOf } from './names.ts'
import { objectOf, stringOf, stringsOf } from './source.ts'

/** The variable that has a field's value, if one does. */
export type FieldSource = (field: string, schema: JsonObject) => string | undefined

/** Before a variable that is no string, for which JSON takes no quotes. */
export const unquoted: string = placeholder('')

const digits = placeholder('$randomInt 100000 999999')
/** Any text will do for these, and servers often need them without saying so. */
const freeText = /^(name|title|description|summary|body|text|message|password|login name)$/
/** A made-up value for these names something that is not there. */
const reference = /\b(ids?|ref|sha|branch|parent|owner|organization|assignees?)$/
/** By the end of a field's name, for a string with no format. */
const byName: [RegExp, string][] = [
  [/\be ?mails?$/, `user${digits}@example.com`],
  [/\b(ur[li]s?|website|homepage)$/, 'https://example.com/'],
  [/\bcolou?r$/, '#336699'],
  [/\bpassword$/, `Aa1-${placeholder('$random.alphanumeric(16)')}`],
  [/\bbase64$/, 'c3RyaW5n'],
]
/** A server takes each value of these only once. */
const unique = /^((user|tag|new( \w+)?) ?name|name|login|slug)$/

export class BodyFields {
  /** The optional fields that are not sent. */
  readonly omitted: string[] = []
  readonly #method: string
  readonly #examples: ExampleGenerator
  readonly #source: FieldSource

  constructor(method: string, examples: ExampleGenerator, source: FieldSource) {
    this.#method = method
    this.#examples = examples
    this.#source = source
  }

  /** An example that the document states only gets its variables, which come back as placeholders. */
  fitted(value: Json, written: Json | undefined, isStated: boolean, path: readonly string[] = []): Json {
    const schema = this.#examples.flattened(written)
    const isKept = isStated || statedIn(schema) !== undefined
    if (Array.isArray(value)) return value.map((item) => this.fitted(item, schema.items, isKept, path))
    if (isObject(value)) return this.#members(value, schema, isKept, path)
    if (isKept || typeof value !== 'string') return value
    return this.#text(value, schema, wordsOf(path.at(-1) ?? '').join(' '))
  }

  #text(value: string, schema: JsonObject, name: string): string {
    const isBounded = Number(schema.minLength ?? 0) > 13 || Number(schema.maxLength ?? 99) < 24
    if (schema.pattern || isBounded) return value
    if (schema.format === 'email') return `user${digits}@example.com`
    if (value !== 'string') return value
    if (/base64/i.test(stringOf(schema.description))) return 'c3RyaW5n'
    if (unique.test(name)) return `example${digits}`
    return byName.find(([pattern]) => pattern.test(name))?.[1] ?? value
  }

  #members(value: JsonObject, schema: JsonObject, isStated: boolean, path: readonly string[]): JsonObject {
    const required = stringsOf(schema.required)
    // A schema that requires nothing does not say what a new thing needs.
    const isSilent = required.length === 0 && this.#method !== 'PATCH'
    const members = emptyObject()
    for (const [key, member] of Object.entries(value)) {
      const written = objectOf(schema.properties)[key]
      const property = this.#examples.flattened(written)
      const name = wordsOf(key).join(' ')
      const isGuess = typeof member === 'boolean' || Array.isArray(member) || reference.test(name)
      const isNeeded = isStated || required.includes(key) || Object.keys(value).length === 1
      const isSent =
        isNeeded ||
        statedIn({ ...property, enum: null }) !== undefined ||
        (freeText.test(name) && (name !== 'name' || this.#method === 'POST')) ||
        property.format === 'binary' ||
        (isSilent && !isGuess)
      const isScalar = typeof member !== 'object' && path.length < 2
      const source =
        isScalar && (isSent || isSilent)
          ? this.#source(key, isStated ? { example: member } : property)
          : undefined
      if (source) members[key] = (typeof member === 'string' ? '' : unquoted) + placeholder(source)
      else if (isSent) members[key] = this.fitted(member, written, isStated, [...path, key])
      else this.omitted.push([...path, key].join('.'))
    }
    return members
  }
}
