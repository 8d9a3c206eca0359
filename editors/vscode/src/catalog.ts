// The requests of every file in the workspace, as the server lists them.
import { Disposable, type Event, EventEmitter, FileType, RelativePattern, type Uri, workspace } from 'vscode'
import type { LanguageClient } from 'vscode-languageclient/node'
import { type ListedRequest, methods } from '../../../src/lsp/protocol.ts'

export interface ListedFile {
  uri: Uri
  requests: ListedRequest[]
  /** Why it could not be read. */
  error?: string
}

const pattern = '**/*.{http,rest,req}'
const pauseMs = 300

export class Catalog {
  readonly files: Map<string, ListedFile> = new Map()
  readonly #changes = new EventEmitter<Uri>()
  readonly onDidChange: Event<Uri> = this.#changes.event
  readonly #client: LanguageClient
  readonly #timers = new Map<string, NodeJS.Timeout>()
  readonly #listeners: Disposable

  constructor(client: LanguageClient) {
    this.#client = client
    const watcher = workspace.createFileSystemWatcher(pattern)
    const later = (uri: Uri): void => {
      if (uri.path.includes('/node_modules/')) return
      clearTimeout(this.#timers.get(uri.toString()))
      this.#timers.set(
        uri.toString(),
        setTimeout(() => this.read(uri), pauseMs),
      )
    }
    // Only the server knows which request a data file belongs to.
    const ifRows = (): void => {
      for (const { uri, requests } of this.files.values())
        if (requests.some(({ rows }) => rows.length > 0)) later(uri)
    }
    const data = workspace.createFileSystemWatcher('**/*.{csv,tsv,json,jsonl}')
    // A folder that is renamed, moved or deleted is one event, with none for its files.
    const anything = workspace.createFileSystemWatcher('**', false, true, false)
    const removeBelow = (folder: Uri): void => {
      for (const [key, { uri }] of this.files) if (key.startsWith(`${folder}/`)) this.#remove(uri)
    }
    const addBelow = async (folder: Uri): Promise<void> => {
      if (/\/(node_modules|\.git)(\/|$)/.test(folder.path)) return
      const type = await workspace.fs.stat(folder).then(
        (status) => status.type,
        () => FileType.Unknown,
      )
      if (!(type & FileType.Directory)) return
      for (const uri of await workspace.findFiles(new RelativePattern(folder, pattern))) later(uri)
    }
    const ifListed = ({ uri }: { uri: Uri }): unknown => this.files.has(uri.toString()) && later(uri)
    this.#listeners = Disposable.from(
      watcher,
      data,
      anything,
      anything.onDidDelete(removeBelow),
      anything.onDidCreate(addBelow),
      data.onDidChange(ifRows),
      watcher.onDidCreate(later),
      watcher.onDidChange(later),
      watcher.onDidDelete((uri) => this.#remove(uri)),
      workspace.onDidChangeTextDocument(({ document }) => ifListed(document)),
      workspace.onDidChangeWorkspaceFolders(() => this.load()),
    )
  }

  async load(): Promise<void> {
    const found = await workspace.findFiles(pattern, '**/node_modules/**')
    const kept = new Set(found.map(String))
    for (const [key, { uri }] of this.files) if (!kept.has(key)) this.#remove(uri)
    for (const uri of found) await this.read(uri)
  }

  async read(uri: Uri): Promise<void> {
    const file: ListedFile = { uri, requests: [] }
    try {
      file.requests = await this.#client.sendRequest(methods.requests, { uri: uri.toString() })
    } catch (error) {
      file.error = error instanceof Error ? error.message : String(error)
    }
    if (JSON.stringify(file) === JSON.stringify(this.files.get(uri.toString()))) return
    this.files.set(uri.toString(), file)
    this.#changes.fire(uri)
  }

  dispose(): void {
    for (const timer of this.#timers.values()) clearTimeout(timer)
    this.#listeners.dispose()
  }

  #remove(uri: Uri): void {
    clearTimeout(this.#timers.get(uri.toString()))
    this.files.delete(uri.toString())
    this.#changes.fire(uri)
  }
}
