// proper-lockfile is not used: it installs signal handlers, which a library must leave to its program.
import { lstatSync, mkdirSync, rmdirSync } from 'node:fs'
import { writeFailed } from './atomic-file.ts'
import { systemCode } from './errors.ts'
import { limits } from './limits.ts'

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

/** Runs `action` while no other process does so for this path. It is synchronous, so the lock is held briefly. */
export async function withFileLock(path: string, action: () => void): Promise<void> {
  const lock = `${path}.lock`
  while (!acquire(lock, path)) await new Promise((resolve) => setTimeout(resolve, 5 + Math.random() * 20))
  try {
    action()
  } finally {
    release(lock)
  }
}
