// Runs the command under a cap on its heap, its files or its stdout, and learns its peak memory.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import type { Readable } from 'node:stream'
import { cleanEnvironment, root } from '../support/cli.ts'

export interface Confinement {
  cwd?: string
  env?: Record<string, string>
  heapMiB?: number
  /** Shell commands to run first, such as `ulimit -f 1` or `exec >/dev/full`. */
  prelude?: string
  /** The reader of stdout goes away after the first bytes. */
  hangUp?: boolean
}

export interface Outcome {
  code: number | null
  stdout: string
  stderr: string
  peakMiB: number
}

// On Linux, maxRSS starts from that of the process that forked it.
const gauge = `import fs from 'node:fs'
const peak = () => process.platform === 'linux'
  ? /VmHWM:\\s*(\\d+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1]
  : process.resourceUsage().maxRSS
process.on('exit', () => fs.writeSync(3, String(peak() / 1024)))`

export const posixOnly = { skip: process.platform === 'win32', timeout: 120_000 }

/** The last 64 KiB are kept. */
function collect(stream: Readable): () => string {
  let text = ''
  stream.on('data', (chunk: Buffer) => {
    text = (text + chunk.toString('latin1')).slice(-65_536)
  })
  return () => text
}

export async function confined(args: string[], options: Confinement = {}): Promise<Outcome> {
  const { cwd, env, heapMiB = 128, prelude = ':', hangUp } = options
  const node = [process.execPath, `--import=data:text/javascript,${encodeURIComponent(gauge)}`, '--']
  const child = spawn(
    'sh',
    ['-c', `${prelude}; exec "$@"`, 'sh', ...node, join(root, 'bin/onwire.js'), ...args],
    {
      cwd,
      env: { ...cleanEnvironment(), NODE_OPTIONS: `--max-old-space-size=${heapMiB}`, ...env },
      stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
      timeout: 90_000,
      killSignal: 'SIGKILL',
    },
  )
  const [stdout, stderr, peak] = (child.stdio.slice(1) as Readable[]).map(collect)
  if (hangUp) child.stdout.once('data', () => child.stdout.destroy())
  const [code] = await once(child, 'close')
  return { code, stdout: stdout(), stderr: stderr(), peakMiB: Number(peak() || Number.NaN) }
}
