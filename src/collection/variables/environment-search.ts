// Where the editors keep environments.
import { homedir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import type { Files } from '../../core/host.ts'
import { namesIn } from '../files.ts'

export interface JsonSource {
  file: string
  /** VS Code's settings, where environments are one member. */
  isSettings?: boolean
  secret: boolean
}

/** A project may be a home folder that is kept in Git. */
const maxFolders = 5000

export function foldersDownTo(folder: string): string[] {
  const parent = dirname(folder)
  return parent === folder ? [folder] : [...foldersDownTo(parent), folder]
}

/** Later ones win. */
export function httpClientFiles(folder: string): JsonSource[] {
  return [
    { file: join(folder, 'http-client.env.json'), secret: false },
    { file: join(folder, 'http-client.private.env.json'), secret: true },
    { file: join(folder, 'http-client.env.json.user'), secret: false },
  ]
}

/** Later ones win. */
export function jsonFiles(folder: string, files: Files): JsonSource[] {
  const workspaces = namesIn(folder, files).filter((name) => name.endsWith('.code-workspace'))
  return [
    ...[...workspaces.sort(), join('.vscode', 'settings.json')].map((name) => ({
      file: join(folder, name),
      isSettings: true,
      secret: false,
    })),
    ...httpClientFiles(folder),
  ]
}

/** Those of one environment, or with no name those that all share. Later ones win. */
export function dotenvFiles(folder: string, name?: string): string[] {
  const names = name ? [`.env.${name}`, `${name}.env`] : ['.env']
  return ['.environments', 'env', ''].flatMap((within) => names.map((file) => join(folder, within, file)))
}

export function encryptedFiles(folder: string, name: string): string[] {
  return ['.environments', 'env', ''].map((within) => join(folder, within, `${name}.env.age`))
}

export function dotenvNames(folder: string, files: Files): string[] {
  return ['.environments', 'env', '']
    .flatMap((within) => namesIn(join(folder, within), files))
    .flatMap((file) => /^.+(?=\.env(\.age)?$)|(?<=^\.env\.).+/.exec(file)?.[0] ?? [])
}

/** VS Code's own, on Linux, macOS and Windows. */
export function userSettings(): JsonSource[] {
  return ['.config', 'Library/Application Support', 'AppData/Roaming'].map((base) => ({
    file: join(homedir(), base, 'Code/User/settings.json'),
    isSettings: true,
    secret: false,
  }))
}

/** The folders of the project that have an environment file, all of which JetBrains offers. */
export function projectFolders(folder: string, files: Files): string[] {
  const root = foldersDownTo(resolve(folder)).findLast((at) =>
    ['.idea', '.git'].some((mark) => files.kindOf(join(at, mark))),
  )
  const folders = root === undefined ? [] : [root]
  const found: string[] = []
  for (const at of folders) {
    const names = namesIn(at, files).sort()
    if (names.some((name) => /^http-client(\.private)?\.env\.json$/.test(name))) found.push(at)
    for (const name of names) {
      const isSkipped =
        /^(\.|(node_modules|target|build|dist|vendor)$)/.test(name) || folders.length >= maxFolders
      if (!isSkipped && files.kindOf(join(at, name)) === 'folder') folders.push(join(at, name))
    }
  }
  return found
}
