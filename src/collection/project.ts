// The folders whose files a collection may use. It may be someone else's, so it gets no others.
import { lstatSync, readlinkSync } from 'node:fs'
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path'
import { advice, pass } from '../core/advice.ts'
import { OnwireError } from '../core/errors.ts'
import type { Note } from '../core/events.ts'
import { type Environment, type Files, homeOf } from '../core/host.ts'

/** Linux's own limit. */
const mostLinks = 40
const devices = /^\/dev\/(null|full|zero|u?random|stdin|stdout|stderr)$/
/** What a project keeps in hidden files, when a home folder is the project. */
const environmentNames = /^\.(env($|\.)|environments$|vscode$)/

function linkAt(path: string): string | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ? readlinkSync(path) : undefined
  } catch {
    return undefined
  }
}

/** With links followed as the system does, before each `..`. Neither the path nor a link's target need exist. */
export function realPath(path: string): string {
  let links = 0
  const follow = (whole: string): string => {
    if (dirname(whole) === whole) return resolve(whole)
    const folder = follow(dirname(whole))
    const named = join(folder, basename(whole))
    const target = linkAt(named)
    if (target === undefined) return named
    if (++links > mostLinks) throw new OnwireError('bad-input', `${path} is a loop of links`)
    return follow(isAbsolute(target) ? target : folder + sep + target)
  }
  return follow(sep !== '/' ? resolve(path) : isAbsolute(path) ? path : `${process.cwd()}/${path}`)
}

/** The names that lead from `folder` down to `path`. Undefined if it is elsewhere. */
function namesFrom(folder: string, path: string): string[] | undefined {
  const way = relative(folder, path)
  const names = way.split(sep)
  return names[0] === '..' || isAbsolute(way) ? undefined : names
}

function gitRootOf(folder: string, files: Files): string | undefined {
  if (files.kindOf(join(folder, '.git'))) return folder
  return dirname(folder) === folder ? undefined : gitRootOf(dirname(folder), files)
}

export class Project {
  /** They refuse a path outside the project. */
  readonly files: Files
  readonly #all: Files
  readonly #folder: string
  readonly #roots: string[]
  readonly #added: string[]
  readonly #env: Environment

  /** `folder` holds the collection. `fileRoots` are those that the user adds. */
  constructor(folder: string, files: Files, fileRoots: readonly string[] = [], env: Environment = {}) {
    this.#folder = realPath(folder)
    const git = gitRootOf(this.#folder, files)
    const current = realPath('.')
    // A service or a container often starts at the top of the disk.
    this.#roots = git ? [git] : dirname(current) === current ? [this.#folder] : [this.#folder, current]
    this.#added = fileRoots.map(realPath)
    this.#env = env
    this.#all = files
    const confine = (path: string): void => this.#confine(path)
    this.files = {
      ...files,
      confine,
      read(path, kind) {
        confine(path)
        return files.read(path, kind)
      },
    }
  }

  /** For files that are found, not named, in `folder`. Above the project they are the user's own, and are announced. */
  foundIn(folder: string, notes: Note[]): Files {
    if (this.#holds(realPath(folder))) return this.files
    return {
      ...this.#all,
      read: (path, kind) => {
        const message = `${path} is read, although it is above the project ${this.#roots[0]}`
        // An editor's settings are nearly always about something else.
        if (!/(settings\.json|\.code-workspace)$/.test(path))
          notes.push({ level: 'notice', code: 'above-project', message })
        return this.#all.read(path, kind)
      },
    }
  }

  #holds(real: string): boolean {
    if (this.#added.some((root) => namesFrom(root, real))) return true
    // Git runs what .git holds, and a home folder's hidden files hold logins and start programs.
    const home = realPath(homeOf(this.#env))
    const [top = ''] = namesFrom(home, real) ?? []
    if (top.startsWith('.') && !environmentNames.test(top) && !namesFrom(join(home, top), this.#folder))
      return false
    return this.#roots.some((root) => namesFrom(root, real)?.every((name) => !/^\.git$/i.test(name)))
  }

  #confine(path: string): void {
    if (devices.test(path)) return
    const real = realPath(path)
    if (this.#holds(real)) return
    const isBelow = this.#roots.some((root) => namesFrom(root, real))
    const where = isBelow ? 'belongs to Git or to your home folder, not to' : 'is outside'
    throw new OnwireError('bad-input', `${path} ${where} the collection's project`, {
      evidence: [
        `The project is ${[...new Set(this.#roots)].join(' and ')}.`,
        ...(real === resolve(path) ? [] : [`The path leads to ${real}.`]),
      ],
      hint: advice`if you trust this collection, ${pass('file-root', dirname(real))}`,
    })
  }
}
