// What a path that is to be written really names.
import { fstatSync, lstatSync, readlinkSync, realpathSync, type Stats, statSync } from 'node:fs'
import { basename, dirname, isAbsolute, join, sep } from 'node:path'
import { unlessThrown } from '../errors.ts'

export interface OutputPath {
  /** With every link followed, even one whose target does not exist yet. */
  path: string
  existing: Stats | undefined
  /** Set when this process was given the file already open, as /dev/stdout is. */
  descriptor: number | undefined
}

/** Linux's own limit. */
const mostLinks = 40

export function isSameFile(one: Stats | undefined, other: Stats | undefined): boolean {
  // Some file systems give every file the number 0.
  return one !== undefined && one.ino !== 0 && one.ino === other?.ino && one.dev === other.dev
}

function isOpenAs(descriptor: number, file: Stats): boolean {
  return unlessThrown(() => isSameFile(file, fstatSync(descriptor))) ?? false
}

/** Throws the system's error when the folder does not exist. */
export function resolveOutput(given: string): OutputPath {
  const existing = statSync(given, { throwIfNoEntry: false })
  const descriptors = new RegExp(`^/(?:dev|proc/${process.pid}(?:/task/\\d+)?)/fd/(\\d+)$`)
  // A final slash asks for a folder, and must not be tidied away.
  if (!existing && (given === '' || given.endsWith('/'))) statSync(given)
  let path = given
  for (let links = 0; links < mostLinks; links++) {
    // A device on Windows, such as NUL, is in no folder.
    if (process.platform === 'win32' && existing && !existing.isFile()) break
    const folder = realpathSync.native(dirname(path))
    path = join(folder, basename(path))
    const number = descriptors.exec(path)?.[1]
    if (number) return { path, existing, descriptor: Number(number) }
    if (!lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) break
    const target = readlinkSync(path)
    path = isAbsolute(target) ? target : folder + sep + target
  }
  const descriptor = existing?.isFile() ? [1, 2].find((each) => isOpenAs(each, existing)) : undefined
  return { path, existing, descriptor }
}
