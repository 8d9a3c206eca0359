// Where interop tests find the programs that `.ci/run` installs.
import { existsSync } from 'node:fs'
import { homedir } from 'node:os'
import { delimiter, join } from 'node:path'

// The same default as in .ci/install-conda-packages.
const condaPrefix =
  process.env.ONWIRE_CONDA_PREFIX ||
  join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'onwire-ci/conda')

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
