import {
  closeSync,
  fchmodSync,
  linkSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeSync,
} from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { BufferedWriter } from './buffered-writer.ts'
import { OnwireError, reasonOf, systemCode } from './errors.ts'

export interface WriteOptions {
  /** Whether a file of that name may be replaced. */
  overwrite: boolean
  /** Permission bits. By default a replaced file keeps its own. */
  mode?: number
}

export function writeFailed(path: string, error: unknown): OnwireError {
  const hint =
    systemCode(error) === 'EEXIST'
      ? 'choose another name'
      : 'check the folder, its permissions and free space'
  return new OnwireError('write-failed', `cannot write ${path}: ${reasonOf(error)}`, { hint, cause: error })
}

export function writeFully(fd: number, bytes: Uint8Array): void {
  for (let offset = 0; offset < bytes.length; ) offset += writeSync(fd, bytes, offset)
}

/** A file that appears under its name whole, on `commit`, or not at all. */
export class AtomicFile {
  readonly #name: string
  readonly #path: string
  readonly #overwrite: boolean
  /** Unset for a device or a pipe, such as /dev/null, which must be written in place. */
  readonly #temporary: string | undefined
  readonly #writer = new BufferedWriter((bytes) => this.#attempt((fd) => writeFully(fd, bytes)))
  #fd: number | undefined

  constructor(path: string, options: WriteOptions) {
    this.#name = path
    this.#overwrite = options.overwrite
    try {
      const existing = statSync(path, { throwIfNoEntry: false })
      const inPlace = existing !== undefined && !existing.isFile()
      this.#path = existing?.isFile() ? realpathSync(path) : path
      const unique = `${process.pid}-${Math.random().toString(36).slice(2, 8)}`
      this.#temporary = inPlace
        ? undefined
        : join(dirname(this.#path), `.${basename(path).slice(0, 64)}.${unique}.part`)
      const mode = options.mode ?? (existing && existing.mode & 0o777)
      this.#fd = openSync(this.#temporary ?? path, inPlace ? 'w' : 'wx', mode)
      if (mode !== undefined && !inPlace) fchmodSync(this.#fd, mode)
    } catch (error) {
      throw writeFailed(path, error)
    }
  }

  write(bytes: Uint8Array): void {
    this.#writer.write(bytes)
    // Someone may be reading a pipe as it is written.
    if (!this.#temporary) this.#writer.flush()
  }

  commit(): void {
    this.#writer.flush()
    this.#attempt((fd) => {
      this.#fd = undefined
      closeSync(fd)
      if (!this.#temporary) return
      // Unlike a rename, a link fails when the name is taken.
      if (this.#overwrite) renameSync(this.#temporary, this.#path)
      else linkSync(this.#temporary, this.#path)
    })
    this.discard()
  }

  /** Removes what was written. It does nothing after `commit`. */
  discard(): void {
    if (this.#fd !== undefined) closeSync(this.#fd)
    this.#fd = undefined
    if (this.#temporary) rmSync(this.#temporary, { force: true })
  }

  #attempt(action: (fd: number) => void): void {
    if (this.#fd === undefined) return
    try {
      action(this.#fd)
    } catch (error) {
      this.discard()
      throw writeFailed(this.#name, error)
    }
  }
}

export function writeWhole(path: string, content: string | Uint8Array, options: WriteOptions): void {
  const file = new AtomicFile(path, options)
  file.write(typeof content === 'string' ? Buffer.from(content) : content)
  file.commit()
}
