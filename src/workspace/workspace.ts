// The files that a person works on, saved or not, with the chosen environment and what its runs remember.
import { resolve } from 'node:path'
import { discover, startOf } from '../collection/discovery.ts'
import { readTextFrom, withUnsaved } from '../collection/files.ts'
import type { SelectedFile } from '../collection/filter.ts'
import { otherClientError } from '../collection/other-clients.ts'
import type { RunContext } from '../collection/runner/context.ts'
import { Memory } from '../collection/runner/memory.ts'
import type { RunResult } from '../collection/runner/result.ts'
import { Runner, type RunOptions } from '../collection/runner/runner.ts'
import { collectionFile, type EnvironmentChoice, type LoadedFile, type Suite } from '../collection/suite.ts'
import { SuiteLoader } from '../collection/suite-loader.ts'
import type { Step } from '../collection/syntax/directives.ts'
import type { Document } from '../collection/syntax/document.ts'
import { isFile } from '../collection/variables/environment.ts'
import { OnwireError, ownError } from '../core/errors.ts'
import { type Note, now } from '../core/events.ts'
import type { Environment, Files } from '../core/host.ts'
import { classify, type FileKind, hasPostmanName, looksLikePostman } from './classify.ts'
import { extensions } from './extensions.ts'

export interface WorkspaceChoice {
  /** The process's variables. */
  env: Environment
  environment?: string
  envFiles?: readonly string[]
  ageIdentity?: string
  /** As --file-root. */
  fileRoots?: readonly string[]
  /** As --var. The workspace reads this map at each run. */
  overrides?: Map<string, string>
}

export interface ParsedFile {
  path: string
  text: string
  /** A literal request has a `document` too, for its outline and completion only. Postman's is the imported one. */
  kind: FileKind
  loaded: LoadedFile
  /** What could be read, errors or not. */
  suite: Suite
  document: Document
}

/** The request that a line is in, or else the next one of its section, or else the last. Lines count from 0. */
export function stepAt(
  { suite, document }: Pick<ParsedFile, 'suite' | 'document'>,
  line: number,
): Step | undefined {
  const { entries = [] } = document.sections.findLast(({ range }) => range.start.line <= line + 1) ?? {}
  const entry = entries.find(({ range }) => line + 1 <= range.end.line) ?? entries.at(-1)
  return entry && suite.steps.find((step) => step.entry === entry)
}

/** Not every editor tells of changes on disk, so what was parsed is kept only this long. */
const freshMs = 2000

/** With `text`, the file is not read: it gives a name and a folder. */
export type Loader = (file: string, text?: string) => Promise<LoadedFile>

export class Workspace {
  readonly #texts = new Map<string, string>()
  /** The disk, under the unsaved texts. */
  readonly files: Files = withUnsaved(this.#texts)
  readonly overrides: Map<string, string>
  memory: Memory = new Memory()
  /** What servers have listed, such as tools or methods, by the start of the request line that they complete. */
  readonly listed: Map<string, readonly string[]> = new Map()
  readonly #choice: EnvironmentChoice
  readonly #parsed = new Map<string, Promise<ParsedFile>>()
  #parsedAt = now()

  constructor({
    env,
    environment,
    envFiles = [],
    ageIdentity,
    fileRoots,
    overrides = new Map(),
  }: WorkspaceChoice) {
    this.#choice = { name: environment, envFiles, ageIdentity, fileRoots, processEnv: env }
    this.overrides = overrides
  }

  get environment(): string | undefined {
    return this.#choice.name
  }

  set environment(name: string | undefined) {
    this.#choice.name = name
    this.invalidate()
  }

  /** Any file may have an unsaved text: a body, a script or a CSV file too. Undefined takes it away. */
  setText(path: string, text: string | undefined): void {
    if (text === undefined) this.#texts.delete(resolve(path))
    else this.#texts.set(resolve(path), text)
    this.invalidate()
  }

  textOf(path: string): string {
    return this.#texts.get(resolve(path)) ?? readTextFrom(this.files, path, collectionFile)
  }

  /** Any file may import any other, so a change drops all that was parsed. */
  invalidate(): void {
    this.#parsed.clear()
    this.#parsedAt = now()
  }

  /** The request files that paths stand for. `note` is told of what a folder holds that is left out. */
  discover(paths: readonly string[], note?: (note: Note) => void): string[] {
    return discover(paths, note && { note, isOther: looksLikePostman })
  }

  /** It reads each environment once, as a pipe must be, so take a new one after a file has changed. */
  loader(): Loader {
    const choice = { ...this.#choice }
    const own = new SuiteLoader(choice, extensions, this.files)
    let postman: Promise<Loader> | undefined
    return async (file, given) => {
      const unusable = (error: unknown): LoadedFile => ({ file, suite: ownError(error) })
      let text = given
      if (text !== undefined || !hasPostmanName(file)) {
        try {
          text ??= this.textOf(file)
        } catch (error) {
          return unusable(error)
        }
        const foreign = otherClientError(file, text)
        if (foreign) return unusable(foreign)
        if (!looksLikePostman(text)) return own.load(file, text)
      }
      const foreign = text === undefined && isFile(file) && otherClientError(file, startOf(file))
      if (foreign) return unusable(foreign)
      postman ??= import('../features/postman/loading.ts').then(({ postmanLoader }) =>
        postmanLoader(choice, extensions, this.files),
      )
      return (await postman)(file, text).catch(unusable)
    }
  }

  /** Throws an OnwireError for a file that cannot be read. */
  parse(path: string): Promise<ParsedFile> {
    if (now() - this.#parsedAt > freshMs) this.invalidate()
    const parsed = this.#parsed.get(path) ?? this.parseAfresh(path)
    this.#parsed.set(path, parsed)
    return parsed
  }

  async parseAfresh(path: string): Promise<ParsedFile> {
    const text = this.textOf(path)
    const loaded = await this.loader()(path, text)
    const suite = loaded.recovered?.suite ?? loaded.suite
    if (suite instanceof OnwireError) throw suite
    const document = suite.collections[0] as Document
    return { path, text, kind: classify(Buffer.from(text), path), loaded, suite, document }
  }

  /** The values that a run of this file would start with. */
  remembered(suite: Suite): Map<string, string> {
    const recalled = this.memory.recall(suite, this.overrides)
    return new Map(Array.from(recalled, ([name, { value }]) => [name, value]))
  }

  /** A dry run reads what is remembered, and leaves it as it is. */
  run(
    chosen: readonly SelectedFile[],
    context: Omit<RunContext, 'overrides'> & { variables?: ReadonlyMap<string, string> },
    options: Omit<RunOptions, 'memory'> = {},
  ): Promise<RunResult> {
    const memory = context.dryRun ? this.memory.copy() : this.memory
    const overrides = context.variables?.size
      ? new Map([...this.overrides, ...context.variables])
      : this.overrides
    return new Runner({ ...context, overrides }).run(chosen, { ...options, memory })
  }
}
