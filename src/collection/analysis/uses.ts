// What a request refers to, found by reading alone: nothing is sent, run or generated.

import { type Location, type OnwireError, unlessThrown } from '../../core/errors.ts'
import { type FileContext, includedPath } from '../files.ts'
import { type Include, readInclude } from '../request/body.ts'
import { errorFrom } from '../syntax/diagnostics.ts'
import type { DefinedValue, Document, Entry, SourceText } from '../syntax/document.ts'
import { indexName, parseLoop } from '../syntax/loop-directive.ts'
import { callOf, chainOf, memberOf, referencesIn, strayBraces } from '../syntax/template.ts'
import { DefinitionStack, definitionOf } from '../variables/definitions.ts'
import { generator, lookupVariables, missingFrom } from '../variables/dynamic.ts'
import type { Environment } from '../variables/environment.ts'
import { authConfiguration } from '../variables/security-auth.ts'
import { isSeed, notASeed } from '../variables/totp.ts'

export interface Use {
  name: string
  place: Location
}

/** The values of these directives are prose or names, in which braces are only text. */
const unexpanded = new Set(['description', 'note', 'tag', 'title'])

/** Undefined for a path with variables, which is known only in a run. */
export function fixedPath({ text }: SourceText, context: FileContext): string | undefined {
  if (text.includes('{{') || text.startsWith('data:')) return undefined
  return includedPath(text, context)
}

/** Follows the references of one entry through the definitions behind them. */
export class ReferenceCollector {
  readonly requests: Use[] = []
  /** Those that nothing defines or supplies. */
  readonly variables: Use[] = []
  readonly errors: OnwireError[] = []
  readonly #entry: Entry
  readonly #documents: readonly Document[]
  readonly #environment: Environment
  readonly #supplied: (name: string) => boolean
  readonly #stack = new DefinitionStack()
  readonly #followed = new Set<SourceText>()

  constructor(
    entry: Entry,
    documents: readonly Document[],
    environment: Environment,
    supplied: (name: string) => boolean,
  ) {
    this.#entry = entry
    this.#documents = documents
    this.#environment = environment
    this.#supplied = supplied
    this.#readEntry()
  }

  #readEntry(): void {
    const { url, directives, headers, sharedHeaders = [], body, before, after, save } = this.#entry
    for (const directive of directives) {
      const { name, value, place } = directive
      // The list may be a bare name.
      const loop = name.toLowerCase() === 'loop' ? unlessThrown(() => parseLoop(directive)) : undefined
      if (!loop && !value.includes('{{')) continue
      if (!unexpanded.has(name)) this.#read(loop?.kind === 'list' ? loop.list : { text: value, place })
    }
    this.#read(url)
    for (const { value } of this.#entry.call?.parameters ?? []) this.#read(value)
    for (const value of this.#entry.curl?.login?.values.values() ?? []) this.#read(value)
    for (const { name, value } of sharedHeaders.length > 0 ? [...headers, ...sharedHeaders] : headers) {
      if (name.includes('{{')) this.#read({ text: name, place: { ...value.place, column: 1 } })
      this.#read(value)
    }
    for (const part of body) {
      this.#read(part.kind === 'line' ? part.line : part.path)
      if (part.kind === 'file' && part.expand) this.#readInclude(part)
    }
    for (const script of [...before, ...after]) if (script.kind === 'file') this.#read(script.path)
    if (save) this.#read(save.path)
  }

  #readInclude(part: Include): void {
    const { place } = part.path
    const document = this.#documents.find(({ file }) => file === place.file)
    const file = document && fixedPath(part.path, document)
    if (file) this.#attempt(place, () => this.#read(readInclude(part, file, document.files)))
  }

  #attempt(place: Location, action: () => void): void {
    const error = errorFrom(action, place)
    if (error) this.errors.push(error)
  }

  #read(written: SourceText): void {
    if (!written.text.includes('{{')) return
    const references = referencesIn(written)
    // A step of another kind has its own rules, and SQL writes a nested array with {{.
    const stray = !this.#entry.kind && !this.#entry.dialect && strayBraces(written, references)
    if (stray) this.errors.push(stray)
    for (const { expression, place, fallback } of references) {
      if (expression.startsWith('$')) {
        if (fallback === undefined) this.#attempt(place, () => this.#dynamic(expression, place))
      } else if (!this.#defined(expression, place)) {
        const request = chainOf(expression)?.request
        if (request !== undefined) this.requests.push({ name: request, place })
        else if (!this.#mayHold(expression, place) && fallback === undefined)
          this.variables.push({ name: expression, place })
      } else continue
      if (fallback) this.#read({ text: fallback, place })
    }
  }

  /** Whether a path leads into a defined variable whose value may be JSON. */
  #mayHold(name: string, place: Location): boolean {
    const root = memberOf(name)?.root
    if (!root || name.includes('[*]')) return false
    const [own, outer] = [
      definitionOf(root, this.#documents, this.#entry),
      this.#environment.values.get(root),
    ]
    const value = own && !this.#stack.has(own) ? own : outer
    // The members of a JSON environment are variables themselves, so a plain path to one is known to be wrong.
    if (value === outer && outer?.isCompound && !/\[['"?-]|\.\.|\.length$/.test(name)) return false
    return value !== undefined && /^\s*[[{]|^<\s.*\.json$/i.test(value.text) && this.#defined(root, place)
  }

  #defined(name: string, place: Location): boolean {
    if (this.#supplied(name)) return true
    const own = definitionOf(name, this.#documents, this.#entry)
    const outer = this.#environment.values.get(name)
    const value = own && !(outer && this.#stack.has(own)) ? own : outer
    if (value) this.#follow(name, value, place)
    return value !== undefined
  }

  #follow(name: string, value: DefinedValue, place: Location): void {
    if (value.error) this.errors.push(value.error)
    const isPlain = this.#stack.isEmpty && !value.text.includes('{{')
    if (isPlain || value.literal || this.#followed.has(value)) return
    this.#attempt(place, () => {
      this.#stack.push(name, value, place)
      this.#attempt(place, () => this.#read(value))
      this.#stack.pop()
      this.#followed.add(value)
    })
  }

  /** A run line hands its turn's variables to what it runs. */
  #mayLoop(): boolean {
    const loops = ({ directives }: Entry): boolean => directives.some(({ name }) => /^loop$/i.test(name))
    return (
      loops(this.#entry) ||
      this.#documents.some(({ entries }) => entries.some((each) => each.call && loops(each)))
    )
  }

  #dynamic(expression: string, place: Location): void {
    const { name, rest } = callOf(expression)
    if (name === indexName && this.#mayLoop()) return
    if (rest.includes('{{')) {
      this.#read({ text: rest, place })
      // The arguments are not known yet, but the name can be checked.
      if (!lookupVariables.includes(name)) generator(name, '', place)
    } else if (!lookupVariables.includes(name)) generator(name, rest, place)
    else if (name === '$totp') {
      if (!this.#defined(rest, place) && !isSeed(rest)) throw notASeed(place)
    } else if (name.startsWith('$auth.')) {
      const { members } = authConfiguration(rest, this.#environment, place)
      for (const value of members.values()) this.#follow(expression, value, place)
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
