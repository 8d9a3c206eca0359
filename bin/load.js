// Runs the files in dist/ with V8's code cache, which spares every start the work of compiling them.
const { closeSync, existsSync, openSync, readFileSync } = require('node:fs')
const { dirname, sep } = require('node:path')
const { Script, runInThisContext } = require('node:vm')

/** @typedef {{ script?: Script, cache?: string, exports: any }} File */

const dist = `${dirname(__dirname)}${sep}dist${sep}`
/** node:vm would run the code outside the context that a test runner such as Jest has made. */
const mayUseVm = runInThisContext('Object') === Object
/** A program may put onwire's `fetch` in the place of Node's, before the part that calls Node's has loaded. */
const { fetch } = globalThis

/** A test runner loads this file anew for each test, and Windows has no such limit. */
function spareDescriptor() {
  try {
    return mayUseVm && process.platform !== 'win32' ? openSync('/dev/null', 'r') : undefined
  } catch {
    return undefined
  }
}

/** A part may first be needed when connections have taken every descriptor, so one is kept back for reading it. */
let spare = spareDescriptor()

/** @param {string} path */
function read(path) {
  try {
    return readFileSync(path)
  } catch (error) {
    if (spare === undefined || /** @type {NodeJS.ErrnoException} */ (error).code !== 'EMFILE') throw error
  }
  closeSync(spare)
  try {
    return readFileSync(path)
  } finally {
    spare = spareDescriptor()
  }
}

/**
 * Each loader has its own copy of the modules.
 * @param {string} [task] Names caches that hold only what this task runs. They come before the general ones.
 */
function loader(task) {
  /** @type {Map<string, File>} */
  const files = new Map()
  /** @type {Map<string, unknown>} */
  const loaded = new Map()

  /**
   * @param {File} file
   * @param {string} source
   * @param {string} filename
   * @param {string[]} caches The best comes first.
   */
  function compile(file, source, filename, caches) {
    const found = caches.find((path) => existsSync(path))
    file.cache = caches[0]
    file.script = new Script(source, { filename, cachedData: found ? read(found) : undefined })
    return file.script.runInThisContext()
  }

  /** @param {string} name */
  function partOf(name) {
    const known = files.get(name)
    if (known) return known.exports
    /** @type {File} */
    const file = { exports: {} }
    const filename = dist + name
    // A part is ASCII, and Latin-1 is the quickest way to read that.
    const source = read(filename).toString('latin1')
    files.set(name, file)
    // V8 refuses a cache from another Node, but checks only the length of the source. So the cache is
    // named after the hash on the part's first line.
    const stem = `${filename}.${source.slice(3, source.indexOf('\n'))}`
    const caches = task ? [`${stem}.${task}.cache`, `${stem}.cache`] : [`${stem}.cache`]
    const run = mayUseVm ? compile(file, source, filename, caches) : require(filename).run
    run(find, file, filename, fetch)
    return file.exports
  }

  /** @param {string} name A library, or a chunk that libraries share. */
  function vendor(name) {
    const known = files.get(`vendor/${name}`)
    if (known) return known.exports
    const filename = `${dist}vendor${sep}${name}`
    if (!mayUseVm) return require(filename)
    /** @type {File} */
    const file = { exports: {} }
    const source = `(function (exports, require, module, __filename, __dirname) {${read(filename)}\n})`
    files.set(`vendor/${name}`, file)
    const sibling = (/** @type {string} */ id) => (id.startsWith('./') ? vendor(id.slice(2)) : require(id))
    compile(file, source, filename, [`${filename}.cache`]).call(
      file.exports,
      file.exports,
      sibling,
      file,
      filename,
      `${dist}vendor`,
    )
    return file.exports
  }

  /**
   * The parts' `require`. They name each other's modules as `src/…#part`.
   * @param {string} id
   * @returns {any}
   */
  function find(id) {
    let found = loaded.get(id)
    if (found) return found
    const mark = id.indexOf('#')
    if (mark > 0) found = partOf(id.slice(mark + 1))[id.slice(0, mark)]()
    else if (mark === 0) found = vendor(`${id.slice('#vendor/'.length)}.cjs`)
    else if (id.startsWith('../dist/vendor/')) found = vendor(id.slice('../dist/vendor/'.length))
    else found = require(id)
    loaded.set(id, found)
    return found
  }

  /**
   * A stand-in that loads the module when it is first read, and then inherits from it.
   * @param {string} id
   */
  find.lazily = (id) => {
    const known = loaded.get(id)
    if (known) return known
    /** @type {object} */
    const standIn = Object.create(
      new Proxy({}, { get: (_, key) => Object.setPrototypeOf(standIn, find(id))[key] }),
    )
    return standIn
  }

  return { files, find, partOf }
}

exports.loader = loader

/** @type {ReturnType<typeof loader> | undefined} */
let shared
/** The command's loader, which the first call makes. */
const command = (/** @type {string | undefined} */ task = undefined) => (shared ??= loader(task))
exports.command = command

/**
 * A guess at which caches fit a command line best. A wrong one costs only time.
 * @param {string[]} argv
 * @returns {string | undefined}
 */
function taskOf([word = '', ...rest]) {
  if (word === 'curl' || word === 'run') return word
  const isCommand = /^[a-z]+$/.test(word)
  return isCommand || rest.includes('--timing') || rest.includes('--dump-tls') ? undefined : 'send'
}

/** @returns {Map<string, File>} */
exports.load = () => {
  if (!existsSync(`${dist}start.cjs`)) {
    console.error('error: onwire is not built\n  hint: run `npm install`, then `npm run build`')
    process.exit(2)
  }
  const { files, find } = command(taskOf(process.argv.slice(2)))
  find('src/cli/start.ts#start.cjs')
  return files
}

/** @type {typeof import('../src/cli/main.ts').main} */
exports.main = (argv, io) => command().find('src/cli/main.ts#cli.cjs').main(argv, io)

/** @type {typeof import('../src/cli/load/thread.ts').runThread} */
exports.thread = () => command().find('src/cli/load/thread.ts#rest-cli.cjs').runThread()
