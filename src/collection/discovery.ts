// From the paths that were given to the files that they stand for.
import { closeSync, openSync, readdirSync, readSync, realpathSync } from 'node:fs'
import { join, resolve, sep } from 'node:path'
import { OnwireError, usageError } from '../core/errors.ts'
import type { Note } from '../core/events.ts'
import { unreadable } from '../core/files/input.ts'
import { diskFiles } from '../core/host.ts'
import { KiB } from '../core/limits.ts'
import { otherClientError } from './other-clients.ts'

export const collectionName: RegExp = /\.(http|rest|req)$/i

/** Who is told of the requests in a folder that its run leaves out. */
interface Lookout {
  note(note: Note): void
  /** Whether a JSON file that starts so is a collection, which runs only when it is named. */
  isOther(start: string): boolean
}

/** Empty for a file that cannot be read. */
export function startOf(path: string): string {
  const start = Buffer.alloc(4 * KiB)
  let descriptor: number | undefined
  try {
    descriptor = openSync(path, 'r')
    return start.toString('utf8', 0, readSync(descriptor, start)).replace(/[\0\ufffd]/g, '')
  } catch {
    return ''
  } finally {
    if (descriptor !== undefined) closeSync(descriptor)
  }
}

/** Links to folders are not followed, so the walk always ends. They and the JSON files go into `others`. */
export function filesUnder(folder: string, wanted: RegExp, others: string[] = []): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .filter(({ name }) => !name.startsWith('.') && name !== 'node_modules')
      .sort((a, b) => (a.name < b.name ? -1 : 1))
      .flatMap((item) => {
        const path = join(folder, item.name)
        if (item.isDirectory()) return filesUnder(path, wanted, others)
        if (wanted.test(item.name) && diskFiles.kindOf(path) === 'file') return [path]
        if (item.isSymbolicLink() || /\.(json|postman_collection)$/i.test(item.name)) others.push(path)
        return []
      })
  } catch (error) {
    throw error instanceof OnwireError ? error : unreadable(folder, 'the folder', error)
  }
}

/** For a folder that holds nothing of use: the error for the first file of another API client in it. */
export function otherClientIn(folder: string): OnwireError | undefined {
  for (const file of filesUnder(folder, /\.(bru|hurl|json|ya?ml)$/i)) {
    const error = otherClientError(file, startOf(file))
    if (error) return error
  }
  return undefined
}

/** Why a path was left out, unless it holds no requests or one of the `given` paths covers it. */
function whyLeftOut(path: string, given: readonly string[], { isOther }: Lookout): string | undefined {
  const kind = diskFiles.kindOf(path)
  if (kind === 'file')
    return !given.includes(realpathSync(path)) && isOther(startOf(path)) ? 'a Postman collection' : undefined
  const isCovered = (each: string): boolean => (realpathSync(path) + sep).startsWith(each + sep)
  return kind === 'folder' && !given.some(isCovered) ? 'a link to a folder' : undefined
}

/** Each file once. A path that is no folder is taken as it is, to be refused when it is read. */
export function discover(paths: readonly string[], lookout?: Lookout): string[] {
  const files = new Map<string, string>()
  for (const path of paths) {
    const others: string[] = []
    const found = diskFiles.kindOf(path) === 'folder' ? filesUnder(path, collectionName, others) : [path]
    if (lookout && others.length > 0) {
      const given = paths
        .filter((each) => /^f/.test(diskFiles.kindOf(each) ?? ''))
        .map((each) => realpathSync(each))
      for (const other of others) {
        const what = whyLeftOut(other, given, lookout)
        const message = `${other} is left out, because it is ${what}`
        if (what)
          lookout.note({ level: 'warning', code: 'left-out', message, hint: 'name it, to include it' })
      }
    }
    if (found.length === 0)
      throw (
        otherClientIn(path) ??
        usageError(`there is no .http, .rest or .req file in ${path}`, 'give a file, or another folder')
      )
    for (const file of found) if (!files.has(resolve(file))) files.set(resolve(file), file)
  }
  return [...files.values()]
}
