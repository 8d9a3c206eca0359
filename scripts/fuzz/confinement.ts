// A mutated input can name any path. To the thread that parses it, only some folders exist.
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { resolve, sep } from 'node:path'

type Call = (path: unknown, ...rest: unknown[]) => unknown

/** `folders[0]` is the scratch folder; the others hold code that is loaded on first use. */
export function confineTo(folders: readonly [string, ...string[]]): void {
  const calls = fs as unknown as Record<string, Call>
  const isInside = (path: string): boolean =>
    folders.some((folder) => (resolve(path) + sep).startsWith(folder + sep))
  for (const name of ['accessSync', 'existsSync', 'openSync', 'readdirSync', 'realpathSync', 'statSync']) {
    const call = calls[name] as Call
    const confined: Call = (path, ...rest) =>
      call(typeof path !== 'string' || isInside(path) ? path : resolve(folders[0], 'absent'), ...rest)
    calls[name] = Object.assign(confined, call)
  }
  syncBuiltinESMExports()
}
