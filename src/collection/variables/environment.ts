// The variables that are kept outside a collection, and the files that may hold them.
import { resolve } from 'node:path'
import type { Note } from '../../core/events.ts'
import { diskFiles, type Files } from '../../core/host.ts'
import { readTextFrom } from '../files.ts'
import type { Definition } from '../syntax/document.ts'
import type { IdentityChoice } from './age.ts'
import {
  type ClientCertificate,
  type EnvironmentSections,
  type EnvironmentValue,
  parseEnvironments,
} from './environment-file.ts'
import {
  dotenvFiles,
  dotenvNames,
  encryptedFiles,
  foldersDownTo,
  type JsonSource,
  jsonFiles,
} from './environment-search.ts'

export interface Environment {
  name: string | undefined
  values: Map<string, EnvironmentValue>
  /** For `{{$shared name}}`. */
  shared: Map<string, EnvironmentValue>
  /** For `{{$dotenv name}}`. */
  dotenv: Map<string, EnvironmentValue>
  /** The variables of environments that were not chosen, each with one environment that has it. */
  elsewhere: Map<string, string>
  /** REST Client's `rest-client.defaultHeaders` and `rest-client.certificates`. */
  defaultHeaders: Definition[]
  certificates: Map<string, ClientCertificate>
  notes: Note[]
  secrets: string[]
  /** Those that `$secrets` names. */
  secretFiles: string[]
}

export interface EnvironmentChoice extends IdentityChoice {
  name?: string
  envFiles: readonly string[]
  /** Folders outside its project whose files a collection may use. */
  fileRoots?: readonly string[]
  /** The name is the file's own `@env`, and was not asked for. */
  isStated?: boolean
}

export function emptyEnvironment(): Environment {
  return {
    name: undefined,
    values: new Map(),
    shared: new Map(),
    dotenv: new Map(),
    elsewhere: new Map(),
    defaultHeaders: [],
    certificates: new Map(),
    notes: [],
    secrets: [],
    secretFiles: [],
  }
}

/** A Python virtual environment is often a folder named .env, and reading a pipe could block. */
export function isFile(path: string, files: Files = diskFiles): boolean {
  return files.kindOf(path) === 'file'
}

/** Every file that `loadEnvironment` looks for on the way up. */
export function environmentFiles(folder: string, name: string | undefined): string[] {
  return foldersDownTo(resolve(folder)).flatMap((at) => [
    ...jsonFiles(at, diskFiles).map(({ file }) => file),
    ...dotenvFiles(at),
    ...(name ? [...dotenvFiles(at, name), ...encryptedFiles(at, name)] : []),
  ])
}

/** Those of the files that exist. */
export async function parseAll(sources: readonly JsonSource[], files: Files): Promise<EnvironmentSections[]> {
  const parsed: EnvironmentSections[] = []
  for (const source of sources.filter(({ file }) => isFile(file, files))) {
    const text = readTextFrom(files, source.file, { what: 'the environment file' })
    parsed.push(await parseEnvironments(text, source))
  }
  return parsed
}

/** The environments that a file in this folder can choose from. */
export async function environmentNames(folder: string, files: Files): Promise<string[]> {
  const names = new Set<string>()
  for (const at of foldersDownTo(resolve(folder))) {
    for (const name of dotenvNames(at, files)) names.add(name)
    for (const { sections } of await parseAll(jsonFiles(at, files), files))
      for (const name of sections.keys()) names.add(name)
  }
  names.delete('$shared')
  return [...names].sort()
}
