// `>> file`: the final response's body, saved whole or not at all.

import { existsSync, mkdirSync } from 'node:fs'
import { dirname, extname } from 'node:path'
import type { Listener, Note } from '../../core/events.ts'
import { AtomicFile, writing } from '../../core/files/atomic-file.ts'
import { assertUnused, noteInput } from '../../core/files/file-ledger.ts'
import { resolveOutput } from '../../core/files/output-path.ts'
import { diskFiles, type Files } from '../../core/host.ts'
import { type BodyWriter, exactWriter } from '../../wire/codec/content/body-writer.ts'
import { decodedWriter } from '../../wire/codec/content/decompression.ts'
import { fails } from '../verdict.ts'
import type { RequestResult } from './result.ts'

export interface ResponseFile {
  path: string
  replaces: boolean
  listener: Listener
  commit(): void
  discard(): void
}

const role = 'a saved response'

/** Writing to /dev/null or /dev/stdout replaces nothing. */
function isStream(path: string): boolean {
  const kind = diskFiles.kindOf(path)
  return kind === 'stream' || (kind === 'file' && resolveOutput(path).descriptor !== undefined)
}

/** As JetBrains does it: a.json, then a-1.json, a-2.json. */
function freeName(path: string): string {
  const extension = extname(path)
  let name = path
  for (let count = 1; existsSync(name); count++)
    name = `${path.slice(0, path.length - extension.length)}-${count}${extension}`
  return name
}

/** Whether a body that is saved there takes the place of a file. */
export function isReplaced(path: string): boolean {
  return diskFiles.kindOf(path) === 'file' && !isStream(path)
}

/** A good file is never lost to an answer that is no good. */
export function whyNotSaved(path: string, { checks, exchanges }: RequestResult): Note | undefined {
  const last = exchanges.at(-1)
  const why =
    (last?.response?.status === 304 && 'the server says 304 Not Modified') ||
    (last?.truncated && 'the body is not whole') ||
    (checks.some(fails) && isReplaced(path) && 'a check failed')
  if (!why || isStream(path)) return undefined
  return { level: 'notice', code: 'not-saved', message: `${path} is left as it is: ${why}` }
}

export function saving(wanted: string, overwrite: boolean, files: Files): ResponseFile {
  const path = overwrite || isStream(wanted) ? wanted : freeName(wanted)
  files.confine?.(path)
  assertUnused(path, role)
  writing(path, () => mkdirSync(dirname(path), { recursive: true }))
  const file = new AtomicFile(path, { overwrite })
  let writer: BodyWriter | undefined
  const listener: Listener = (event) => {
    if (event.type === 'head')
      writer = event.superseded ? undefined : decodedWriter(event.head.headers, exactWriter(file))
    if (event.type === 'body') return writer?.write(event.bytes)
    return event.type === 'end' ? writer?.end(!event.error && !event.truncated) : undefined
  }
  const commit = (): void => {
    file.commit()
    // A later request may read it, and save it again.
    noteInput(path, role)
  }
  return { path, replaces: isReplaced(path), listener, commit, discard: () => file.discard() }
}
