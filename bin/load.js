// Runs the parts in dist/ with V8's code cache, which spares every start the work of compiling them.
const { readFileSync } = require('node:fs')
const { join } = require('node:path')
const { Script } = require('node:vm')

/** @typedef {{ script: Script, cache: string, modules: Record<string, () => object> }} Part */

/** @type {Map<string, Part>} */
const parts = new Map()
/** @type {Map<string, unknown>} */
const loaded = new Map()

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

/**
 * @param {string} name
 * @returns {Part}
 */
function partOf(name) {
  const known = parts.get(name)
  if (known) return known
  const filename = join(__dirname, '..', 'dist', name)
  // A bundle is ASCII, and Latin-1 is the quickest way to read that.
  const source = readIfPresent(filename)?.toString('latin1')
  if (source === undefined) {
    console.error('error: onwire is not built\n  hint: run `npm install`, then `npm run build`')
    process.exit(2)
  }
  // V8 refuses a cache from another Node, but checks only the length of the source. So the cache is
  // named after the hash on the bundle's first line.
  const cache = `${filename}.${source.slice(3, source.indexOf('\n'))}.cache`
  const script = new Script(`(function (module) {${source}})`, { filename, cachedData: readIfPresent(cache) })
  const module = { exports: Object() }
  script.runInThisContext()(module)
  module.exports(find, module, filename)
  const part = { script, cache, modules: module.exports }
  parts.set(name, part)
  return part
}

/**
 * The bundles' `require`. They name each other's modules as `src/…#part`.
 * @param {string} id
 * @returns {unknown}
 */
function find(id) {
  if (!loaded.has(id)) {
    const [name = '', part] = id.split('#')
    loaded.set(id, part ? partOf(part).modules[name]?.() : require(id))
  }
  return loaded.get(id)
}

exports.partOf = partOf

/** @returns {Map<string, Part>} */
exports.load = () => {
  find('src/cli/start.ts#start.cjs')
  return parts
}

/** @type {typeof import('../src/cli/main.ts').main} */
exports.main = (argv, io) => find('src/cli/main.ts#cli.cjs').main(argv, io)

/** @type {typeof import('../src/cli/load/thread.ts').runThread} */
exports.thread = () => find('src/cli/load/thread.ts#rest-cli.cjs').runThread()
