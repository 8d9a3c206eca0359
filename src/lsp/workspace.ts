// The editor's open texts, and what each one parses to. Nothing here sends or runs anything.

import { basename, join, resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { Redactor } from '../client/engine/masking/redactor.ts'
import { discover } from '../collection/discovery.ts'
import { readTextFrom, withUnsaved } from '../collection/files.ts'
import { type LoadedFile, type Suite, SuiteLoader } from '../collection/suite.ts'
import { errorFrom, ownError } from '../collection/syntax/diagnostics.ts'
import type { Step } from '../collection/syntax/directives.ts'
import type { Document } from '../collection/syntax/document.ts'
import { OnwireError } from '../core/errors.ts'
import { now } from '../core/events.ts'
import { diskFiles, type Files } from '../core/host.ts'
import { limits } from '../core/limits.ts'
import { compileRequestFile } from '../wire/message/file.ts'
import { extensions } from '../workspace/extensions.ts'
import type { WorkspaceOptions } from './options.ts'
import { inEditor } from './wording.ts'

export interface ParsedFile {
  path: string
  text: string
  /** A literal request has a `document` too, for its outline and completion only. */
  isLiteral: boolean
  loaded: LoadedFile
  /** What could be read, errors or not. */
  suite: Suite
  document: Document
}

/** An editor may open these for their unsaved text. They get no features. */
export function isEnvironmentFile(path: string): boolean {
  return /\.(json|json\.user|env)$|^\.env\./i.test(basename(path))
}

/** The request that a line is in, or else the next one of its section, or else the last. Lines count from 0. */
export function stepAt({ suite, document }: ParsedFile, line: number): Step | undefined {
  const { entries = [] } = document.sections.findLast(({ range }) => range.start.line <= line + 1) ?? {}
  const entry = entries.find(({ range }) => line + 1 <= range.end.line) ?? entries.at(-1)
  return entry && suite.steps.find((step) => step.entry === entry)
}

/** Not every client tells of changes on disk, so what was parsed is kept only this long. */
const freshMs = 2000

export class Workspace {
  readonly options: WorkspaceOptions
  readonly #texts = new Map<string, string>()
  readonly files: Files = withUnsaved(this.#texts)
  roots: string[] = []
  #environment: string | undefined
  readonly #uris = new Map<string, string>()
  readonly #parsed = new Map<string, Promise<ParsedFile>>()
  #parsedAt = now()

  constructor(options: WorkspaceOptions) {
    this.options = options
    this.#environment = options.environment
  }

  get environment(): string | undefined {
    return this.#environment
  }

  set environment(name: string | undefined) {
    this.#environment = name
    this.invalidate()
  }

  /** A text that is no file yet stands in the first folder of the workspace. */
  pathOf(uri: string): string {
    try {
      return fileURLToPath(uri)
    } catch {
      return resolve(join(this.roots[0] ?? '.', uri.replace(/[^\w.-]/g, '-')))
    }
  }

  uriOf(path: string): string {
    return this.#uris.get(resolve(path)) ?? pathToFileURL(path).href
  }

  /** Undefined closes it. */
  setText(uri: string, text: string | undefined): void {
    const path = this.pathOf(uri)
    if (text === undefined) for (const each of [this.#texts, this.#uris]) each.delete(path)
    else {
      this.#texts.set(path, text)
      this.#uris.set(path, uri)
    }
    this.invalidate()
  }

  /** Any file may import any other, so a change drops all that was parsed. */
  invalidate(): void {
    this.#parsed.clear()
    this.#parsedAt = now()
  }

  get openFiles(): string[] {
    return [...this.#texts.keys()].filter((path) => !isEnvironmentFile(path))
  }

  /** The open files, and the request files under the workspace's folders. */
  allFiles(): string[] {
    const found = this.roots.flatMap((root) => {
      try {
        return diskFiles.kindOf(root) === 'folder' ? discover([root]) : []
      } catch (error) {
        if (ownError(error).code === 'usage') return []
        throw error
      }
    })
    return [...new Set([...this.openFiles, ...found])]
  }

  textOf(path: string): string {
    const kind = { what: 'the file', maxBytes: limits.collectionFileBytes }
    return this.#texts.get(resolve(path)) ?? readTextFrom(diskFiles, path, kind)
  }

  /** Throws an OnwireError for a file that cannot be read. */
  parse(path: string): Promise<ParsedFile> {
    if (now() - this.#parsedAt > freshMs) this.invalidate()
    const parsed = this.#parsed.get(path) ?? this.parseAfresh(path)
    this.#parsed.set(path, parsed)
    return parsed
  }

  async parseAfresh(path: string, files: Files = this.files): Promise<ParsedFile> {
    const text = this.textOf(path)
    const loaded = await new SuiteLoader(
      { name: this.#environment, envFiles: [], processEnv: this.options.env },
      extensions,
      files,
    ).load(path, text)
    const suite = loaded.recovered?.suite ?? loaded.suite
    if (suite instanceof OnwireError) throw suite
    const [saved, document] = [Buffer.from(text), suite.collections[0] as Document]
    // A half-typed line above the first ### does not make a collection a broken literal request.
    const isHalfTyped = (): boolean =>
      document.sections.length > 1 && errorFrom(() => compileRequestFile(saved, path)) !== undefined
    const isLiteral = !this.options.isCollection(saved, path) && !isHalfTyped()
    return { path, text, isLiteral, loaded, suite, document }
  }

  /** One that knows the secrets of a file's environment. */
  redactorFor({ suite }: ParsedFile): Redactor {
    const redactor = new Redactor(!this.options.showSecrets, inEditor)
    for (const secret of suite.environment.secrets) redactor.add(secret)
    return redactor
  }
}
