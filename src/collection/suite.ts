// A collection made ready to run: its imports, its environment, and which request supplies what.

import { basename, dirname, isAbsolute, join, resolve } from 'node:path'
import { type Location, OnwireError, ownError, unlessThrown } from '../core/errors.ts'
import type { InputKind } from '../core/files/input.ts'
import { diskFiles, type Files } from '../core/host.ts'
import { limits } from '../core/limits.ts'
import { chainedNames, setByScripts } from './analysis/variables.ts'
import { collectionName } from './discovery.ts'
import type { Extensions } from './extensions.ts'
import { namesIn, readTextFrom } from './files.ts'
import { Project } from './project.ts'
import { loadSharedHeaders } from './shared-headers.ts'
import { addDiagnostic, errorsIn, recover, recoverFile } from './syntax/diagnostics.ts'
import { type Step, stepOf, titleOf } from './syntax/directives.ts'
import type { Document, SharedHeaders } from './syntax/document.ts'
import { syntaxError } from './syntax/lines.ts'
import { countAbove } from './syntax/nodes.ts'
import { parseWithRecovery, type Surroundings } from './syntax/parse.ts'
import { emptyEntry } from './syntax/sections.ts'
import { unknownRequest } from './variables/definitions.ts'
import {
  type Environment,
  type EnvironmentChoice,
  emptyEnvironment,
  isFile,
} from './variables/environment.ts'
import { loadEnvironment } from './variables/environment-loader.ts'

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

function readDocument(file: string, around: Surroundings, text?: string): Document {
  return parseWithRecovery(text ?? readTextFrom(around.files, file, collectionFile), file, around)
}

/** Files may import each other: each is read once. */
function withImports(
  document: Document,
  found = new Map<string, Document>(),
  depth = 0,
): Map<string, Document> {
  found.set(resolve(document.file), document)
  const called = document.entries.flatMap(({ call }) => (call?.kind === 'file' ? [call.target] : []))
  for (const [index, { text, place }] of [...document.imports, ...called].entries()) {
    const file = pathFrom(document.folder, text)
    if (found.has(resolve(file))) continue
    const load = (): unknown => {
      if (depth < limits.importDepth) return withImports(readDocument(file, document), found, depth + 1)
      throw new OnwireError('input-too-large', `imports are nested over ${limits.importDepth} deep`, {
        hint: 'import the shared files from the first one',
      })
    }
    if (index < document.imports.length) recoverFile(document, load, place)
    else recover(document, load, place)
  }
  return found
}

interface Sibling {
  file: string
  text: string
  suite?: Promise<Suite | OnwireError>
}

/** A `run` line or a script's file may supply a name that the text does not hold. */
const usesOtherFile = /^[^\S\r\n]*(run\s|[<>]\s*(?!\{%)\S)/m
/** After this many, to parse every sibling once costs less than to search them all again. */
const siblingSearches = 50

/** Reads the environment and the shared headers of each folder once, so make a new one after a file has changed. */
export class SuiteLoader {
  readonly #choice: EnvironmentChoice
  readonly #files: Files
  readonly #extensions: Extensions
  readonly #environments = new Map<string, Promise<Environment | OnwireError>>()
  readonly #sharedHeaders = new Map<string, SharedHeaders>()
  readonly #folders = new Map<string, Sibling[]>()
  #searches = 0

  constructor(choice: EnvironmentChoice, extensions: Extensions, files: Files = diskFiles) {
    this.#extensions = extensions
    this.#choice = choice
    this.#files = files
  }

  /** With `text`, the file is not read: it gives a name and a folder. */
  async load(file: string, text?: string): Promise<LoadedFile> {
    let document: Document
    let project: Project
    try {
      project = new Project(dirname(file), this.#files, this.#choice.fileRoots, this.#choice.processEnv)
      // The user named this file. Those that it names are confined.
      const own = text ?? readTextFrom(this.#files, file, collectionFile)
      document = readDocument(file, { files: project.files, extensions: this.#extensions }, own)
    } catch (error) {
      return { file, suite: ownError(error) }
    }
    const documents = [...withImports(document).values()]
    for (const each of documents) recoverFile(each, () => this.#addSharedHeaders(each, project))
    for (const each of documents)
      if (each.variables.some(({ value }) => value.path))
        await (await import('./variables/json-file.ts')).loadJsonFiles(each)
    const [parseError] = documents.flatMap(errorsIn)
    const environment = await this.#environmentOf(document)
    const environmentError = environment instanceof OnwireError ? environment : undefined
    const suite = new Suite(documents, environment instanceof OnwireError ? emptyEnvironment() : environment)
    if (collectionName.test(file)) suite.siblings = (names) => this.#siblingsOf(document, names)
    const first = parseError ?? environmentError ?? documents.flatMap(errorsIn)[0]
    return first ? { file, suite: first, recovered: { suite, environmentError } } : { file, suite }
  }

  #collectionsIn({ folder, files }: Document): Sibling[] {
    const read = (name: string): Sibling[] => {
      const file = join(folder, name)
      const isCollection = collectionName.test(name) && !name.startsWith('.') && isFile(file, files)
      const text = isCollection ? unlessThrown(() => readTextFrom(files, file, collectionFile)) : undefined
      return text === undefined ? [] : [{ file, text }]
    }
    const found = this.#folders.get(folder) ?? namesIn(folder, files).toSorted().flatMap(read)
    this.#folders.set(folder, found)
    return found
  }

  /** An editor asks at each keystroke in a name, so a file is parsed only if it may have the name. */
  async #siblingsOf(document: Document, names: readonly string[]): Promise<Suite[]> {
    const parsesAll = ++this.#searches > siblingSearches
    const suites: Suite[] = []
    for (const sibling of this.#collectionsIn(document)) {
      const { file, text } = sibling
      if (basename(file) === basename(document.file)) continue
      if (parsesAll || sibling.suite || names.some((name) => text.includes(name)) || usesOtherFile.test(text))
        sibling.suite ??= this.load(file, text).then(runnable)
      const suite = await sibling.suite
      if (suite instanceof Suite) suites.push(suite)
    }
    return suites
  }

  #addSharedHeaders(document: Document, project: Project): void {
    const { folder } = document
    document.sharedHeaders =
      this.#sharedHeaders.get(folder) ?? loadSharedHeaders(folder, project, document.notes)
    this.#sharedHeaders.set(folder, document.sharedHeaders)
  }

  async #environmentOf({ folder, environment }: Document): Promise<Environment | OnwireError> {
    const stated = this.#choice.name === undefined ? environment : undefined
    const choice = {
      ...this.#choice,
      name: stated?.text ?? this.#choice.name,
      isStated: stated !== undefined,
    }
    const key = JSON.stringify([folder, choice.name])
    const loading =
      this.#environments.get(key) ?? loadEnvironment(folder, choice, this.#files).catch(ownError)
    this.#environments.set(key, loading)
    const loaded = await loading
    if (!stated || !(loaded instanceof OnwireError) || loaded.code !== 'usage') return loaded
    return new OnwireError('bad-input', loaded.message, { place: stated.place, hint: loaded.advice })
  }
}
