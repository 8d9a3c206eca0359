// Runs the built command with an environment of its own: in this process where that makes no difference.
import { type ChildProcess, spawn } from 'node:child_process'
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { Readable, Writable } from 'node:stream'
import { fileURLToPath } from 'node:url'
import type { Test } from 'tap'
import { NODE_PATH } from './programs.ts'

// tap would slip its own loader into every child, whatever environment the child is given.
Reflect.get(globalThis, Symbol.for('process-on-spawn@*:singletonId'))?.unwrap()

export const root = fileURLToPath(new URL('../..', import.meta.url))

/** A test, or anything else that tidies up after itself. */
export interface Owner {
  teardown(step: () => unknown): void
}

export interface RunOptions {
  /** Written to stdin, which is then closed. Without it stdin is the null device. */
  input?: string | Buffer
  env?: Record<string, string | undefined>
  cwd?: string
  /** Milliseconds after which the process is killed and the run rejects. */
  timeout?: number
  /** Another Node script to run in place of the command. */
  script?: string
  /** For a test of what only a process has: its exit, its descriptors, its memory. */
  ownProcess?: boolean
}

export interface Result {
  code: number | null
  stdout: string
  stderr: string
  /** stdout, undecoded. */
  bytes: Buffer
}

export interface Running {
  child: ChildProcess
  /** Resolves when stdout or stderr so far matches; rejects if the process ends first. */
  waitFor(pattern: RegExp): Promise<RegExpMatchArray>
  done: Promise<Result>
}

// Short, because the path of a Unix socket must fit in about 100 bytes.
const temporaryFolder = () => realpathSync(mkdtempSync(join(tmpdir(), 'ow-')))
const remove = (folder: string) => rmSync(folder, { recursive: true, force: true, maxRetries: 3 })

let home: string | undefined

/** A folder that lasts as long as this test file, and is the HOME of every command it runs. */
export function scratchHome(): string {
  if (home) return home
  const folder = temporaryFolder()
  process.once('exit', () => remove(folder))
  home = folder
  return folder
}

/** A new folder holding `files`, removed when the test ends. */
export function scratch(t: Owner, files: Record<string, string | Buffer> = {}): string {
  const folder = temporaryFolder()
  t.teardown(() => remove(folder))
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), content)
  }
  return folder
}

/** Only what a process needs to start, so that no trust store, proxy or credential leaks into a test. */
export function cleanEnvironment(): NodeJS.ProcessEnv {
  const { PATH, SystemRoot } = process.env
  return { PATH, NODE_PATH, SystemRoot, HOME: scratchHome(), USERPROFILE: scratchHome() }
}

function launch(args: string[], options: RunOptions): Running {
  const { input, env, cwd, timeout = 30_000, script = join(root, 'bin/onwire.js') } = options
  const child = spawn(process.execPath, ['--', script, ...args], {
    cwd,
    env: { ...cleanEnvironment(), ...env },
    stdio: [input === undefined ? 'ignore' : 'pipe', 'pipe', 'pipe'],
  })
  const out: Buffer[] = []
  const err: Buffer[] = []
  const text = (chunks: Buffer[]) => Buffer.concat(chunks).toString()
  const failure = (what: string) =>
    new Error(`onwire ${args.join(' ')}: ${what}\n${text(out).slice(-2000)}\n${text(err).slice(-2000)}`)
  child.stdout?.on('data', (chunk) => out.push(chunk))
  child.stderr?.on('data', (chunk) => err.push(chunk))
  // A command that refuses its flags exits without reading its input.
  child.stdin?.on('error', () => {}).end(input)

  const done = new Promise<Result>((resolve, reject) => {
    const timer = setTimeout(() => {
      child.kill('SIGKILL')
      reject(failure(`still running after ${timeout} ms`))
    }, timeout)
    child.once('error', reject)
    child.once('close', (code) => {
      clearTimeout(timer)
      resolve({ code, stdout: text(out), stderr: text(err), bytes: Buffer.concat(out) })
    })
  })

  const waitFor = (pattern: RegExp) =>
    new Promise<RegExpMatchArray>((resolve, reject) => {
      const look = () => {
        const match = text(err).match(pattern) ?? text(out).match(pattern)
        if (!match) return
        child.stdout?.off('data', look)
        child.stderr?.off('data', look)
        resolve(match)
      }
      child.stdout?.on('data', look)
      child.stderr?.on('data', look)
      look()
      done.then(() => reject(failure(`ended without printing ${pattern}`)), reject)
    })

  return { child, waitFor, done }
}

/** What Node itself reads as it starts, or the system does, and so only a new process can be given. */
const processVariables = /^(NODE_|OPENSSL_|UV_|KRB5|NTLM_|TZ$|TMPDIR$|PATH$)/

function needsProcess(args: string[], { env = {}, script, ownProcess }: RunOptions): boolean {
  return (
    Boolean(script || ownProcess || process.env.ONWIRE_TEST_SPAWN) ||
    Object.keys(env).some((name) => processVariables.test(name)) ||
    // The test's QUIC server and the command must not share one copy of the native library.
    args.some((arg) => /\/dev\/(std|fd)|\/proc\/|^--http3/.test(arg))
  )
}

async function runInProcess(args: string[], options: RunOptions): Promise<Result> {
  const { input, env, cwd = '.', timeout = 30_000 } = options
  const { main } = createRequire(import.meta.url)(join(root, 'bin/load.js'))
  const out: Buffer[] = []
  const err: Buffer[] = []
  // The command reuses its buffers.
  const into = (chunks: Buffer[]) =>
    new Writable({ write: (chunk, _, done) => done(void chunks.push(Buffer.from(chunk))) })
  const stdin = Readable.from(input?.length ? [Buffer.from(input)] : [], { objectMode: false })
  const variables = Object.entries({ ...cleanEnvironment(), ...env }).filter(
    ([, value]) => value !== undefined,
  )
  const io = { env: Object.fromEntries(variables), stdin: () => stdin, stdout: into(out), stderr: into(err) }
  const [before, { HOME }] = [process.cwd(), process.env]
  const exitSteps = new Set(process.rawListeners('exit'))
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<never>((_, reject) => {
    const what = () => `onwire ${args.join(' ')}: still running after ${timeout} ms\n${Buffer.concat(err)}`
    timer = setTimeout(() => reject(new Error(what())), timeout)
  })
  process.chdir(cwd)
  process.env.HOME = io.env.HOME
  try {
    const code = await Promise.race([main(args, io), late])
    const bytes = Buffer.concat(out)
    return { code, stdout: bytes.toString(), stderr: Buffer.concat(err).toString(), bytes }
  } finally {
    clearTimeout(timer)
    for (const step of process.rawListeners('exit') as (() => void)[]) {
      if (exitSteps.has(step)) continue
      process.off('exit', step)
      step()
    }
    process.chdir(before)
    process.env.HOME = HOME
  }
}

/** The working folder is the whole process's, so commands take turns. */
let turn: Promise<unknown> = Promise.resolve()

/** Runs the command to its end. Commands that must overlap need `ownProcess`. */
export function onwire(args: string[], options: RunOptions = {}): Promise<Result> {
  if (needsProcess(args, options)) return launch(args, options).done
  const result = turn.then(() => runInProcess(args, options))
  turn = result.catch(() => {})
  return result
}

/** Starts the command, and kills it if it is still running when the test ends. */
export function start(t: Test, args: string[], options: RunOptions = {}): Running {
  const running = launch(args, options)
  t.teardown(async () => {
    running.child.kill('SIGKILL')
    await running.done
  })
  return running
}
