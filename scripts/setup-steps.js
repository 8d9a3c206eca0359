// What setup.js and the test runner share. Plain JavaScript, because it runs before anything is installed.
import { spawnSync } from 'node:child_process'
import { existsSync, lstatSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const root = fileURLToPath(new URL('..', import.meta.url))

/**
 * @param {string} lockFile
 * @returns {Record<string, { version?: string, optional?: boolean }>}
 */
function packagesIn(lockFile) {
  const path = join(root, lockFile)
  return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')).packages : {}
}

/**
 * Compares versions, not dates: a checkout touches the lock file without changing it, and an install
 * without the dev dependencies is new but incomplete.
 * @returns {boolean}
 */
function isInstalled() {
  const installed = packagesIn('node_modules/.package-lock.json')
  return Object.entries(packagesIn('package-lock.json')).every(
    ([path, { version, optional }]) =>
      path === '' || (installed[path] ? installed[path].version === version : optional),
  )
}

/**
 * @param {string} path
 * @returns {number}
 */
function modified(path) {
  return statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0
}

/**
 * @param {{ types: boolean }} wanted Whether the type declarations count.
 * @returns {boolean}
 */
export function isBuilt({ types }) {
  const built = Math.min(modified('dist/index.js'), types ? modified('dist/types/index.d.ts') : Infinity)
  // Another Node refuses the code caches.
  if (built === 0 || !readFileSync(join(root, 'dist/index.js'), 'utf8').includes(`Node ${process.version}.`))
    return false
  const sources = readdirSync(join(root, 'src'), { recursive: true, encoding: 'utf8' })
  return ['package.json', 'package-lock.json', 'scripts/build.ts', 'src']
    .concat(
      readdirSync(join(root, 'scripts/build'), { recursive: true, encoding: 'utf8' }).map((name) =>
        join('scripts/build', name),
      ),
    )
    .concat(sources.map((name) => join('src', name)))
    .every((path) => modified(path) <= built)
}

// npm hands its flags down to scripts. Those of `npm install -g` or `npm pack --dry-run` are not for us.
const env = { ...process.env, npm_config_global: 'false', npm_config_dry_run: 'false' }

/**
 * Shows npm's output only if it fails.
 * @param {string} doing
 * @param {string} command
 * @returns {void}
 */
export function npm(doing, command) {
  console.error(`${doing}...`)
  // On Windows npm is a batch file, which only a shell can run.
  const result = spawnSync(command, { cwd: root, env, shell: true, stdio: ['ignore', 'pipe', 'pipe'] })
  if (result.status === 0) return
  console.error(result.error?.message ?? `${result.stdout}${result.stderr}`)
  console.error(`error: \`${command}\` failed`)
  process.exit(1)
}

/** @returns {void} */
export function installIfNeeded() {
  if (isInstalled()) return
  // Linked dependencies belong to another checkout, and `npm ci` would begin by deleting them.
  if (lstatSync(join(root, 'node_modules'), { throwIfNoEntry: false })?.isSymbolicLink()) {
    console.error(
      'warning: node_modules does not match package-lock.json; it is a link, so it stays as it is',
    )
    return
  }
  // Without --ignore-scripts, `prepare` would start setup.js again.
  npm('Installing dependencies', 'npm ci --include=dev --include=optional --ignore-scripts')
}
