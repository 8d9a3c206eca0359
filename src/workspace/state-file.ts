// The file that keeps captures and globals from one run to the next.
import { createHash } from 'node:crypto'
import { dirname, relative, resolve, sep } from 'node:path'
import { inputsOf } from '../collection/analysis/inputs.ts'
import { isObject, type Json } from '../collection/query/json-value.ts'
import { environmentFilesOf, fileOf, Memory, type Remembered } from '../collection/runner/memory.ts'
import { type LoadedFile, runnable } from '../collection/suite.ts'
import { OnwireError, usageError } from '../core/errors.ts'
import type { Note } from '../core/events.ts'
import { AtomicFile, writeWhole } from '../core/files/atomic-file.ts'
import { assertUnused, claimOutput } from '../core/files/file-ledger.ts'
import { withFileLock } from '../core/files/file-lock.ts'
import { type InputKind, inputTooLarge, readText } from '../core/files/input.ts'
import { diskFiles, type Environment } from '../core/host.ts'
import { tryParseJson } from '../core/json.ts'
import { limits } from '../core/limits.ts'
import type { Workspace } from './workspace.ts'

const version = 2
const maxBytes = limits.dataFileBytes
const kind: InputKind = {
  what: 'the state file',
  maxBytes,
  hint: 'capture parts of large bodies, and not the whole',
}
/** It holds tokens in the clear. */
const writing = { overwrite: true, mode: 0o600 }

/** Its paths start at the state file's folder, and have forward slashes. */
interface Kept extends Omit<Remembered, 'environmentFiles'> {
  /** Null for a value of version 1, which did not record them. */
  environmentFiles: string[] | null
  /** A fingerprint of the settings that chose the server, if any did. */
  server: string | null
}

const fingerprint = (value: string): string => createHash('sha256').update(value).digest('hex').slice(0, 16)

function isKept(item: unknown): item is Kept {
  const { environment, environmentFiles, server, overrides, inputs, file, name, value, source } = Object(item)
  const { servers = [] } = Object(item)
  const isText = (each: unknown): boolean => typeof each === 'string'
  return (
    [environment, server].every((each) => each === null || isText(each)) &&
    (environmentFiles === null || (Array.isArray(environmentFiles) && environmentFiles.every(isText))) &&
    [overrides, inputs].every((each) => isObject(each) && Object.values(each).every(isText)) &&
    Array.isArray(servers) &&
    [file, name, value, ...servers].every(isText) &&
    (source === 'capture' || source === 'script')
  )
}

/** An empty text is an empty state, so that a file from mktemp will do. */
export function parseState(text: string, path: string): Kept[] {
  if (text.trim() === '') return []
  const refuse = (problem: string, remedy = 'delete the file'): OnwireError =>
    new OnwireError('bad-input', `${path} ${problem}`, { hint: `give --state another name, or ${remedy}` })
  const root: Json | undefined = tryParseJson(text)
  if (!isObject(root) || root.format !== 'onwire-state')
    throw refuse('is not a state file of onwire, or is damaged')
  if (typeof root.version === 'number' && root.version > version)
    throw refuse(
      `is a state file of version ${root.version}, and this onwire reads ${version}`,
      'update onwire',
    )
  const unrecorded = root.version === 1 && { environmentFiles: null, server: null, overrides: {}, inputs: {} }
  const values: unknown[] | undefined = Array.isArray(root.values)
    ? root.values.map((each) => ({ ...Object(each), ...unrecorded }))
    : undefined
  if (!(unrecorded || root.version === version) || !values?.every(isKept))
    throw refuse('is a damaged state file')
  return values
}

const read = (path: string): Kept[] => parseState(diskFiles.kindOf(path) ? readText(path, kind) : '', path)

export interface StateOptions {
  /** The settings that say where requests go, such as a base URL. Values are kept apart for each set. */
  server: readonly string[]
  env: Environment
  /** Whether environment files were named, and not only found. */
  hasEnvFiles: boolean
  /** A dry run reads the state, and leaves it as it is. */
  isDryRun: boolean
  note(note: Note): void
}

/** Gives the workspace the file's values. What it returns saves them, over what other runs wrote meanwhile. */
export async function openState(
  path: string,
  workspace: Workspace,
  loaded: readonly LoadedFile[],
  options: StateOptions,
): Promise<() => Promise<void>> {
  if (path === '-' || path === '' || (diskFiles.kindOf(path) ?? 'file') !== 'file')
    throw usageError(
      `--state needs an ordinary file, and ${path} is not one`,
      'give a name such as .onwire-state.json',
    )
  assertUnused(path, kind.what, loaded.flatMap(inputsOf))
  claimOutput(path, kind.what)
  const folder = dirname(resolve(path))
  const server = options.server.length > 0 ? fingerprint(JSON.stringify(options.server)) : null
  const suites = loaded.map(runnable).flatMap((suite) => (suite instanceof OnwireError ? [] : [suite]))
  const load = workspace.loader()
  const found = new Map<string, string[]>()
  const stored = new Map<Remembered, Kept>()
  const all = read(path)
  for (const kept of all) {
    // A value of version 1 is taken to be of the files that its collection finds by itself.
    if (kept.server !== server || (!kept.environmentFiles && options.hasEnvFiles)) continue
    const file = resolve(folder, kept.file)
    if (!kept.environmentFiles && !found.has(file)) {
      const suite = suites.find((each) => fileOf(each) === file) ?? (await load(file, '')).suite
      found.set(file, suite instanceof OnwireError ? [] : environmentFilesOf(suite))
    }
    const files = kept.environmentFiles?.map((each) => resolve(folder, each)).sort() ?? found.get(file) ?? []
    stored.set({ ...kept, file, environmentFiles: files }, kept)
  }
  // A path that cannot be written is known before anything is sent.
  if (!options.isDryRun) new AtomicFile(path, writing).discard()
  const memory = new Memory([...stored.keys()], fingerprint, options.env)
  workspace.memory = memory
  const isWithheld = ({ environmentFiles, environment, file, name }: Kept): boolean =>
    !environmentFiles &&
    !workspace.overrides.has(name) &&
    suites.some(
      (suite) =>
        fileOf(suite) === resolve(folder, file) &&
        (suite.environment.name ?? null) === environment &&
        !workspace.remembered(suite).has(name),
    )
  const withheld = new Set(all.filter(isWithheld).map(({ name }) => name))
  if (withheld.size > 0) {
    const message = `${path} does not say which server gave ${[...withheld].join(', ')}, and this run names its own, so it does without`
    options.note({ level: 'notice', code: 'state-of-unknown-server', message })
  }

  const portable = (file: string): string => relative(folder, file).replaceAll(sep, '/')
  const write = (): void => {
    const now = new Set(memory.values)
    const gone = new Set([...stored].flatMap(([value, kept]) => (now.has(value) ? [] : JSON.stringify(kept))))
    const added = memory.values
      .filter((value) => !stored.has(value))
      .map((value) => ({
        ...value,
        file: portable(value.file),
        environmentFiles: value.environmentFiles.map(portable),
        server,
      }))
    const values = [...read(path).filter((kept) => !gone.has(JSON.stringify(kept))), ...added]
    const text = `${JSON.stringify({ format: 'onwire-state', version, values }, null, 2)}\n`
    if (Buffer.byteLength(text) > maxBytes) throw inputTooLarge(path, kind)
    writeWhole(path, text, writing)
  }
  return async () => (options.isDryRun ? undefined : withFileLock(path, write, { optional: true }))
}
