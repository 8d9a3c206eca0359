// -C - on the plain command: -o grows in place, and only by the rest of the same download.
import { continuesAt } from '../../client/engine/resume.ts'
import type { Listener } from '../../core/events.ts'
import { AppendedFile, sizeOnDisk } from '../../core/files/appended-file.ts'
import { claimOutput } from '../../core/files/file-ledger.ts'

export class ResumedFile extends AppendedFile {
  readonly #offset: number
  #isWhole = false

  constructor(path: string) {
    claimOutput(path, 'the response body')
    super(path)
    this.#offset = sizeOnDisk(path)
  }

  /** It must hear of a response before the body is written. It throws unless that is the rest of the file. */
  readonly listener: Listener = (event) => {
    if (event.type === 'head' && !event.superseded) this.#isWhole = !continuesAt(this.#offset, event.head)
  }

  override write(bytes: Uint8Array): void {
    if (!this.#isWhole) super.write(bytes)
  }
}
