// proper-lockfile is not used: it installs signal handlers, which a library must leave to its program.
import { lstatSync, mkdirSync, rmdirSync, utimes } from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { systemCode } from '../errors.ts'
import { limits } from '../limits.ts'
import { writeFailed } from './atomic-file.ts'

function release(lock: string): void {
  try {
    rmdirSync(lock)
  } catch (error) {
    if (systemCode(error) !== 'ENOENT') throw writeFailed(lock, error)
  }
}

/** Making a folder succeeds for exactly one process, on every file system. */
function acquire(lock: string, path: string): boolean {
  try {
    mkdirSync(lock)
    return true
  } catch (error) {
    if (systemCode(error) !== 'EEXIST') throw writeFailed(path, error)
  }
  const made = lstatSync(lock, { throwIfNoEntry: false })?.mtimeMs
  if (made !== undefined && Math.abs(Date.now() - made) > limits.staleLockMs) release(lock)
  return false
}

/** Runs `action` while no other process does so for this path. `optional`: run it even if no lock can be made. */
export async function withFileLock<T>(
  path: string,
  action: () => T | Promise<T>,
  { signal, optional }: { signal?: AbortSignal; optional?: boolean } = {},
): Promise<T> {
  const lock = `${path}.lock`
  try {
    while (!acquire(lock, path)) await setTimeout(5 + Math.random() * 20, undefined, { signal })
  } catch (error) {
    if (optional && !signal?.aborted) return action()
    throw error
  }
  const unlock = (): void => release(lock)
  const heartbeat = setInterval(() => utimes(lock, new Date(), new Date(), () => {}), limits.staleLockMs / 4)
  process.once('exit', unlock)
  try {
    return await action()
  } finally {
    clearInterval(heartbeat)
    process.off('exit', unlock)
    unlock()
  }
}
