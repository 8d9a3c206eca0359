// `npm test`: installs, compiles and builds whatever is stale, then runs test files on every core.
// Plain JavaScript, because it runs before anything is installed or compiled.
import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync, statSync } from 'node:fs'
import { availableParallelism, constants } from 'node:os'
import { join, relative, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { installIfNeeded, isBuilt, root } from '../setup-steps.js'

const USAGE = 'usage: npm test -- [--suite NAME] [--jobs N] [--grep PATTERN] [--verbose] [FILE|FOLDER...]'
/** A file's suite is the word before `.ts`. */
const SUITES = ['test', 'stress', 'interop', 'vectors', 'install']
const PASSING_LINE = /^ *(ok \d+.*|1\.\.\d+|# Subtest.*|# time=.*|# \{ total: .*|TAP version \d+|)\n/gm

/**
 * @param {string} message
 * @returns {never}
 */
function refuse(message) {
  console.error(`error: ${message}\n${USAGE}`)
  process.exit(2)
}

function readArguments() {
  try {
    return parseArgs({
      allowPositionals: true,
      options: {
        suite: { type: 'string', default: 'test' },
        jobs: { type: 'string', short: 'j' },
        grep: { type: 'string', short: 'g' },
        verbose: { type: 'boolean', short: 'v' },
      },
    })
  } catch (error) {
    return refuse(error.message)
  }
}

const { values: options, positionals } = readArguments()
if (!SUITES.includes(options.suite)) refuse(`--suite is one of ${SUITES.join(', ')}`)
// The main suite spends a third of its time waiting for timeouts and slow peers.
options.jobs ??= String(Math.ceil(availableParallelism() * (options.suite === 'test' ? 1.5 : 1)))
if (!/^[1-9]\d*$/.test(options.jobs)) refuse('--jobs is a whole number above 0')

installIfNeeded()
const { compile, compiled, filesIn, save } = await import('./compile.js')
const { killAll, runFile } = await import('./run-file.js')

/**
 * @param {string} argument
 * @returns {string[]}
 */
function select(argument) {
  const path = [process.env.INIT_CWD ?? '.', root].map((from) => resolve(from, argument)).find(existsSync)
  if (!path) refuse(`${argument} does not exist`)
  const name = relative(root, path).replaceAll('\\', '/')
  if (!/^test(\/|$)/.test(name)) refuse(`${argument} is not in test/`)
  if (!statSync(path).isDirectory()) return [name]
  const found = filesIn(name).filter((file) => file.endsWith(`.${options.suite}.ts`))
  return found.length > 0 ? found : refuse(`${argument} holds no *.${options.suite}.ts file`)
}

const files = [...new Set((positionals.length > 0 ? positionals : [join(root, 'test')]).flatMap(select))]

// esbuild has shown the error.
await compile().catch((error) => (error.errors ? process.exit(1) : Promise.reject(error)))

// Declarations are for the tests that read them, and for those whose set-up would rebuild under the others.
const readsTypes = /dist\/types|typescript|\btsc\b|scripts\/(start|setup)|\bnpm\b/
const types =
  positionals.length === 0 || files.some((file) => readsTypes.test(readFileSync(join(root, file), 'utf8')))
if (!isBuilt({ types })) {
  const args = [compiled('scripts/build.ts'), ...(types ? [] : ['--no-types'])]
  if (spawnSync(process.execPath, args, { cwd: root, stdio: 'inherit' }).status !== 0) process.exit(1)
}

process.on('exit', killAll)
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
  process.on(signal, () => process.exit(128 + constants.signals[signal]))

// The slowest files of the last run go first, so that no core is idle at the end.
const timesFile = join(root, '.tap/seconds.json')
const times = existsSync(timesFile) ? JSON.parse(readFileSync(timesFile, 'utf8')) : {}
const queue = files.toSorted((a, b) => (times[b] ?? 0) - (times[a] ?? 0))
const totals = { pass: 0, fail: 0, skip: 0, todo: 0 }
const failed = []

async function work() {
  for (let file = queue.shift(); file; file = queue.shift()) {
    const outcome = await runFile(file, options.grep ? { TAP_GREP: options.grep } : {})
    for (const name of Object.keys(totals)) totals[name] += outcome[name]
    times[file] = outcome.seconds
    if (outcome.fail > 0) failed.push(file)
    console.log(
      `${outcome.fail > 0 ? 'FAIL' : 'pass'} ${file} (${outcome.pass} passed, ${outcome.seconds.toFixed(1)} s)`,
    )
    if (options.verbose) console.log(outcome.output)
    else if (outcome.fail > 0) console.log(outcome.output.replace(PASSING_LINE, ''))
  }
}

await Promise.all(Array.from({ length: Math.min(Number(options.jobs), files.length) }, work))
save(timesFile, JSON.stringify(times))
if (failed.length > 0) console.log(`To run the failed files again: npm test -- ${failed.join(' ')}`)
const total = Object.values(totals).reduce((sum, count) => sum + count)
console.log(
  `# { total: ${total}, pass: ${totals.pass}, fail: ${totals.fail}, skip: ${totals.skip}, todo: ${totals.todo} }`,
)
process.exitCode = failed.length > 0 ? 1 : 0
