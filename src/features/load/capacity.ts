// The limits of this process, which must not be taken for the server's.
import { closeSync, openSync } from 'node:fs'
import { devNull } from 'node:os'
import { performance } from 'node:perf_hooks'
import { type OnwireError, systemCode, usageError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'

/** For name lookups, body files and reports. */
const spareFiles = 8
const busyShare = 0.9
/** A shorter run is mostly the opening of connections and the compiling of code. */
const shortestJudgedMs = 500
const filesHint = 'lower --concurrency, or raise the limit with `ulimit -n`'

const isOutOfFiles = (error: unknown): boolean => /^E[MN]FILE$/.test(systemCode(error))

/** How many of these connections the process may open. Trying is the one way that works on every system. */
export function roomFor(connections: number): number {
  const opened: number[] = []
  try {
    while (opened.length < connections + spareFiles) opened.push(openSync(devNull, 'r'))
    return connections
  } catch (error) {
    return isOutOfFiles(error) ? Math.max(0, opened.length - spareFiles) : connections
  } finally {
    for (const fd of opened) closeSync(fd)
  }
}

export function assertRoomFor(connections: number): void {
  const room = roomFor(connections)
  if (room < connections)
    throw usageError(
      `${connections} connections are asked for, but this process may open only ${room}`,
      filesHint,
    )
}

/** A redirect or a collection can lead each worker to several servers, and so past what was checked. */
export function assertNotOutOfFiles({ cause }: OnwireError): void {
  if (isOutOfFiles(cause)) throw usageError('this process may open no more connections', filesHint)
}

/** The function gives a warning if the event loop has hardly waited for the network since this call. */
export function watchUtilization(): () => Note | undefined {
  const before = performance.eventLoopUtilization()
  return () => {
    const { utilization, active } = performance.eventLoopUtilization(before)
    if (utilization < busyShare || active < shortestJudgedMs) return undefined
    return {
      level: 'warning',
      code: 'client-bottleneck',
      message: `onwire itself was the bottleneck: it was busy ${Math.round(utilization * 100)}% of the time, so the server may be faster than these figures say`,
      hint: 'lower --concurrency or --rate, or share the load among several processes',
    }
  }
}
