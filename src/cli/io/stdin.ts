import { fstatSync } from 'node:fs'
import { noteInput } from '../../core/files/file-ledger.ts'
import { type InputKind, inputTooLarge, readBytes, unreadable } from '../../core/files/input.ts'
import { limits } from '../../core/limits.ts'
import type { Context } from '../context.ts'

/** Whether a shell has put a pipe or a file on stdin. Programs that spawn us give a socket. */
export function stdinIsRedirected(): boolean {
  const status = fstatSync(0)
  return status.isFIFO() || (status.isFile() && status.size > 0)
}

/** A whole file, or stdin for `-`. */
export async function readInput(
  path: string,
  kind: InputKind,
  { stdin, diagnostics, invocation }: Context,
): Promise<Buffer> {
  if (path !== '-') return readBytes(path, kind)
  noteInput('/dev/stdin', kind.what)
  if (stdin().isTTY) diagnostics.status(`Type ${kind.what.replace(/ file$/, '')}, then Ctrl+D on a new line.`)
  const pieces: Buffer[] = []
  let size = 0
  try {
    for await (const piece of stdin() as AsyncIterable<Buffer>) {
      size += piece.length
      if (size > (kind.maxBytes ?? limits.settingsFileBytes)) break
      pieces.push(piece)
    }
  } catch (error) {
    throw unreadable('on stdin', kind.what, error)
  }
  if (size > (kind.maxBytes ?? limits.settingsFileBytes)) throw inputTooLarge('on stdin', kind)
  invocation.stdin = Buffer.concat(pieces)
  return invocation.stdin
}

export function nameOfInput(path: string): string {
  return path === '-' ? 'stdin' : path
}
