// The files that a document names, read through the host.
import { dirname, isAbsolute, join, resolve } from 'node:path'
import { decodeText } from '../core/encoding.ts'
import { unlessThrown } from '../core/errors.ts'
import { type InputKind, inputTooLarge } from '../core/files/input.ts'
import { diskFiles, type Files } from '../core/host.ts'
import { limits } from '../core/limits.ts'

/** Where relative paths start, and how they are read. A `Document` is one. */
export interface FileContext {
  folder: string
  /** The disk, if unset. */
  files?: Files
}

export function readTextFrom(files: Files, path: string, kind: InputKind): string {
  return decodeText(files.read(path, kind), path)
}

/** None for a folder that is missing or cannot be read. */
export function namesIn(folder: string, files: Files): string[] {
  return unlessThrown(() => files.list(folder)) ?? []
}

function workspaceOf(folder: string, files: Files): string | undefined {
  for (let here = resolve(folder); ; here = dirname(here)) {
    if (['.vscode', '.git'].some((mark) => files.kindOf(join(here, mark)))) return here
    if (dirname(here) === here) return undefined
  }
}

/** Where an included file is. REST Client also looks from the workspace root, and Windows users write backslashes. */
export function includedPath(name: string, { folder, files = diskFiles }: FileContext): string {
  if (isAbsolute(name)) return name
  const beside = join(folder, name)
  if (files.kindOf(beside)) return beside
  const starts = [folder, workspaceOf(folder, files) ?? folder]
  return (
    starts.map((start) => join(start, name.replaceAll('\\', '/'))).find((path) => files.kindOf(path)) ??
    beside
  )
}

/** `files` with an editor's unsaved texts laid over it. The keys are absolute paths. */
export function withUnsaved(texts: ReadonlyMap<string, string>, files: Files = diskFiles): Files {
  return {
    read(path, kind) {
      const text = texts.get(resolve(path))
      if (text === undefined) return files.read(path, kind)
      if (Buffer.byteLength(text) > (kind.maxBytes ?? limits.settingsFileBytes))
        throw inputTooLarge(path, kind)
      return Buffer.from(text)
    },
    kindOf: (path) => (texts.has(resolve(path)) ? 'file' : files.kindOf(path)),
    list: (folder) => files.list(folder),
    isOnDisk: (path) => !texts.has(resolve(path)) && files.isOnDisk(path),
  }
}
