// A collection made ready to run: its imports, its environment, and which request supplies what.
import { isAbsolute, join, resolve } from 'node:path'
import { type Location, OnwireError } from '../core/errors.ts'
import { diskFiles, type Files } from '../core/host.ts'
import type { InputKind } from '../core/input.ts'
import { limits } from '../core/limits.ts'
import { setByScripts } from './analysis/variables.ts'
import { readTextFrom } from './files.ts'
import { errorsIn, ownError, recover } from './syntax/diagnostics.ts'
import { type Step, stepOf, titleOf } from './syntax/directives.ts'
import type { Document } from './syntax/document.ts'
import { syntaxError } from './syntax/lines.ts'
import { parseWithRecovery } from './syntax/parse.ts'
import { type Environment, emptyEnvironment, loadEnvironment } from './variables/environment.ts'

const collectionFile: InputKind = {
  what: 'the collection',
  maxBytes: limits.collectionFileBytes,
  hint: 'split it, and keep large bodies in files of their own: < FILE',
}

export interface EnvironmentChoice {
  name?: string
  envFiles: readonly string[]
}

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

function suppliedBy({ entry, collection, captures }: Step): string[] {
  return [
    ...captures.map(({ name }) => name),
    ...setByScripts(entry, collection.folder, collection.files).globals,
  ]
}

/** The nearest above `from` in its own file, or else the first. */
function nearest(candidates: readonly Step[], from: Step): Step | undefined {
  const line = from.entry.url.place.line ?? 0
  const above = candidates.findLast(
    ({ collection, entry }) => collection === from.collection && (entry.url.place.line ?? 0) < line,
  )
  return above ?? candidates.find((step) => step !== from)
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
  /** The file itself, then what it imports. */
  readonly collections: readonly Document[]
  readonly environment: Environment
  /** The file's own requests. Imported ones run only when they are needed. */
  readonly steps: Step[]
  readonly imported: Step[]
  readonly #named = new Map<string, Step[]>()
  readonly #suppliers = new Map<string, Step[]>()

  constructor(collections: readonly Document[], environment: Environment) {
    this.collections = collections
    this.environment = environment
    const [own = [], ...others] = collections.map((collection) =>
      collection.entries.map((entry) => stepOf(entry, collection)),
    )
    this.steps = own
    this.imported = others.flat()
    const file = (index: Map<string, Step[]>, name: string, step: Step): unknown =>
      index.get(name)?.push(step) ?? index.set(name, [step])
    for (const step of [...own, ...this.imported]) {
      if (step.entry.name) file(this.#named, step.entry.name, step)
      for (const name of suppliedBy(step)) file(this.#suppliers, name, step)
    }
  }

  /** The request that `from` means by this name, which may be itself. */
  named(name: string, from: Step): Step | undefined {
    const candidates = this.#named.get(name) ?? []
    return nearest(candidates, from) ?? candidates[0]
  }

  /** Another request that captures this variable, or sets it in a script. */
  supplierOf(name: string, from: Step): Step | undefined {
    return nearest(this.#suppliers.get(name) ?? [], from)
  }

  supplied(): Iterable<string> {
    return this.#suppliers.keys()
  }

  supplies(name: string): boolean {
    return this.#suppliers.has(name)
  }

  /** Where a request looks for definitions: its own file comes first. */
  scopeOf({ collection }: Step): readonly Document[] {
    if (collection === this.collections[0]) return this.collections
    return [collection, ...this.collections.filter((other) => other !== collection)]
  }
}

function readDocument(file: string, files: Files, text?: string): Document {
  return parseWithRecovery(text ?? readTextFrom(files, file, collectionFile), file, files)
}

/** Files may import each other: each is read once. */
function withImports(
  document: Document,
  found = new Map<string, Document>(),
  depth = 0,
): Map<string, Document> {
  found.set(resolve(document.file), document)
  for (const { text, place } of document.imports) {
    const file = pathFrom(document.folder, text)
    if (found.has(resolve(file))) continue
    const load = (): unknown => {
      if (depth < limits.importDepth) return withImports(readDocument(file, document.files), found, depth + 1)
      throw new OnwireError('input-too-large', `imports are nested over ${limits.importDepth} deep`, {
        hint: 'import the shared files from the first one',
      })
    }
    recover(document, load, place)
  }
  return found
}

/** Reads the environment of each folder once, so make a new one after a file has changed. */
export class SuiteLoader {
  readonly #choice: EnvironmentChoice
  readonly #files: Files
  readonly #environments = new Map<string, Promise<Environment | OnwireError>>()

  constructor(choice: EnvironmentChoice, files: Files = diskFiles) {
    this.#choice = choice
    this.#files = files
  }

  /** With `text`, the file is not read: it gives a name and a folder. */
  async load(file: string, text?: string): Promise<LoadedFile> {
    let document: Document
    try {
      document = readDocument(file, this.#files, text)
    } catch (error) {
      return { file, suite: ownError(error) }
    }
    const documents = [...withImports(document).values()]
    const [parseError] = documents.flatMap(errorsIn)
    const environment = await this.#environmentOf(document)
    const environmentError = environment instanceof OnwireError ? environment : undefined
    const suite = new Suite(documents, environment instanceof OnwireError ? emptyEnvironment() : environment)
    const first = parseError ?? environmentError ?? documents.flatMap(errorsIn)[0]
    return first ? { file, suite: first, recovered: { suite, environmentError } } : { file, suite }
  }

  async loadAll(files: readonly string[]): Promise<LoadedFile[]> {
    const loaded: LoadedFile[] = []
    for (const file of files) loaded.push(await this.load(file))
    return loaded
  }

  async #environmentOf({ folder, environment }: Document): Promise<Environment | OnwireError> {
    const stated = this.#choice.name === undefined ? environment : undefined
    const choice = { ...this.#choice, name: stated?.text ?? this.#choice.name }
    const key = JSON.stringify([folder, choice.name])
    const loading =
      this.#environments.get(key) ?? loadEnvironment(folder, choice, this.#files).catch(ownError)
    this.#environments.set(key, loading)
    const loaded = await loading
    if (!stated || !(loaded instanceof OnwireError) || loaded.code !== 'usage') return loaded
    return new OnwireError('bad-input', loaded.message, { place: stated.place, hint: loaded.hint })
  }
}
