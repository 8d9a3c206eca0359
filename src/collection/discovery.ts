// From the paths that were given to the files that they stand for.
import { readdirSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { OnwireError, usageError } from '../core/errors.ts'
import { unreadable } from '../core/files/input.ts'
import { diskFiles } from '../core/host.ts'
import { isFile } from './variables/environment.ts'

const extension = /\.(http|rest|req)$/i

/** Links to folders are not followed, so the walk always ends. */
function filesUnder(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .filter(({ name }) => !name.startsWith('.') && name !== 'node_modules')
      .sort((a, b) => (a.name < b.name ? -1 : 1))
      .flatMap((item) => {
        const path = join(folder, item.name)
        if (item.isDirectory()) return filesUnder(path)
        return extension.test(item.name) && isFile(path) ? [path] : []
      })
  } catch (error) {
    throw error instanceof OnwireError ? error : unreadable(folder, 'the folder', error)
  }
}

/** Each file once. A path that is no folder is taken as it is, to be refused when it is read. */
export function discover(paths: readonly string[]): string[] {
  const files = new Map<string, string>()
  for (const path of paths) {
    const found = diskFiles.kindOf(path) === 'folder' ? filesUnder(path) : [path]
    if (found.length === 0)
      throw usageError(`there is no .http, .rest or .req file in ${path}`, 'give a file, or another folder')
    for (const file of found) if (!files.has(resolve(file))) files.set(resolve(file), file)
  }
  return [...files.values()]
}
