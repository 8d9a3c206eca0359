import { closeSync, openSync, readSync, statSync } from 'node:fs'
import { OnwireError } from '../../core/errors.ts'
import { now } from '../../core/events.ts'
import { noteInput } from '../../core/files/file-ledger.ts'
import { readBytes, unreadable } from '../../core/files/input.ts'
import { KiB, limits, MiB } from '../../core/limits.ts'
import type { Body, FilePart } from '../message/request.ts'

const what = 'the body file'

/** A file as part of a body. A pipe has no size and cannot be read again for a retry, so it is held in memory. */
export function filePart(path: string): FilePart | Buffer {
  try {
    const status = statSync(path)
    if (status.isFile() && status.size > 0) {
      closeSync(openSync(path, 'r'))
      noteInput(path, what)
      return { path, size: status.size }
    }
  } catch (error) {
    throw unreadable(path, what, error)
  }
  return readBytes(path, {
    what,
    maxBytes: limits.requestFileBytes,
    hint: 'save it to a file, which is streamed',
  })
}

function* slicesOfFile({ path, size }: FilePart, sliceBytes: number): Generator<Buffer> {
  const memory = Buffer.allocUnsafe(Math.min(size, sliceBytes))
  let fd: number | undefined
  try {
    fd = openSync(path, 'r')
    for (let offset = 0; offset < size; ) {
      const length = readSync(fd, memory, 0, Math.min(memory.length, size - offset), offset)
      if (length === 0) {
        throw new OnwireError(
          'bad-input',
          `${what} ${path} shrank from ${size} to ${offset} bytes while it was sent`,
          {
            hint: 'send it again once nothing is writing to it',
          },
        )
      }
      offset += length
      yield memory.subarray(0, length)
    }
  } catch (error) {
    throw error instanceof OnwireError ? error : unreadable(path, what, error)
  } finally {
    if (fd !== undefined) closeSync(fd)
  }
}

/** A body in pieces. Each piece is lent: its memory is used again for the next. */
export function* slicesOf(body: Body, sliceBytes: number = MiB / 4): Generator<Buffer> {
  for (const part of body) {
    if (!Buffer.isBuffer(part)) yield* slicesOfFile(part, sliceBytes)
    else
      for (let offset = 0; offset < part.length; offset += sliceBytes)
        yield part.subarray(offset, offset + sliceBytes)
  }
}

/**
 * The same for a link that may be slow or fast. Progress is seen only between pieces, so a large one
 * would look like silence on a slow link. A link that has proved fast gets large ones, which cost less.
 */
export function* pacedSlicesOf(body: Body, clock: () => number = now): Generator<Buffer> {
  const start = clock()
  let sent = 0
  for (const slice of slicesOf(body, MiB)) {
    // The first MiBs say nothing of the link: the kernel takes them at once.
    const isFast = sent >= 16 * MiB && sent > 10 * KiB * (clock() - start)
    yield* isFast ? [slice] : slicesOf([slice])
    sent += slice.length
  }
}
