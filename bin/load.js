// Runs the bundle with V8's code cache, which spares every start the work of compiling it.
const { readFileSync } = require('node:fs')
const { join } = require('node:path')
const { Script } = require('node:vm')

const bundle = join(__dirname, '..', 'dist', 'cli.cjs')

/**
 * V8 refuses a cache from another Node, but checks only the length of the source. So the cache is
 * named after the hash on the bundle's first line.
 * @param {string} source
 * @returns {string}
 */
function cachePath(source) {
  return `${bundle}.${source.slice(3, source.indexOf('\n'))}.cache`
}

/**
 * @param {string} path
 * @returns {Buffer | undefined}
 */
function readIfPresent(path) {
  try {
    return readFileSync(path)
  } catch {
    return undefined
  }
}

/** @returns {{ script: Script, cache: string }} */
exports.load = () => {
  // The bundle is ASCII, and Latin-1 is the quickest way to read that.
  const source = readIfPresent(bundle)?.toString('latin1')
  if (source === undefined) {
    console.error('error: onwire is not built\n  hint: run `npm install`, then `npm run build`')
    process.exit(2)
  }
  const cache = cachePath(source)
  const script = new Script(`(function (require, __filename) {${source}\n})`, {
    filename: bundle,
    cachedData: readIfPresent(cache),
  })
  script.runInThisContext()(require, bundle)
  return { script, cache }
}
