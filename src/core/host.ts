// What a front end supplies: the command line, the library, an editor.
import { readdirSync, statSync } from 'node:fs'
import type { Note } from './events.ts'
import { type InputKind, readBytes } from './files/input.ts'

export type Environment = Readonly<Record<string, string | undefined>>

/** Where the files that a person wrote are read. An editor answers with its unsaved text. */
export interface Files {
  /** Throws an OnwireError that names the file. */
  read(path: string, kind: InputKind): Buffer
  /** Undefined when nothing is there. A stream is a pipe or a device, whose reading may block. */
  kindOf(path: string): 'file' | 'folder' | 'stream' | undefined
  /** Whether the disk holds what `read` gives, so that a large file can be streamed from there. */
  isOnDisk(path: string): boolean
  /** Throws if the path may not be used. Whoever writes a file, or reads one without `read`, asks first. */
  confine?(path: string): void
  /** The names in a folder. */
  list(folder: string): string[]
}

export interface Host {
  files: Files
  env: Environment
  /** Gives undefined at once when there is nobody to ask, and when `signal` withdraws the question. */
  ask(question: string, options: { secret: boolean; signal?: AbortSignal }): Promise<string | undefined>
  /** Shows what a person must act on, such as a sign-in at `url`. Throws when there is nobody to tell. */
  tell(text: string, url?: string): void
  /** Takes the warnings and notices that belong to no one exchange. */
  note(note: Note): void
  /** Where OAuth tokens are kept between runs. Unset: in memory only. */
  tokenFolder?: string
}

export function homeOf(env: Environment): string {
  const stated = process.platform === 'win32' ? env.USERPROFILE : env.HOME
  return stated || process.getBuiltinModule('node:os').homedir()
}

export const diskFiles: Files = {
  read: readBytes,
  isOnDisk: () => true,
  kindOf(path) {
    try {
      const status = statSync(path, { throwIfNoEntry: false })
      return status && (status.isDirectory() ? 'folder' : status.isFile() ? 'file' : 'stream')
    } catch {
      return undefined
    }
  },
  list: (folder) => readdirSync(folder),
}
