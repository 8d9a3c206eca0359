// A program that must not outlive its use, nor leave behind the programs that it started itself.
import { type ChildProcess, spawnSync } from 'node:child_process'

const isWindows = process.platform === 'win32'
const alive = new Set<OwnedChild>()

/** Give these to spawn(): in a process group of its own, a program can be ended with all that it starts. */
export const ownGroup: { detached: boolean; windowsHide: boolean } = {
  detached: !isWindows,
  windowsHide: true,
}

function killAll(): void {
  for (const child of alive) child.kill('SIGKILL')
}

export class OwnedChild {
  readonly #child: ChildProcess
  readonly #exited: Promise<unknown>

  constructor(child: ChildProcess) {
    this.#child = child
    if (alive.size === 0) process.on('exit', killAll)
    alive.add(this)
    this.#exited = new Promise((resolve) => {
      child.once('exit', resolve)
      if (child.pid === undefined) resolve(undefined)
    }).then(() => {
      // At once, because the number of an empty group may be given to another process.
      if (!isWindows) this.kill('SIGKILL')
      alive.delete(this)
      if (alive.size === 0) process.off('exit', killAll)
    })
  }

  kill(signal: NodeJS.Signals): void {
    const { pid } = this.#child
    if (pid === undefined || !alive.has(this)) return
    try {
      if (isWindows) spawnSync('taskkill', ['/pid', String(pid), '/t', '/f'], { windowsHide: true })
      else process.kill(-pid, signal)
    } catch {
      // Nobody is left in the group.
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
