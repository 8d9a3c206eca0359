// A collection made ready to run: its imports, its environment, and which request supplies what.
import { dirname, isAbsolute, join, resolve } from 'node:path'
import { OnwireError } from '../core/errors.ts'
import { type InputKind, readText } from '../core/input.ts'
import { limits } from '../core/limits.ts'
import { setByScripts } from './analysis/variables.ts'
import { type Step, stepOf } from './syntax/directives.ts'
import type { Document } from './syntax/document.ts'
import { parseDocument } from './syntax/parse.ts'
import { type Environment, loadEnvironment } from './variables/environment.ts'

export const collectionFile: InputKind = {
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
}

export function pathFrom(folder: string, path: string): string {
  return isAbsolute(path) ? path : join(folder, path)
}

function suppliedBy({ entry, collection, captures }: Step): string[] {
  return [...captures.map(({ name }) => name), ...setByScripts(entry, collection.folder).globals]
}

/** The nearest above `from` in its own file, or else the first. */
function nearest(candidates: readonly Step[], from: Step): Step | undefined {
  const line = from.entry.url.place.line ?? 0
  const above = candidates.findLast(
    ({ collection, entry }) => collection === from.collection && (entry.url.place.line ?? 0) < line,
  )
  return above ?? candidates.find((step) => step !== from)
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

/** Files may import each other: each is read once. */
function withImports(collection: Document, found: Map<string, Document>, depth: number): void {
  found.set(resolve(collection.file), collection)
  for (const { text, place } of collection.imports) {
    const file = pathFrom(collection.folder, text)
    if (found.has(resolve(file))) continue
    try {
      if (depth >= limits.importDepth) {
        throw new OnwireError('input-too-large', `imports are nested over ${limits.importDepth} deep`, {
          hint: 'import the shared files from the first one',
        })
      }
      withImports(parseDocument(readText(file, collectionFile), file), found, depth + 1)
    } catch (error) {
      if (error instanceof OnwireError) error.place ??= place
      throw error
    }
  }
}

/** Reads the environment of each folder once. */
export class SuiteLoader {
  readonly #choice: EnvironmentChoice
  readonly #environments = new Map<string, Promise<Environment>>()

  constructor(choice: EnvironmentChoice) {
    this.#choice = choice
  }

  /** With `text`, the file is not read: it gives a name and a folder. */
  async load(file: string, text?: string): Promise<LoadedFile> {
    try {
      const found = new Map<string, Document>()
      const collection = parseDocument(text ?? readText(file, collectionFile), file)
      withImports(collection, found, 0)
      const folder = dirname(file)
      const stated = this.#choice.name === undefined ? collection.environment : undefined
      const choice = { ...this.#choice, name: stated?.text ?? this.#choice.name }
      const key = JSON.stringify([folder, choice.name])
      const environment = this.#environments.get(key) ?? loadEnvironment(folder, choice)
      this.#environments.set(key, environment)
      await environment.catch((error: unknown) => {
        if (!stated || !(error instanceof OnwireError) || error.code !== 'usage') throw error
        throw new OnwireError('bad-input', error.message, { place: stated.place, hint: error.hint })
      })
      return { file, suite: new Suite([...found.values()], await environment) }
    } catch (error) {
      if (error instanceof OnwireError) return { file, suite: error }
      throw error
    }
  }

  async loadAll(files: readonly string[]): Promise<LoadedFile[]> {
    const loaded: LoadedFile[] = []
    for (const file of files) loaded.push(await this.load(file))
    return loaded
  }
}
