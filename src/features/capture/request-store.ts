import { linkSync, mkdirSync, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { OnwireError, systemCode } from '../../core/errors.ts'
import { AtomicFile, writeFailed } from '../../core/files/atomic-file.ts'

export interface StoredRequest {
  write(bytes: Buffer): void
  /** Gives the file the folder's next number, and tells its path. */
  finish(): string
  discard(): void
}

/** The folder of `--save`. A request is streamed to a hidden file, and gets its name once it has ended. */
export class RequestStore {
  readonly #folder: string
  #number = 0

  constructor(folder: string) {
    this.#folder = folder
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 })
      for (const name of readdirSync(folder))
        this.#number = Math.max(this.#number, Number(/^(\d{1,12})\.http$/.exec(name)?.[1] ?? 0))
    } catch (error) {
      throw writeFailed(folder, error)
    }
  }

  open(): StoredRequest {
    const draft = join(this.#folder, `.request-${Math.random().toString(36).slice(2)}`)
    const file = this.#attempt(() => new AtomicFile(draft, { overwrite: false, mode: 0o600 }))
    return {
      write: (bytes) => this.#attempt(() => file.write(bytes)),
      discard: () => file.discard(),
      finish: () => {
        this.#attempt(() => file.commit())
        try {
          return this.#name(draft)
        } finally {
          rmSync(draft, { force: true })
        }
      },
    }
  }

  #pathOf(number: number): string {
    return join(this.#folder, `${String(number).padStart(4, '0')}.http`)
  }

  /** An error names the file that was wanted, not the hidden one. */
  #attempt<Result>(step: () => Result): Result {
    try {
      return step()
    } catch (error) {
      throw error instanceof OnwireError ? writeFailed(this.#pathOf(this.#number + 1), error.cause) : error
    }
  }

  #name(draft: string): string {
    for (;;) {
      const path = this.#pathOf(++this.#number)
      try {
        linkSync(draft, path)
        return path
      } catch (error) {
        // Another listener may be saving to the same folder.
        if (systemCode(error) !== 'EEXIST') throw writeFailed(path, error)
      }
    }
  }
}
