// What a request refers to, found by reading alone: nothing is sent, run or generated.

import { type Location, OnwireError } from '../../core/errors.ts'
import { diskFiles } from '../../core/host.ts'
import { limits } from '../../core/limits.ts'
import { readTextFrom } from '../files.ts'
import { includedPath } from '../request/body.ts'
import type { Document, Entry, SourceText } from '../syntax/document.ts'
import { callOf, chainOf, referencesIn } from '../syntax/template.ts'
import { circularVariable, definitionOf, tooLarge } from '../variables/definitions.ts'
import { generator, missingFrom, readers } from '../variables/dynamic.ts'
import type { Environment } from '../variables/environment.ts'
import type { EnvironmentValue } from '../variables/environment-file.ts'
import { isSeed, notASeed } from '../variables/totp.ts'

export interface Use {
  name: string
  place: Location
}

/** The values of these directives are prose or names, in which braces are only text. */
const unexpanded = new Set(['description', 'note', 'tag', 'title'])

/** Undefined for a path with variables, which is known only in a run. */
export function fixedPath({ text }: SourceText, folder: string): string | undefined {
  if (text.includes('{{') || text.startsWith('data:')) return undefined
  return includedPath(text, folder)
}

/** Follows the references of one entry through the definitions behind them. */
export class Uses {
  readonly requests: Use[] = []
  /** Those that nothing defines or supplies. */
  readonly variables: Use[] = []
  readonly errors: OnwireError[] = []
  readonly #entry: Entry
  readonly #collections: readonly Document[]
  readonly #environment: Environment
  readonly #supplied: (name: string) => boolean
  readonly #trail: { name: string; value: SourceText }[] = []
  readonly #followed = new Set<SourceText>()

  constructor(
    entry: Entry,
    collections: readonly Document[],
    environment: Environment,
    supplied: (name: string) => boolean,
  ) {
    this.#entry = entry
    this.#collections = collections
    this.#environment = environment
    this.#supplied = supplied
    if (!entry.unsupported) this.#readEntry()
  }

  #readEntry(): void {
    const { url, directives, headers, body, before, after, save } = this.#entry
    for (const { name, value, place } of directives)
      if (!unexpanded.has(name)) this.#read({ text: value, place })
    this.#read(url)
    for (const value of this.#entry.curl?.login?.values.values() ?? []) this.#read(value)
    for (const { name, value } of headers) {
      this.#read({ text: name, place: { ...value.place, column: 1 } })
      this.#read(value)
    }
    for (const part of body) {
      this.#read(part.kind === 'line' ? part.line : part.path)
      if (part.kind === 'file' && part.expand) this.#readFile(part.path, part.encoding)
    }
    for (const script of [...before, ...after]) if (script.kind === 'file') this.#read(script.path)
    if (save) this.#read(save.path)
  }

  #readFile(path: SourceText, encoding = 'utf8'): void {
    const { folder = '.', files = diskFiles } =
      this.#collections.find(({ file }) => file === path.place.file) ?? {}
    const file = fixedPath(path, folder)
    if (file === undefined) return
    const kind = { what: 'the body file' }
    this.#attempt(path.place, () => {
      const text = /^utf-?8$/i.test(encoding)
        ? readTextFrom(files, file, kind)
        : files.read(file, kind).toString(/^u/i.test(encoding) ? 'utf16le' : 'latin1')
      this.#read({ text, place: { file, line: 1 } })
    })
  }

  #attempt(place: Location, action: () => void): void {
    try {
      action()
    } catch (error) {
      if (!(error instanceof OnwireError)) throw error
      error.place ??= place
      this.errors.push(error)
    }
  }

  #read(written: SourceText): void {
    for (const { expression, place } of referencesIn(written)) {
      if (expression.startsWith('$')) this.#attempt(place, () => this.#dynamic(expression, place))
      else if (!this.#defined(expression, place)) {
        const request = chainOf(expression)?.request
        if (request === undefined) this.variables.push({ name: expression, place })
        else this.requests.push({ name: request, place })
      }
    }
  }

  #defined(name: string, place: Location): boolean {
    if (this.#supplied(name)) return true
    const value = definitionOf(name, this.#collections, this.#entry) ?? this.#environment.values.get(name)
    if (value) this.#follow(name, value, place)
    return value !== undefined
  }

  #follow(name: string, value: SourceText | EnvironmentValue, place: Location): void {
    if (this.#followed.has(value) || ('literal' in value && value.literal)) return
    const trail = this.#trail
    const seen = trail.findIndex((step) => step.value === value)
    if (seen !== -1) {
      this.errors.push(circularVariable([...trail.slice(seen).map((step) => step.name), name], place))
    } else if (trail.length >= limits.variableDepth) {
      this.errors.push(tooLarge(`${limits.variableDepth} levels`, place))
    } else {
      trail.push({ name, value })
      this.#read(value)
      trail.pop()
      this.#followed.add(value)
    }
  }

  #dynamic(expression: string, place: Location): void {
    const { name, rest } = callOf(expression)
    if (rest.includes('{{')) {
      this.#read({ text: rest, place })
      // The arguments are not known yet, but the name can be checked.
      if (!readers.includes(name)) generator(name, '', place)
    } else if (!readers.includes(name)) generator(name, rest, place)
    else if (name === '$totp') {
      if (!this.#defined(rest, place) && !isSeed(rest)) throw notASeed(place)
    } else if (name !== '$exec') this.#external(name, rest, place)
  }

  #external(source: string, written: string, place: Location): void {
    if (written.startsWith('%') && this.#defined(written.slice(1), place)) return
    const name = written.replace(/^%/, '')
    if (name === '') throw missingFrom(source, name, [], place)
    // The process environment of a check need not be that of the run.
    if (source !== '$dotenv' && source !== '$shared') return
    const values = source === '$dotenv' ? this.#environment.dotenv : this.#environment.shared
    const value = values.get(name)
    if (!value) throw missingFrom(source, name, values.keys(), place)
    this.#follow(`${source} ${name}`, value, place)
  }
}
