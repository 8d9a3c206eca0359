// `npm start` shows one exchange with the built-in listener; `npm start -- ARGS` runs onwire with ARGS.
import './setup.js'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { constants } from 'node:os'
import { fileURLToPath } from 'node:url'

/** @typedef {import('node:child_process').ChildProcess} ChildProcess */

const root = fileURLToPath(new URL('..', import.meta.url))

/**
 * @param {string[]} args
 * @param {import('node:child_process').SpawnOptions} options
 * @returns {ChildProcess}
 */
function onwire(args, options) {
  const child = spawn(process.execPath, ['--', `${root}bin/onwire.js`, ...args], options)
  process.on('SIGINT', () => child.kill('SIGINT'))
  process.on('SIGTERM', () => child.kill('SIGTERM'))
  return child
}

/**
 * @param {ChildProcess} child
 * @returns {Promise<number>}
 */
async function exitCode(child) {
  const [code, signal] = await once(child, 'exit')
  return code ?? 128 + constants.signals[/** @type {NodeJS.Signals} */ (signal)]
}

/**
 * @param {ChildProcess} listener
 * @returns {Promise<string>}
 */
function addressOf(listener) {
  return new Promise((resolve, reject) => {
    let said = ''
    listener.stderr?.on('data', (chunk) => {
      said += chunk
      const url = /listening on (http:\/\/\S+)\s/.exec(said)?.[1]
      if (url) resolve(url)
    })
    listener.once('close', () => reject(new Error(`the listener did not start\n${said}`)))
  })
}

/** @returns {Promise<number>} */
async function demonstrate() {
  const listener = onwire(['listen', '--port', '0', '--no-color'], { stdio: ['ignore', 'ignore', 'pipe'] })
  try {
    const url = await addressOf(listener)
    const args = [url, '-f', 'examples/post-json.http', '--print-request', '--timing']
    console.error(`\`onwire listen\` is on ${url}. It answers with the exact bytes it receives.\n`)
    console.error(`$ onwire ${args.join(' ')}\n`)
    const code = await exitCode(onwire(args, { cwd: root, stdio: ['ignore', 'inherit', 'inherit'] }))
    console.error('\nSend your own: npm start -- -f request.http\nEvery option:  npm start -- --help')
    return code
  } catch (error) {
    console.error(`error: ${/** @type {Error} */ (error).message}`)
    return 1
  } finally {
    listener.kill()
  }
}

const args = process.argv.slice(2)
// npm runs scripts in the project's folder, but paths in ARGS are meant from where it was typed.
process.exitCode = await (args.length === 0
  ? demonstrate()
  : exitCode(onwire(args, { cwd: process.env.INIT_CWD, stdio: 'inherit' })))
