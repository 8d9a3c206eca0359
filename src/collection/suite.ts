// A collection made ready to run: its imports, its environment, and which request supplies what.

import { isAbsolute, join, resolve } from 'node:path'
import { type Location, OnwireError } from '../core/errors.ts'
import type { InputKind } from '../core/files/input.ts'
import { limits } from '../core/limits.ts'
import { chainedNames, setByScripts } from './analysis/variables.ts'
import { addDiagnostic } from './syntax/diagnostics.ts'
import { type Step, stepOf, titleOf } from './syntax/directives.ts'
import type { Document } from './syntax/document.ts'
import { syntaxError } from './syntax/lines.ts'
import { countAbove } from './syntax/nodes.ts'
import { emptyEntry } from './syntax/sections.ts'
import { unknownRequest } from './variables/definitions.ts'
import type { Environment, EnvironmentChoice } from './variables/environment.ts'

export const collectionFile: InputKind = {
  what: 'the collection',
  maxBytes: limits.collectionFileBytes,
  hint: 'split it, and keep large bodies in files of their own: < FILE',
}

export type { EnvironmentChoice }

export interface LoadedFile {
  file: string
  /** Or why the file cannot be used. */
  suite: Suite | OnwireError
  /** What could be read of a file with errors. `suite` is the first of them. */
  recovered?: { suite: Suite; environmentError: OnwireError | undefined }
}

export function pathFrom(folder: string, path: string): string {
  return isAbsolute(path) ? path : join(folder, path)
}

/** Its scripts may be files, which are read for this once. */
const setByEntry = new WeakMap<Step['entry'], string[]>()

export function suppliedBy({ entry, collection, captures }: Step): string[] {
  const names = captures.map(({ name }) => name)
  if (entry.before.length + entry.after.length === 0) return names
  let set = setByEntry.get(entry)
  if (!set) {
    set = setByScripts(entry, collection.folder, collection.files).globals
    setByEntry.set(entry, set)
  }
  return [...names, ...set]
}

const lineOf = ({ entry }: Step): number => entry.url.place.line ?? 0

function addTo<Key>(index: Map<Key, Step[]>, key: Key, step: Step): void {
  if (!index.get(key)?.push(step)) index.set(key, [step])
}

/** Gives each request the first error of its section. A bad section with no request gets a step to report it. */
function markErrors(collection: Document, steps: Step[]): void {
  const marked = new Set<unknown>()
  for (const { problem, section, range } of collection.diagnostics) {
    if (!(problem instanceof OnwireError) || !section || marked.has(section)) continue
    marked.add(section)
    for (const entry of section.entries) entry.error = problem
    if (section.entries.length > 0) continue
    const url = { text: '', place: { file: collection.file, line: range.start.line } }
    steps.push(stepOf({ ...emptyEntry(undefined, collection.file), range, url, error: problem }, collection))
  }
  if (marked.size > 0) steps.sort((a, b) => lineOf(a) - lineOf(b))
}

/** The suite to run: that of a file whose errors are each within one section, which then fails alone. */
export function runnable({ suite, recovered }: LoadedFile): Suite | OnwireError {
  if (!recovered) return suite
  const fatal = recovered.suite.collections
    .flatMap(({ diagnostics }) => diagnostics)
    .find(({ severity, section }) => severity === 'error' && !section)?.problem
  if (fatal instanceof OnwireError) return fatal
  // With no good request, it is the file that cannot be used.
  if (recovered.suite.steps.every(({ entry }) => entry.error)) return suite
  return recovered.environmentError ?? recovered.suite
}

export function circularRequests(steps: readonly Step[], place: Location): OnwireError {
  const names = steps.map(titleOf)
  const shown = names.length > 12 ? [...names.slice(0, 6), '…', ...names.slice(-5)] : names
  return syntaxError(
    `requests need each other: ${shown.join(' -> ')}`,
    place,
    'let one of them do without the other',
  )
}

export class Suite {
  /** The file itself, then what it imports or runs. */
  readonly collections: readonly Document[]
  readonly environment: Environment
  /** The file's own requests. Imported ones run only when they are needed. */
  readonly steps: Step[]
  readonly imported: Step[]
  /** The other usable collections of its folder that may have one of these names. A `SuiteLoader` sets it. */
  siblings: (names: readonly string[]) => Promise<Suite[]> = async () => []
  readonly #named = new Map<string, Step[]>()
  readonly #titled = new Map<string, Step[]>()
  readonly #suppliers = new Map<string, Step[]>()
  readonly #callees = new Map<Step, Step[]>()
  readonly #callers = new Map<Step, Step[]>()
  readonly #byPath: Map<string, Document>
  readonly #scopes = new Map<Document, Document[]>()

