import { closeSync, ftruncateSync, openSync, statSync } from 'node:fs'
import { unlessThrown } from '../errors.ts'
import { writeFully, writing } from './atomic-file.ts'

/** 0 for a file that is not there. */
export function sizeOnDisk(path: string): number {
  return unlessThrown(() => statSync(path).size) ?? 0
}

/** A download that is resumed. Unlike an `AtomicFile`, it keeps what came before a failure, for the next try. */
export class AppendedFile {
  readonly isInherited = false
  readonly #path: string
  readonly #start: number
  #fd: number | undefined

  constructor(path: string) {
    this.#path = path
    this.#start = sizeOnDisk(path)
  }

  write(bytes: Uint8Array): void {
    writing(this.#path, () => writeFully(this.#open(), bytes))
  }

  commit(): void {
    writing(this.#path, () => this.#open())
    this.discard()
  }

  /** Closes the file, and keeps what was written. */
  discard(): void {
    if (this.#fd !== undefined) closeSync(this.#fd)
    this.#fd = undefined
  }

  /** Takes back what was written. */
  rollBack(): void {
    if (this.#fd !== undefined) writing(this.#path, () => ftruncateSync(this.#open(), this.#start))
  }

  #open(): number {
    this.#fd ??= openSync(this.#path, 'a')
    return this.#fd
  }
}
