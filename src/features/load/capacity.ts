// The limits of this process, which must not be taken for the server's.
import { closeSync, openSync } from 'node:fs'
import { devNull } from 'node:os'
import { type OnwireError, systemCode, usageError } from '../../core/errors.ts'

/** For name lookups, body files and reports. */
const spareFiles = 8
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
