// Runs one test file in a process of its own, and reads its verdict.
import { spawn } from 'node:child_process'
import { root } from '../setup-steps.js'
import { compiled } from './compile.js'

/** @typedef {{ pass: number, fail: number, skip: number, todo: number }} Counts */
/** @typedef {Counts & { output: string, seconds: number }} Outcome */

/** tap's own limit, which a file can raise with `t.setTimeout`. */
const TIMEOUT_S = 300
/** For what tap cannot interrupt: a busy loop, or a handle left open after the last test. */
const KILL_MS = 1_000_000
const LINGER_MS = 30_000
const TOTALS = /^# \{ total: .*\}$/m

/** @type {Set<import('node:child_process').ChildProcess>} */
const running = new Set()

/**
 * Each file leads a process group, so this reaches the servers and commands that it started too.
 * @param {import('node:child_process').ChildProcess} child
 */
function kill(child) {
  try {
    if (child.pid) process.kill(-child.pid, 'SIGKILL')
  } catch {
    // The group has ended, or this is Windows, which has none.
    child.kill('SIGKILL')
  }
}

export function killAll() {
  for (const child of running) kill(child)
}

/**
 * @param {string} file
 * @param {Record<string, string | undefined>} env
 * @returns {Promise<Outcome>}
 */
export function runFile(file, env) {
  const started = performance.now()
  const child = spawn(
    process.execPath,
    [`--import=${new URL('preload.js', import.meta.url)}`, compiled(file)],
    {
      cwd: root,
      env: {
        TAP_TIMEOUT: String(TIMEOUT_S),
        ...process.env,
        ...env,
        ONWIRE_TEST_RUNNER: String(process.pid),
      },
      // The fourth tells preload.js when this process has gone.
      stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
      detached: process.platform !== 'win32',
    },
  )
  running.add(child)
  let stdout = ''
  let stderr = ''
  /** @param {string} reason */
  const giveUp = (reason) => {
    stderr += `error: ${reason}\n`
    kill(child)
  }
  const timers = [setTimeout(giveUp, KILL_MS, `still running after ${KILL_MS / 1000} s`)]
  child.stdout.setEncoding('utf8').on('data', (text) => {
    stdout += text
    if (TOTALS.test(stdout.slice(-200)))
      timers.push(setTimeout(giveUp, LINGER_MS, 'the tests ended, but something keeps the process alive'))
  })
  child.stderr.setEncoding('utf8').on('data', (text) => {
    stderr += text
  })
  child.once('error', (error) => giveUp(error.message))
  child.once('exit', () => kill(child))
  return new Promise((resolve) => {
    child.once('close', (code, signal) => {
      running.delete(child)
      for (const timer of timers) clearTimeout(timer)
      const totals = TOTALS.exec(stdout)?.[0] ?? ''
      const [pass, fail, skip, todo] = ['pass', 'fail', 'skip', 'todo'].map((name) =>
        Number(new RegExp(`${name}: (\\d+)`).exec(totals)?.[1] ?? 0),
      )
      const isBroken = fail === 0 && (code !== 0 || pass + skip + todo === 0)
      if (isBroken)
        stderr +=
          code === 0
            ? 'error: the file made no assertion\n'
            : `error: ended with ${signal ?? `exit code ${code}`}\n`
      const seconds = (performance.now() - started) / 1000
      resolve({ pass, fail: isBroken ? 1 : fail, skip, todo, output: stdout + stderr, seconds })
    })
  })
}
