// Runs an installed server for the length of a test, with all its state in a scratch folder.
import { spawn } from 'node:child_process'
import net from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { cleanEnvironment, type Owner } from './cli.ts'
import { PATH } from './programs.ts'

export interface DaemonOptions {
  command: string
  /** These must keep the server in the foreground, and on loopback. */
  args: string[]
  /** Its working folder and HOME, from `scratch`. */
  folder: string
  /** It is ready when this loopback port or Unix socket accepts, or when its output matches. */
  ready: number | string | RegExp
  env?: Record<string, string>
}

export interface Daemon {
  /** Its stdout and stderr so far. */
  output(): string
}

const START_MS = 30_000
const STOP_MS = 5000

function accepts(address: number | string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = typeof address === 'number' ? net.connect(address, '127.0.0.1') : net.connect(address)
    socket.once('error', () => resolve(false))
    socket.once('connect', () => {
      socket.destroy()
      resolve(true)
    })
  })
}

export async function daemon(t: Owner, options: DaemonOptions): Promise<Daemon> {
  const { command, args, folder, ready, env } = options
  const child = spawn(command, args, {
    cwd: folder,
    env: { ...cleanEnvironment(), PATH, HOME: folder, TMPDIR: folder, XDG_RUNTIME_DIR: folder, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  })
  let output = ''
  let running = true
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => {
      output += chunk
    })
  }
  child.once('error', (error) => {
    output += `${error.message}: install the packages in .ci/packages.txt and .ci/conda-packages.txt`
  })
  const closed = new Promise<void>((resolve) => {
    child.once('close', () => {
      running = false
      resolve()
    })
  })
  t.teardown(async () => {
    child.kill('SIGTERM')
    const timer = setTimeout(() => child.kill('SIGKILL'), STOP_MS)
    await closed
    clearTimeout(timer)
  })

  const deadline = Date.now() + START_MS
  while (!(ready instanceof RegExp ? ready.test(output) : await accepts(ready))) {
    if (!running || Date.now() > deadline) throw new Error(`${command} did not start\n${output}`)
    await sleep(25)
  }
  return { output: () => output }
}
