import {
  accessSync,
  closeSync,
  constants,
  fchmodSync,
  fchownSync,
  fstatSync,
  ftruncateSync,
  linkSync,
  openSync,
  readSync,
  renameSync,
  rmSync,
  type Stats,
  writeSync,
} from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { OnwireError, reasonOf, systemCode } from '../errors.ts'
import { MiB } from '../limits.ts'
import { BufferedWriter } from './buffered-writer.ts'
import { resolveOutput } from './output-path.ts'

export interface WriteOptions {
  /** Whether a file of that name may be replaced. */
  overwrite: boolean
  /** Permission bits. By default a replaced file keeps its own. */
  mode?: number
  /** Runs just before the file takes its name, and throws to prevent that. */
  beforeCommit?(): void
}

export function writeFailed(path: string, error: unknown): OnwireError {
  const hint =
    systemCode(error) === 'EEXIST'
      ? 'choose another name'
      : 'check the folder, its permissions and free space'
  return new OnwireError('write-failed', `cannot write ${path}: ${reasonOf(error)}`, { hint, cause: error })
}

/** Any failure of `work` is reported as a failure to write `path`. */
export function writing(path: string, work: () => unknown): void {
  try {
    work()
  } catch (error) {
    throw writeFailed(path, error)
  }
}

export function writeFully(fd: number, bytes: Uint8Array): void {
  for (let offset = 0; offset < bytes.length; ) offset += writeSync(fd, bytes, offset)
}

/** An inherited pipe or socket may be non-blocking, and Node has no synchronous way to wait for room in it. */
function writePatiently(fd: number, bytes: Uint8Array): void {
  for (let offset = 0; offset < bytes.length; ) {
    try {
      offset += writeSync(fd, bytes, offset)
    } catch (error) {
      if (systemCode(error) !== 'EAGAIN') throw error
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2)
    }
  }
}

/** False if this user may not give a file away. */
function takeOwner(fd: number, { uid, gid }: Stats): boolean {
  try {
    const own = fstatSync(fd)
    if (own.uid !== uid || own.gid !== gid) fchownSync(fd, uid, gid)
    return true
  } catch {
    return false
  }
}

function isWritable(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK)
    return true
  } catch {
    return false
  }
}

function copyInto(path: string, from: string, mode: number | undefined): void {
  const source = openSync(from, 'r')
  let fd: number | undefined
  try {
    fd = openSync(path, constants.O_WRONLY)
    if (mode !== undefined) fchmodSync(fd, mode)
    const memory = Buffer.allocUnsafe(MiB)
    for (let length = readSync(source, memory); length > 0; length = readSync(source, memory))
      writeFully(fd, memory.subarray(0, length))
    ftruncateSync(fd, fstatSync(source).size)
  } finally {
    closeSync(source)
    if (fd !== undefined) closeSync(fd)
  }
}

/**
 * A file that appears under its name whole, on `commit`, or not at all. The path stays what it was: a link, a
 * device or a pipe, with its owner and mode.
 */
export class AtomicFile {
  /** Whether it is a descriptor that the process was given, such as /dev/stdout, which others write too. */
  readonly isInherited: boolean
  readonly #name: string
  readonly #path: string
  readonly #options: WriteOptions
  /** Unset for a device, a pipe or a descriptor, which must be written in place. */
  readonly #temporary: string | undefined
  /** A rename would lose the old file's owner or its other names, so the finished content is copied into it. */
  readonly #copies: boolean = false
  readonly #writer = new BufferedWriter((bytes) => this.#attempt((fd) => writePatiently(fd, bytes)))
  #fd: number | undefined

  constructor(name: string, options: WriteOptions) {
    this.#name = name
    this.#options = options
    try {
      const { path, existing, descriptor } = resolveOutput(name)
      this.#path = path
      this.isInherited = descriptor !== undefined
      if (descriptor !== undefined || (existing && !existing.isFile())) {
        if (descriptor !== undefined) fstatSync(descriptor)
        this.#fd = descriptor ?? openSync(name, 'w')
        return
      }
      const replaced = options.overwrite ? existing : undefined
      // A rename asks only the folder, and would replace a file that is read-only.
      if (replaced) accessSync(path, constants.W_OK)
      const isAside = replaced !== undefined && !isWritable(dirname(path))
      const folder = isAside ? process.getBuiltinModule('node:os').tmpdir() : dirname(path)
      const unique = `${process.pid}-${Math.random().toString(36).slice(2, 8)}`
      this.#temporary = join(folder, `.${basename(path).slice(0, 48)}.${unique}.part`)
      this.#fd = openSync(this.#temporary, 'wx', replaced ? 0o600 : options.mode)
      if (replaced) this.#copies = isAside || replaced.nlink > 1 || !takeOwner(this.#fd, replaced)
      const mode = options.mode ?? (replaced && replaced.mode & 0o777)
      if (mode !== undefined && !this.#copies) fchmodSync(this.#fd, mode)
    } catch (error) {
      this.discard()
      throw writeFailed(name, error)
    }
  }

  write(bytes: Uint8Array): void {
    this.#writer.write(bytes)
    // Someone may be reading a pipe as it is written.
    if (!this.#temporary) this.#writer.flush()
  }

  commit(): void {
    this.#writer.flush()
    this.#attempt(() => {
      this.#close()
      if (this.#temporary) this.#publish(this.#temporary)
    })
    this.discard()
  }

  /** Removes what was written. It does nothing after `commit`. */
  discard(): void {
    this.#close()
    if (this.#temporary) rmSync(this.#temporary, { force: true })
  }

  #close(): void {
    const fd = this.#fd
    this.#fd = undefined
    if (fd !== undefined && !this.isInherited) closeSync(fd)
  }

  #publish(temporary: string): void {
    const { overwrite, mode, beforeCommit } = this.#options
    beforeCommit?.()
    try {
      // Unlike a rename, a link fails when the name is taken.
      if (!overwrite) linkSync(temporary, this.#path)
      else if (this.#copies) copyInto(this.#path, temporary, mode)
      else renameSync(temporary, this.#path)
    } catch (error) {
      // A file that is mounted by itself, as in a container, cannot be renamed over.
      if (!overwrite || systemCode(error) !== 'EBUSY') throw error
      copyInto(this.#path, temporary, mode)
    }
  }

  #attempt(action: (fd: number) => void): void {
    if (this.#fd === undefined) return
    try {
      action(this.#fd)
    } catch (error) {
      this.discard()
      throw error instanceof OnwireError ? error : writeFailed(this.#name, error)
    }
  }
}

export function writeWhole(path: string, content: string | Uint8Array, options: WriteOptions): void {
  const file = new AtomicFile(path, options)
  file.write(typeof content === 'string' ? Buffer.from(content) : content)
  file.commit()
}
