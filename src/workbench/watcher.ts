// Tells of changes to request and environment files. The system wakes it, so it costs nothing while idle.
// Folders are watched one by one: a recursive watch would also enter node_modules and .git.

import { type FSWatcher, readdirSync, watch } from 'node:fs'
import { dirname, join } from 'node:path'
import { systemCode } from '../core/errors.ts'
import { diskFiles } from '../core/host.ts'
import { isEnvironmentFile } from '../workspace/session.ts'

const settleMs = 40
const mostFolders = 2000

export class Watcher {
  /** False when some folder could not be watched. */
  isComplete = true
  readonly #paths: readonly string[]
  readonly #onChange: (isEnvironment: boolean) => void
  readonly #watchers = new Map<string, FSWatcher>()
  #timer: NodeJS.Timeout | undefined
  #pending = { folders: false, environment: false }

  constructor(paths: readonly string[], onChange: (isEnvironment: boolean) => void) {
    this.#paths = paths
    this.#onChange = onChange
    this.#scan()
  }

  close(): void {
    clearTimeout(this.#timer)
    for (const watcher of this.#watchers.values()) watcher.close()
    this.#watchers.clear()
  }

  #scan(): void {
    this.close()
    this.isComplete = true
    for (const path of this.#paths)
      if (diskFiles.kindOf(path) === 'folder') this.#add(join(path), true)
      else this.#add(dirname(path), false)
  }

  #add(folder: string, isDeep: boolean): void {
    if (this.#watchers.size >= mostFolders) this.isComplete = false
    else
      try {
        const watcher =
          this.#watchers.get(folder) ??
          watch(folder, (_, name) => this.#notice(folder, name ?? '')).on('error', () => {})
        this.#watchers.set(folder, watcher)
        for (const entry of isDeep ? readdirSync(folder, { withFileTypes: true }) : [])
          if (entry.isDirectory() && !/^\.|^node_modules$/.test(entry.name))
            this.#add(join(folder, entry.name), true)
      } catch (error) {
        if (systemCode(error) !== 'ENOENT') this.isComplete = false
      }
  }

  #notice(folder: string, name: string): void {
    const path = join(folder, name)
    const isFolder = this.#watchers.has(path) || diskFiles.kindOf(path) === 'folder'
    const isEnvironment = isEnvironmentFile(name)
    if (!isFolder && !isEnvironment && !/\.(http|rest|req)$/i.test(name)) return
    this.#pending.folders ||= isFolder
    this.#pending.environment ||= isEnvironment
    this.#timer ??= setTimeout(() => {
      const { folders, environment } = this.#pending
      this.#pending = { folders: false, environment: false }
      this.#timer = undefined
      if (folders) this.#scan()
      this.#onChange(environment)
    }, settleMs)
  }
}
