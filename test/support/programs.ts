// Where interop tests find the programs that `.ci/run` installs.
import { existsSync } from 'node:fs'
import { homedir } from 'node:os'
import { delimiter, join } from 'node:path'

// The same defaults as in .ci/install-conda-packages and .ci/install-sqlite.
const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'onwire-ci')
const condaPrefix = process.env.ONWIRE_CONDA_PREFIX || join(cache, 'conda')

/** Where better-sqlite3 is, if it has been installed. */
export const NODE_PATH = join(cache, 'sqlite/node_modules')

/** Why a test of SQLite is skipped, if it is. */
export const noSqlite =
  !process.getBuiltinModule('node:sqlite') &&
  !existsSync(join(NODE_PATH, 'better-sqlite3')) &&
  'SQLite needs Node 22.13, or .ci/install-sqlite'

/**
 * Debian keeps servers in /usr/sbin, which only root has on its PATH. conda-forge comes last, because
 * its packages bring their own openssl, curl and node.
 */
export const PATH = [process.env.PATH, '/usr/sbin', join(condaPrefix, 'bin')].join(delimiter)

/** The path of a program from .ci/conda-packages.txt, even if the system has an older one. */
export function condaProgram(name: string): string {
  const path = join(condaPrefix, 'bin', name)
  if (existsSync(path)) return path
  throw new Error(
    `${path} is missing: list its package in .ci/conda-packages.txt and run .ci/install-conda-packages`,
  )
}