  constructor(collections: readonly Document[], environment: Environment) {
    this.collections = collections
    this.environment = environment
    this.#byPath = new Map(collections.map((each) => [resolve(each.file), each]))
    const stepsOf = new Map(
      collections.map((each) => [each, each.entries.map((entry) => stepOf(entry, each))]),
    )
    const all = ([] as Step[]).concat(...stepsOf.values())
    const titled = this.#titled
    for (const step of all) {
      const { name, title, call } = step.entry
      step.chainName = name
      if (name) addTo(this.#named, name, step)
      if (title && !call) addTo(titled, title, step)
      for (const supplied of suppliedBy(step)) addTo(this.#suppliers, supplied, step)
    }
    for (const step of all) {
      const { call } = step.entry
      if (!call) continue
      const { text, place } = call.target
      const file = call.kind === 'file' && this.#documentAt(step.collection, text)
      const named = this.#named.get(text)?.filter((other) => other !== step)
      const request =
        call.kind === 'request' && this.#nearest(named?.length ? named : (titled.get(text) ?? []), step)
      const callees = file ? stepsOf.get(file) : request ? [request] : undefined
      if (callees) this.#callees.set(step, callees)
      else if (call.kind === 'request')
        addDiagnostic(step.collection, unknownRequest(text, place, collections))
      for (const callee of callees ?? []) addTo(this.#callers, callee, step)
    }
    for (const [collection, steps] of stepsOf) markErrors(collection, steps)
    const [own = [], ...others] = stepsOf.values()
    this.steps = own
    this.imported = others.flat()
    // A response is kept only for a request that can be referred to, and most titles are only prose.
    for (const name of titled.size > 0 ? chainedNames(this) : [])
      for (const step of this.#named.has(name) ? [] : (titled.get(name) ?? [])) step.chainName ??= name
  }

  /** What a `run` line runs. */
  calleesOf(step: Step): readonly Step[] {
    return this.#callees.get(step) ?? []
  }

  /** The nearest `run` line above `from` that runs `step`, and so gives it its parameters. */
  callerOf(step: Step, from: Step): Step | undefined {
    return this.#above(this.#callers.get(step) ?? [], from)
  }

  /** The request that `from` means by this name or title, which may be itself. */
  named(name: string, from: Step): Step | undefined {
    const candidates = this.#named.get(name) ?? this.#titled.get(name) ?? []
    return this.#nearest(candidates, from) ?? candidates[0]
  }

  /** Another request that captures this variable, or sets it in a script. */
  supplierOf(name: string, from: Step): Step | undefined {
    return this.#nearest(this.#suppliers.get(name) ?? [], from)
  }

  supplied(): Iterable<string> {
    return this.#suppliers.keys()
  }

  supplies(name: string): boolean {
    return this.#suppliers.has(name)
  }

  /** The first of the file's own requests that supplies this variable. */
  ownSupplierOf(name: string): Step | undefined {
    const [first] = this.#suppliers.get(name) ?? []
    const isOwn = (step: Step): boolean => step.collection === this.collections[0]
    return first && (this.#callers.get(first)?.find(isOwn) ?? (isOwn(first) ? first : undefined))
  }

  /** Where a request looks for definitions: its own file comes first. A file that is only run lends none. */
  scopeOf({ collection }: Step): readonly Document[] {
    let scope = this.#scopes.get(collection)
    if (scope) return scope
    const found = new Set([collection, ...this.collections.slice(0, 1)])
    for (const document of found)
      for (const { text } of document.imports) found.add(this.#documentAt(document, text) ?? document)
    scope = [collection, ...this.collections.filter((other) => other !== collection && found.has(other))]
    this.#scopes.set(collection, scope)
    return scope
  }

  /** `candidates` are in the order of the collections, and then of their lines. */
  #above(candidates: readonly Step[], from: Step): Step | undefined {
    const rank = (step: Step): number => this.collections.indexOf(step.collection) * 2 ** 32 + lineOf(step)
    const found = candidates[countAbove(candidates, rank(from), rank) - 1]
    return found?.collection === from.collection ? found : undefined
  }

  /** The nearest above `from` in its own file, or else the first. */
  #nearest(candidates: readonly Step[], from: Step): Step | undefined {
    return this.#above(candidates, from) ?? candidates.find((step) => step !== from)
  }

  #documentAt({ folder }: Document, path: string): Document | undefined {
    return this.#byPath.get(resolve(folder, path))
  }
}
