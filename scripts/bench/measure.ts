// Runs one command and says what it cost.
import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { MiB } from '../../src/core/limits.ts'
import { PATH } from '../../test/support/programs.ts'

export type Command = readonly [program: string, ...args: string[]]

export interface Cost {
  ms: number
  /** With `accounted`. */
  cpuMs: number
  peakBytes: number
  /** With a pipe: how much it wrote, and the end of that. */
  bytes: number
  tail: string
  /** What it wrote to stderr. */
  log: string
}

export interface Service {
  port: number
  client: Command
}

export interface How {
  /** The command is a server. The CPU time is its own, and the time and the output are the client's. */
  serves?: Service | undefined
  /** By default stdout is the null device. */
  stdout?: 'pipe' | 'slow pipe'
  /** By default stderr is a pipe. */
  dropsStderr?: boolean | undefined
  /** Through GNU time, which costs about a millisecond. */
  accounted?: boolean
  /** Runs before the clock starts. */
  before?: (() => void) | undefined
}

/** Far below what any of the protocols can deliver. */
export const slowBytesPerSecond = 64 * MiB

const tailBytes = 4096
let started = 0

/** Between the two nearest values: rounding to one would make the lower quartile of three the median. */
export function quantile(values: readonly number[], fraction: number): number {
  const sorted = values.toSorted((a, b) => a - b)
  const at = fraction * (sorted.length - 1)
  const [below = Number.NaN, above = Number.NaN] = [sorted[Math.floor(at)], sorted[Math.ceil(at)]]
  return below + (above - below) * (at % 1)
}

export function median(values: readonly number[]): number {
  return quantile(values, 0.5)
}

export function accepts(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => resolve(Boolean(socket.destroy()))).on('error', () =>
      resolve(false),
    )
  })
}

/** Runs the client, and then stops the server's group as Ctrl+C would, which GNU time outlives. */
async function drive(server: ChildProcess, { port, client }: Service, folder: string): Promise<Cost> {
  const stop = (): unknown => server.pid && server.exitCode === null && process.kill(-server.pid, 'SIGINT')
  process.once('exit', stop)
  try {
    while (server.exitCode === null && !(await accepts(port))) await sleep(10)
    const cost = await measure(client, folder, { stdout: 'pipe' })
    // A process that the server has forked is counted only once it has ended.
    await sleep(100)
    return cost
  } finally {
    process.off('exit', stop)
    stop()
  }
}

/** The environment is bare: NODE_EXTRA_CA_CERTS alone would add tens of milliseconds to every Node. */
export async function measure(command: Command, folder: string, how: How = {}): Promise<Cost> {
  const account = join(folder, `account-${++started}`)
  const [program, ...args]: Command = how.accounted
    ? ['/usr/bin/time', '-q', '-f', '%U %S %M', '-o', account, ...command]
    : command
  how.before?.()
  const start = performance.now()
  const child = spawn(program, args, {
    cwd: folder,
    env: { PATH, HOME: folder },
    detached: how.serves !== undefined,
    stdio: ['ignore', how.stdout && !how.serves ? 'pipe' : 'ignore', how.dropsStderr ? 'ignore' : 'pipe'],
  })
  await once(child, 'spawn')
  const closed = once(child, 'close')
  const complaints = child.stderr?.toArray()
  const served = how.serves && (await drive(child, how.serves, folder))
  let [bytes, tail] = [0, '']
  for await (const chunk of (child.stdout ?? []) as AsyncIterable<Buffer>) {
    bytes += chunk.length
    tail = (tail + chunk.toString('latin1', Math.max(0, chunk.length - tailBytes))).slice(-tailBytes)
    const ahead =
      how.stdout === 'slow pipe' ? start + (1000 * bytes) / slowBytesPerSecond - performance.now() : 0
    if (ahead > 5) await sleep(ahead)
  }
  const [code] = await closed
  const ms = performance.now() - start
  const log = (await complaints)?.join('') ?? ''
  if (code !== 0 && !served)
    throw new Error(`${command.join(' ').slice(0, 200)} exited ${code}\n${log}${tail.slice(-200)}`)
  const [user = 0, system = 0, kib = 0] = how.accounted
    ? readFileSync(account, 'utf8').split(' ').map(Number)
    : []
  return { ms, bytes, tail, log, ...served, cpuMs: 1000 * (user + system), peakBytes: 1024 * kib }
}

/** Each round runs every command once, and the order turns round, so that drift falls on all alike. */
export async function alternate(
  commands: readonly { command: Command; serves?: Service }[],
  rounds: number,
  folder: string,
  how: How,
): Promise<Cost[][]> {
  const costs: Cost[][] = commands.map(() => [])
  for (let round = 0; round < rounds; round++) {
    const entries = [...commands.entries()]
    for (const [index, { command, serves }] of round % 2 ? entries.reverse() : entries)
      costs[index]?.push(await measure(command, folder, { ...how, serves }))
  }
  return costs
}
