// One file for each entry. Each appears whole under a name of its own, so writers need no lock.
import { createHash, randomBytes } from 'node:crypto'
import { mkdirSync, readdirSync, realpathSync, rmSync, statSync } from 'node:fs'
import { isAbsolute, join, resolve } from 'node:path'
import { type Step, titleOf } from '../../collection/syntax/directives.ts'
import { systemCode, unlessThrown } from '../../core/errors.ts'
import { writeFailed, writeWhole, writing } from '../../core/files/atomic-file.ts'
import { readText, unreadable } from '../../core/files/input.ts'
import { type Environment, homeOf } from '../../core/host.ts'
import { MiB } from '../../core/limits.ts'
import { type HistoryEntry, parseEntry } from './entry.ts'

export interface HistoryCaps {
  /** For one request, data row, environment and source. */
  series: number
  entries: number
  bytes: number
}

const defaultCaps: HistoryCaps = { series: 20, entries: 20_000, bytes: 50 * MiB }
/** The request, the series, the time, and a part that makes it unique. */
const entryName = /^[\da-f]{16}-[\da-f]{8}-\d{13}-[\da-f]{8}\.json$/
const [requestEnd, seriesEnd] = [16, 25]

const hash = (parts: unknown[], length: number): string =>
  createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, length)

const newestFirst = (a: string, b: string): number => (a.slice(seriesEnd) < b.slice(seriesEnd) ? 1 : -1)

function realPath(file: string): string {
  return unlessThrown(() => realpathSync(file)) ?? resolve(file)
}

/** Lines move as a file is edited, so a request is known by its title, and its rank among namesakes. */
export function requestIds(file: string, steps: readonly Step[]): Map<Step, string> {
  const [path, seen] = [realPath(file), new Map<string, number>()]
  return new Map(
    steps.map((step) => {
      const title = titleOf(step)
      const rank = seen.get(title) ?? 0
      seen.set(title, rank + 1)
      return [step, hash([path, title, rank], requestEnd)]
    }),
  )
}

export function literalRequestId(file: string): string {
  return hash([realPath(file)], requestEnd)
}

/** `name` is the result's own, which tells data rows apart. */
export function seriesOf(request: string, name: string, { environment, source }: HistoryEntry): string {
  return `${request}-${hash([name, environment, source], seriesEnd - requestEnd - 1)}`
}

export function historyFolder(env: Environment): string {
  // The XDG specification has a relative path ignored.
  const base =
    env.XDG_STATE_HOME && isAbsolute(env.XDG_STATE_HOME)
      ? env.XDG_STATE_HOME
      : join(homeOf(env), '.local', 'state')
  return join(base, 'onwire', 'history')
}

export function isHistoryOff(env: Environment): boolean {
  return /^(off|0|false|no)$/i.test(env.ONWIRE_HISTORY ?? '')
}

export class History {
  readonly folder: string
  readonly #caps: HistoryCaps
  #lastTime = 0

  constructor(folder: string, caps: HistoryCaps = defaultCaps) {
    this.folder = folder
    this.#caps = caps
  }

  /** Call `prune` after the last of a batch. */
  add(series: string, entry: HistoryEntry): void {
    writing(this.folder, () => mkdirSync(this.folder, { recursive: true, mode: 0o700 }))
    this.#lastTime = Math.max(Date.now(), this.#lastTime + 1)
    const name = `${series}-${this.#lastTime}-${randomBytes(4).toString('hex')}.json`
    writeWhole(join(this.folder, name), `${JSON.stringify(entry)}\n`, { overwrite: true, mode: 0o600 })
  }

  /** A request's entries, newest first. */
  of(request: string): HistoryEntry[] {
    return this.#names()
      .filter((name) => name.startsWith(request))
      .flatMap((name) => this.#read(name) ?? [])
  }

  /** Gives a function that finds the newest good entry of a series, among those that exist now. */
  snapshot(): (series: string) => HistoryEntry | undefined {
    const all = this.#bySeries()
    return (series) => {
      for (const name of all.get(series) ?? []) {
        const entry = this.#read(name)
        if (entry) return entry
      }
      return undefined
    }
  }

  /** Removes the oldest entries that are over a cap. */
  prune(): void {
    const kept: string[] = []
    for (const names of this.#bySeries().values()) {
      for (const name of names.splice(this.#caps.series)) this.#remove(name)
      kept.push(...names)
    }
    let bytes = 0
    for (const [index, name] of kept.sort(newestFirst).entries()) {
      bytes += statSync(join(this.folder, name), { throwIfNoEntry: false })?.size ?? 0
      if (index >= this.#caps.entries || bytes > this.#caps.bytes) this.#remove(name)
    }
  }

  /** Gives the number of entries that it removed. */
  clear(): number {
    const names = this.#names()
    for (const name of names) this.#remove(name)
    return names.length
  }

  #remove(name: string): void {
    try {
      rmSync(join(this.folder, name), { force: true })
    } catch (error) {
      if (systemCode(error) !== 'ENOENT') throw writeFailed(join(this.folder, name), error)
    }
  }

  #names(): string[] {
    try {
      return readdirSync(this.folder)
        .filter((name) => entryName.test(name))
        .sort(newestFirst)
    } catch (error) {
      if (systemCode(error) === 'ENOENT') return []
      throw unreadable(this.folder, 'the history', error)
    }
  }

  #bySeries(): Map<string, string[]> {
    const all = new Map<string, string[]>()
    for (const name of this.#names()) {
      const series = name.slice(0, seriesEnd)
      if (!all.get(series)?.push(name)) all.set(series, [name])
    }
    return all
  }

  #read(name: string): HistoryEntry | undefined {
    // Another process may have pruned it.
    return unlessThrown(() => parseEntry(readText(join(this.folder, name), { what: 'the history entry' })))
  }
}
