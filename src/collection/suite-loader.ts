// Reads a collection with its imports, its environment and its shared headers, and finds its siblings.

import { basename, dirname, join, resolve } from 'node:path'
import { OnwireError, ownError, unlessThrown } from '../core/errors.ts'
import { diskFiles, type Files } from '../core/host.ts'
import { limits } from '../core/limits.ts'
import { collectionName } from './discovery.ts'
import type { Extensions } from './extensions.ts'
import { namesIn, readTextFrom } from './files.ts'
import { Project } from './project.ts'
import { loadSharedHeaders } from './shared-headers.ts'
import { collectionFile, type LoadedFile, pathFrom, runnable, Suite } from './suite.ts'
import { errorsIn, recover, recoverFile } from './syntax/diagnostics.ts'
import type { Document, SharedHeaders } from './syntax/document.ts'
import { parseWithRecovery, type Surroundings } from './syntax/parse.ts'
import {
  type Environment,
  type EnvironmentChoice,
  emptyEnvironment,
  isFile,
} from './variables/environment.ts'
import { loadEnvironment } from './variables/environment-loader.ts'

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
