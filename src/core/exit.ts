// Node's exit waits for every thread of its pool, even one whose work nobody wants any more.

/** From Node 22.15, and not on Windows. */
const { execve } = process as { execve?(program: string, args: string[], env: object): never }
let isOurs = false
let busyThreads = 0

/** For the command, which ends the process itself. A library may not replace its host. */
export function ownExit(): void {
  isOurs = execve !== undefined && process.platform !== 'win32' && !('permission' in process)
}

export const canLeaveThreads = (): boolean => isOurs

function leave(code: number): void {
  execve?.(process.execPath, [process.execPath, '-e', `process.exit(${code})`], {})
}

/** Should the process exit during `work`, it turns into a program that only gives the exit code. */
export function leftAtExit<Result>(work: Promise<Result>): Promise<Result> {
  if (busyThreads++ === 0) process.on('exit', leave)
  return work.finally(() => --busyThreads === 0 && process.off('exit', leave))
}
