// The one way to start a program. It does not outlive onwire, nor leave behind the programs that it started.
import { type ChildProcess, type SpawnOptions, spawn, spawnSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { reasonOf, systemCode, unlessThrown } from './errors.ts'

const isWindows = process.platform === 'win32'
const alive = new Set<OwnedChild>()
const fatalSignals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

export interface ChildOptions extends Omit<SpawnOptions, 'detached'> {
  /** It may ask for a password on /dev/tty, which Node cuts off from a program in a group of its own. */
  sharesTerminal?: boolean
  /** In place of Node's. */
  spawn?(program: string, args: readonly string[], options: SpawnOptions): ChildProcess
}

function killAll(): void {
  for (const child of alive) child.kill('SIGKILL')
}

/** A signal that nobody handles ends Node with no `exit` event. Other listeners must not see this one. */
function onSignal(signal: NodeJS.Signals): void {
  process.off(signal, onSignal)
  if (process.listenerCount(signal) === 0) {
    killAll()
    process.kill(process.pid, signal)
  } else process.nextTick(() => alive.size > 0 && process.prependListener(signal, onSignal))
}

function watchOwnEnd(method: 'prependListener' | 'off'): void {
  const emitter: NodeJS.EventEmitter = process
  emitter[method]('exit', killAll)
  for (const signal of fatalSignals) emitter[method](signal, onSignal)
}

/** The ID, parent and group of each process. A small Linux image has no ps. */
function processTable(): string[][] {
  if (process.platform !== 'linux') {
    const { stdout } = spawnSync('ps', ['-A', '-o', 'pid=', '-o', 'ppid=', '-o', 'pgid='])
    return `${stdout}`.split('\n').map((line) => line.trim().split(/\s+/))
  }
  return readdirSync('/proc').flatMap((id) => {
    if (!/^\d/.test(id)) return []
    return (
      unlessThrown(() => [
        [id, ...(/.*\) \S+ (\d+) (\d+)/s.exec(readFileSync(`/proc/${id}/stat`, 'latin1')) ?? []).slice(1)],
      ]) ?? []
    )
  })
}

/** A process and its descendants, but for those that left its group to live on, as gpg-agent does. */
function family(pid: number): number[] {
  const table = processTable()
  const ownGroup = table.find(([id]) => Number(id) === pid)?.[2]
  const members = new Set([pid])
  for (const member of members)
    for (const [id, parent, group] of table)
      if (Number(parent) === member && group === ownGroup) members.add(Number(id))
  return [...members]
}

export function whyNotStarted(error: unknown): string {
  return systemCode(error) === 'ENOENT' ? 'it is not installed, or not on the PATH' : reasonOf(error)
}

export function endingOf(code: number | null, signal: string | null): string {
  return signal ? `was ended by ${signal}` : `exited with code ${code}`
}

export class OwnedChild {
  readonly process: ChildProcess
  readonly #hasGroup: boolean
  readonly #exited: Promise<unknown>

  constructor(program: string, args: readonly string[], options: ChildOptions) {
    const { sharesTerminal, spawn: start = spawn, ...rest } = options
    this.#hasGroup = !isWindows && !sharesTerminal
    this.process = start(program, args, { windowsHide: true, ...rest, detached: this.#hasGroup })
    if (alive.size === 0) watchOwnEnd('prependListener')
    alive.add(this)
    this.#exited = new Promise((resolve) => {
      this.process.once('exit', resolve)
      if (this.process.pid === undefined) resolve(undefined)
    }).then(() => {
      // At once, because the number of an empty group may be given to another process.
      if (this.#hasGroup) this.kill('SIGKILL')
      alive.delete(this)
      if (alive.size === 0) watchOwnEnd('off')
    })
  }

  kill(signal: NodeJS.Signals): void {
    const { pid } = this.process
    if (pid === undefined || !alive.has(this)) return
    if (isWindows) spawnSync('taskkill', ['/pid', String(pid), '/t', '/f'], { windowsHide: true })
    else
      for (const target of this.#hasGroup ? [-pid] : family(pid)) {
        // It may have just ended.
        unlessThrown(() => process.kill(target, signal))
      }
  }

  /** Gives it `graceMs` to exit, and as long again after SIGTERM. */
  async stop(graceMs: number): Promise<void> {
    const timers = [
      setTimeout(() => this.kill('SIGTERM'), graceMs),
      setTimeout(() => this.kill('SIGKILL'), 2 * graceMs),
    ]
    await this.#exited
    for (const timer of timers) clearTimeout(timer)
  }
}
