// The session as an editor sees it: files by URI, and the texts that it has open.
import { isUtf8 } from 'node:buffer'
import { join, resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { collectionFile } from '../collection/suite.ts'
import { toUtf8 } from '../core/encoding.ts'
import { ownError } from '../core/errors.ts'
import { diskFiles } from '../core/host.ts'
import { isEnvironmentFile, Session } from '../workspace/session.ts'

interface OpenText {
  uri: string
  languageId: string
  getText(): string
}

/** An editor hides a byte order mark, evens out line ends, and reads an old encoding in a way of its own. */
function isSaved(path: string, text: string): boolean {
  try {
    if (diskFiles.kindOf(path) !== 'file') return false
    const { bytes } = toUtf8(diskFiles.read(path, collectionFile), path)
    const hidden = isUtf8(bytes) ? /^\ufeff|\r/g : /[^\0-\x7f]|\r/g
    return bytes.toString().replace(hidden, '') === text.replace(hidden, '')
  } catch (error) {
    ownError(error)
    return false
  }
}

export class Editor extends Session {
  roots: string[] = []
  takesSnippets = false
  readonly #open = new Map<string, OpenText>()
  /** Open files other than requests, which have changed since they were compared with the disk. */
  readonly #changed = new Set<string>()

  /** A text that is no file yet stands in the first folder of the workspace. */
  pathOf(uri: string): string {
    try {
      return fileURLToPath(uri)
    } catch {
      return resolve(join(this.roots[0] ?? '.', uri.replace(/[^\w.-]/g, '-')))
    }
  }

  uriOf(path: string): string {
    return this.#open.get(resolve(path))?.uri ?? pathToFileURL(path).href
  }

  /** Any other file is open only for its unsaved text, such as a body's, and gets no features. */
  holdsRequests(path: string): boolean {
    const language = this.#open.get(path)?.languageId ?? 'http'
    return !isEnvironmentFile(path) && (/^(http|rest)$/.test(language) || /\.(http|rest|req)$/i.test(path))
  }

  get openFiles(): string[] {
    return [...this.#open.keys()].filter((path) => this.holdsRequests(path))
  }

  /** The open files, and the request files under the workspace's folders. */
  allFiles(): string[] {
    const found = this.roots.flatMap((root) => {
      try {
        return diskFiles.kindOf(root) === 'folder' ? this.discover([root]) : []
      } catch (error) {
        if (ownError(error).code === 'usage') return []
        throw error
      }
    })
    return [...new Set([...this.openFiles, ...found])]
  }

  update(document: OpenText): void {
    const path = this.pathOf(document.uri)
    this.#open.set(path, document)
    if (this.holdsRequests(path)) this.setText(path, document.getText())
    else this.#changed.add(path)
    this.invalidate()
  }

  close(uri: string): void {
    this.#open.delete(this.pathOf(uri))
    this.setText(this.pathOf(uri), undefined)
  }

  /** A body that is open but saved is sent from the disk, byte for byte. */
  override parseAfresh(path: string): ReturnType<Session['parseAfresh']> {
    for (const each of this.#changed) {
      const text = this.#open.get(each)?.getText()
      this.setText(each, text === undefined || isSaved(each, text) ? undefined : text)
    }
    this.#changed.clear()
    return super.parseAfresh(path)
  }
}
