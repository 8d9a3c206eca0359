// Which `@name = value` a request sees, and what to say when there is none.
import { advice, didYouMean, either, type Hint, joined, pass, setting } from '../../core/advice.ts'
import { type Location, OnwireError } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { closest } from '../../core/suggestion.ts'
import type { DefinedValue, Document, Entry, SourceText } from '../syntax/document.ts'
import { syntaxError } from '../syntax/lines.ts'
import { countAbove } from '../syntax/nodes.ts'
import type { Environment } from './environment.ts'

const indexes = new WeakMap<Document, Map<string, DefinedValue[]>>()

function indexOf(document: Document): Map<string, DefinedValue[]> {
  let index = indexes.get(document)
  if (index) return index
  index = new Map()
  for (const { name, value } of document.variables) {
    if (!index.get(name)?.push(value)) index.set(name, [value])
  }
  indexes.set(document, index)
  return index
}

/** The nearest definition above the entry, or else the last, in the first file that has any. */
export function definitionOf(
  name: string,
  documents: readonly Document[],
  entry: Entry | undefined,
): DefinedValue | undefined {
  for (const document of documents) {
    const values = indexOf(document).get(name)
    if (!values) continue
    const line = entry?.url.place.file === document.file ? (entry.url.place.line ?? 0) : 0
    return values.at(countAbove(values, line, ({ place }) => place.line ?? 0) - 1)
  }
  return undefined
}

const escapes: Record<string, string> = { n: '\n', r: '\r', t: '\t', '\\': '\\' }

/** REST Client's escapes in a definition. Any other backslash is kept, as JetBrains keeps them all. */
export function unescaped(text: string): string {
  if (!text.includes('\\')) return text
  return text.replace(/\\(.)/g, (all, letter: string) => escapes[letter] ?? all)
}

export function* definedNames(documents: readonly Document[], environment: Environment): Iterable<string> {
  for (const document of documents) yield* indexOf(document).keys()
  yield* environment.values.keys()
}

function adviceFor(name: string, candidates: Iterable<string>, environment: Environment): Hint {
  const other = environment.elsewhere.get(name)
  if (other) return joined(': ', `the environment ${other} defines it`, pass('environment', other))
  if (name.includes('[*]')) return 'a request for each item of a list needs # @loop for item of {{list}}'
  if (/\.(response|request)\b/.test(name))
    return 'write NAME.response.body.PATH or NAME.response.headers.NAME'
  // As a shell, JavaScript or Spring writes a default.
  const [, base] = /^([\w.-]+)(?::-|\s*\|\||:[\w.-]+$)/.exec(name) ?? []
  if (base) return `to give it a default, write {{${base} ?? VALUE}}`
  const likely = closest(name, candidates)
  if (likely) return didYouMean(name, likely, `{{${likely}}}`)
  if (/[\s#/"'()]/.test(name)) return 'to send braces as they are, put the body in a file and write < FILE'
  return either(
    `define it with @${name} = VALUE, in an environment`,
    advice`with ${setting('var', `${name}=VALUE`)}`,
  )
}

export class UndefinedVariable extends OnwireError {
  readonly variable: string

  constructor(variable: string, place: Location, hint: Hint) {
    super('bad-input', `the variable ${variable} is not defined`, { place, hint })
    this.variable = variable
  }
}

export function undefinedVariable(
  name: string,
  place: Location,
  candidates: Iterable<string>,
  environment: Environment,
): OnwireError {
  const hint = adviceFor(name, candidates, environment)
  return new UndefinedVariable(name, place, hint)
}

export class UnknownRequest extends OnwireError {
  readonly request: string

  constructor(request: string, place: Location, hint: Hint) {
    super('bad-input', `there is no request named ${request}`, { place, hint })
    this.request = request
  }
}

/** What the requests may be called: each by its `@name`, or else its title. */
export function requestNamesIn(documents: readonly Document[]): string[] {
  return documents.flatMap(({ entries }) =>
    entries.flatMap(({ name, title, call }) => name ?? (call ? undefined : title) ?? []),
  )
}

export function unknownRequest(name: string, place: Location, documents: readonly Document[]): OnwireError {
  const likely = closest(name, requestNamesIn(documents))
  return new UnknownRequest(
    name,
    place,
    likely ? didYouMean(name, likely) : `put # @name ${name} above it, or # @import its file`,
  )
}

/** The definitions that are being expanded, outermost first. */
export class DefinitionStack {
  readonly #frames: { name: string; value: SourceText }[] = []

  get isEmpty(): boolean {
    return this.#frames.length === 0
  }

  has(value: SourceText): boolean {
    return this.#frames.some((frame) => frame.value === value)
  }

  /** Throws on a cycle, or if it is too deep. */
  push(name: string, value: SourceText, place: Location): void {
    const frames = this.#frames
    const seen = frames.findIndex((frame) => frame.value === value)
    if (seen !== -1) {
      const cycle = [...frames.slice(seen).map((frame) => frame.name), name].join(' -> ')
      const hint = 'give one of them a value that does not use the others'
      throw syntaxError(`a variable is defined by itself: ${cycle}`, place, hint)
    }
    if (frames.length >= limits.variableDepth) throw tooLarge(`${limits.variableDepth} levels`, place)
    frames.push({ name, value })
  }

  pop(): void {
    this.#frames.pop()
  }
}

export function tooLarge(limit: string, place: Location): OnwireError {
  return new OnwireError('input-too-large', `variables expand to over the limit of ${limit}`, {
    place,
    hint: 'use fewer definitions within definitions, and send large content with < FILE',
  })
}
