// Finds the variables that are kept outside a collection, from its folder upward.
import { dirname, join, resolve } from 'node:path'
import { envFileWarnings, parseEnvFile, variablesFile } from '../../core/dotenv.ts'
import { usageError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { diskFiles, type Files } from '../../core/host.ts'
import { isSecretName } from '../../core/secret.ts'
import { closest } from '../../core/suggestion.ts'
import { readTextFrom } from '../files.ts'
import { type EnvironmentValue, readEnvironments, type VariableSet } from './environment-file.ts'

export interface Environment {
  name: string | undefined
  values: Map<string, EnvironmentValue>
  /** For `{{$shared name}}`. */
  shared: Map<string, EnvironmentValue>
  /** For `{{$dotenv name}}`. */
  dotenv: Map<string, EnvironmentValue>
  /** The variables of environments that were not chosen, each with one environment that has it. */
  elsewhere: Map<string, string>
  notes: Note[]
  secrets: string[]
}

/** Later ones win. */
const jsonFiles = [
  { file: join('.vscode', 'settings.json'), key: 'rest-client.environmentVariables', secret: false },
  { file: 'http-client.env.json', secret: false },
  { file: 'http-client.private.env.json', secret: true },
]

export function emptyEnvironment(): Environment {
  return {
    name: undefined,
    values: new Map(),
    shared: new Map(),
    dotenv: new Map(),
    elsewhere: new Map(),
    notes: [],
    secrets: [],
  }
}

/** A Python virtual environment is often a folder named .env, and reading a pipe could block. */
export function isFile(path: string, files: Files = diskFiles): boolean {
  return files.kindOf(path) === 'file'
}

function foldersDownTo(folder: string): string[] {
  const parent = dirname(folder)
  return parent === folder ? [folder] : [...foldersDownTo(parent), folder]
}

/** Those of one environment, or with no name those that all share. Later ones win. */
function dotenvFiles(name?: string): string[] {
  if (!name) return [join('.environments', '.env'), '.env']
  return [join('.environments', `.env.${name}`), join('.environments', `${name}.env`), `${name}.env`]
}

/** Every file that `loadEnvironment` looks for. */
export function environmentFiles(folder: string, name: string | undefined): string[] {
  const files = [...jsonFiles.map(({ file }) => file), ...dotenvFiles(), ...(name ? dotenvFiles(name) : [])]
  return foldersDownTo(resolve(folder)).flatMap((at) => files.map((file) => join(at, file)))
}

function dotenvNames(folder: string, files: Files): string[] {
  const names = (at: string, pattern: RegExp): string[] => {
    try {
      return files.list(at).flatMap((file) => pattern.exec(file)?.[0] ?? [])
    } catch {
      return []
    }
  }
  return [
    ...names(folder, /^.+(?=\.env$)/),
    ...names(join(folder, '.environments'), /^.+(?=\.env$)|(?<=^\.env\.).+/),
  ]
}

/** The environments that a file in this folder can choose from. */
export async function environmentNames(folder: string, files: Files): Promise<string[]> {
  const names = new Set<string>()
  for (const at of foldersDownTo(resolve(folder))) {
    for (const name of dotenvNames(at, files)) names.add(name)
    for (const { file, ...kind } of jsonFiles.filter(({ file }) => isFile(join(at, file), files)))
      for (const name of (await readEnvironments(join(at, file), { ...kind, files })).keys()) names.add(name)
  }
  names.delete('$shared')
  return [...names].sort()
}

function add(environment: Environment, section: VariableSet | undefined, also?: VariableSet['values']): void {
  if (!section) return
  environment.notes.push(...section.notes)
  for (const [name, value] of section.values) {
    environment.values.set(name, value)
    also?.set(name, value)
    if (value.secret && value.text !== '') environment.secrets.push(value.text)
  }
}

async function addDotenv(environment: Environment, file: string, files: Files): Promise<void> {
  const values: VariableSet['values'] = new Map()
  const content = readTextFrom(files, file, variablesFile)
  for (const [name, text] of Object.entries(await parseEnvFile(content))) {
    values.set(name, { text, place: { file }, literal: true, secret: isSecretName(name) })
  }
  add(environment, { values, notes: envFileWarnings(content, file) }, environment.dotenv)
}

function unknownEnvironment(name: string, names: string[]): Error {
  const likely = closest(name, names)
  const hint =
    names.length === 0
      ? `define it in http-client.env.json, .vscode/settings.json or ${name}.env, beside the file or above it`
      : `${likely ? `did you mean ${likely}? ` : ''}The environments are: ${names.join(', ')}`
  return usageError(`there is no environment named ${name}`, hint)
}

export async function loadEnvironment(
  folder: string,
  { name, envFiles }: { name?: string; envFiles: readonly string[] },
  files = diskFiles,
): Promise<Environment> {
  const environment = { ...emptyEnvironment(), name }
  const folders = foldersDownTo(resolve(folder))
  const names = new Set<string>()
  for (const at of folders) {
    const parsed: Map<string, VariableSet>[] = []
    for (const { file, ...kind } of jsonFiles) {
      if (isFile(join(at, file), files))
        parsed.push(await readEnvironments(join(at, file), { ...kind, files }))
    }
    for (const sections of parsed) add(environment, sections.get('$shared'), environment.shared)
    const present = (list: string[]): string[] =>
      list.map((file) => join(at, file)).filter((file) => isFile(file, files))
    for (const file of present(dotenvFiles())) await addDotenv(environment, file, files)
    for (const [title, section] of parsed.flatMap((sections) => [...sections])) {
      if (title === '$shared') continue
      names.add(title)
      if (title === name) add(environment, section)
      else for (const variable of section.values.keys()) environment.elsewhere.set(variable, title)
    }
    if (!name) continue
    for (const file of present(dotenvFiles(name))) {
      names.add(name)
      await addDotenv(environment, file, files)
    }
  }
  if (name !== undefined && !names.has(name)) {
    throw unknownEnvironment(
      name,
      [...new Set([...names, ...folders.flatMap((at) => dotenvNames(at, files))])].sort(),
    )
  }
  for (const file of envFiles) await addDotenv(environment, file, files)
  return environment
}
