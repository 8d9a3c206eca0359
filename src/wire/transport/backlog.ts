// A write is done once the kernel has the bytes, and the kernel holds megabytes. This sees them leave.
import { readFileSync } from 'node:fs'
import type { Socket } from 'node:net'
import { unlessThrown } from '../../core/errors.ts'
import type { Trace } from '../../core/trace.ts'

const portOf = (address = ''): number => Number.parseInt(address.slice(address.indexOf(':') + 1), 16)

/** From a table in the form of /proc/net/tcp: what our end has yet to send, and a local peer to read. */
export function queuedIn(table: string, localPort: number, remotePort: number): number {
  let queued = 0
  for (const line of table.split('\n')) {
    const [, from, to, , queues = ''] = line.trim().split(/ +/, 5)
    const [sending = 0, receiving = 0] = queues.split(':').map((hex) => Number.parseInt(hex, 16))
    if (portOf(from) === localPort && portOf(to) === remotePort) queued += sending
    if (portOf(from) === remotePort && portOf(to) === localPort) queued += receiving
  }
  return queued
}

function kernelTable(name: string): string {
  // Only Linux has it.
  return unlessThrown(() => readFileSync(`/proc/net/${name}`, 'latin1')) ?? ''
}

type Handle = { writeQueueSize?: number; _parent?: Handle }

/** Bytes that the socket was given and the kernel has not taken. TLS itself counts a write until a later tick. */
export function unwrittenOf(socket: Socket): number {
  const { _handle: handle } = socket as { _handle?: Handle }
  return (handle?._parent ?? handle)?.writeQueueSize ?? 0
}

/** Bytes that were written and are known not to have been read yet. It is slow: ask only during a silence. */
export function backlogOf(socket: Socket): number {
  const { localPort, remotePort } = socket
  // `writableLength` counts a write as whole until the kernel has taken the last of it.
  const own = (socket as { _handle?: { writeQueueSize?: number } })._handle?.writeQueueSize ?? 0
  if (!localPort || !remotePort) return own
  return own + queuedIn(kernelTable('tcp') + kernelTable('tcp6'), localPort, remotePort)
}

/** Gives a function that tells whether `measure` has changed since it was last called. */
export function changesOf(measure: () => number): () => boolean {
  let last: number | undefined
  return () => {
    const before = last
    last = measure()
    return last !== (before ?? last)
  }
}

/** The same for the backlog of a request. Once the request is written and has left, it looks no more. */
export function uploadMoves(backlog: () => number, trace: Trace): () => boolean {
  let hasLeft = false
  return changesOf(() => {
    const bytes = hasLeft ? 0 : backlog()
    hasLeft = bytes === 0 && trace.phase === 'wait'
    return bytes
  })
}
