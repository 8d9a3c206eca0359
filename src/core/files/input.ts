import { closeSync, fstatSync, openSync, readSync } from 'node:fs'
import type { Hint } from '../advice.ts'
import { decodeText } from '../encoding.ts'
import { OnwireError, reasonOf } from '../errors.ts'
import { KiB, limits } from '../limits.ts'
import { formatSize } from '../units.ts'
import { noteInput } from './file-ledger.ts'

export interface InputKind {
  /** Names the file in errors, such as "the request file". */
  what: string
  /** Defaults to the limit for settings files. */
  maxBytes?: number
  /** What to do when it is too large. */
  hint?: Hint
}

export function inputTooLarge(name: string, kind: InputKind): OnwireError {
  const size = formatSize(kind.maxBytes ?? limits.settingsFileBytes)
  return new OnwireError('input-too-large', `${kind.what} ${name} is over the limit of ${size}`, {
    hint: kind.hint,
  })
}

export function unreadable(path: string, what: string, error: unknown): OnwireError {
  return new OnwireError('bad-input', `cannot read ${what} ${path}: ${reasonOf(error)}`, {
    reason: 'unreadable-file',
    hint: 'check the path and its permissions',
    cause: error,
  })
}

/** A whole file, up to a limit. Pipes and devices have no size, so the limit is also kept while reading. */
export function readBytes(path: string, kind: InputKind): Buffer {
  const maxBytes = kind.maxBytes ?? limits.settingsFileBytes
  let fd: number | undefined
  try {
    fd = openSync(path, 'r')
    noteInput(path, kind.what)
    const { size } = fstatSync(fd)
    if (size > maxBytes) throw inputTooLarge(path, kind)
    const pieces: Buffer[] = []
    let total = 0
    for (;;) {
      const piece = Buffer.allocUnsafe(total < size ? size - total : 64 * KiB)
      const length = readSync(fd, piece)
      if (length === 0) return pieces.length === 1 && pieces[0] ? pieces[0] : Buffer.concat(pieces)
      total += length
      if (total > maxBytes) throw inputTooLarge(path, kind)
      pieces.push(length === piece.length ? piece : Buffer.from(piece.subarray(0, length)))
    }
  } catch (error) {
    throw error instanceof OnwireError ? error : unreadable(path, kind.what, error)
  } finally {
    if (fd !== undefined) closeSync(fd)
  }
}

/** A whole text file, whether saved as UTF-8, with a byte-order mark or as UTF-16. */
export function readText(path: string, kind: InputKind): string {
  return decodeText(readBytes(path, kind), path)
}
