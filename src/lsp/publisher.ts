// Keeps the client's diagnostics up to date.

import type { Connection, Diagnostic } from 'vscode-languageserver'
import { OnwireError, reasonOf } from '../core/errors.ts'
import { findingsIn } from '../workspace/findings.ts'
import type { Editor } from './editor.ts'
import { diagnosticOf } from './language/diagnostics.ts'
import { spanOn } from './ranges.ts'

/** The edited file waits only for the edits that are already on their way. Those that may import it wait for a pause. */
const [editedMs, othersMs] = [2, 300]

export class Publisher {
  readonly #connection: Connection
  readonly #editor: Editor
  readonly #versionOf: (uri: string) => number | undefined
  readonly #timers = new Map<string, NodeJS.Timeout>()
  /** Edited and not yet checked, so not to be put off. */
  readonly #urgent = new Set<string>()

  constructor(connection: Connection, editor: Editor, versionOf: (uri: string) => number | undefined) {
    this.#connection = connection
    this.#editor = editor
    this.#versionOf = versionOf
  }

  /** `edited` is the path of the file that changed, if one did. */
  refresh(edited?: string): void {
    for (const path of this.#editor.openFiles) {
      if (path !== edited && this.#urgent.has(path)) continue
      if (path === edited) this.#urgent.add(path)
      clearTimeout(this.#timers.get(path))
      const publish = (): unknown => this.#publish(path).catch(() => {})
      this.#timers.set(path, setTimeout(publish, path === edited ? editedMs : othersMs))
    }
  }

  close(uri: string): void {
    const path = this.#editor.pathOf(uri)
    clearTimeout(this.#timers.get(path))
    for (const each of [this.#timers, this.#urgent]) each.delete(path)
    this.#connection.sendDiagnostics({ uri, diagnostics: [] }).catch(() => {})
  }

  async #publish(path: string): Promise<void> {
    this.#urgent.delete(path)
    const uri = this.#editor.uriOf(path)
    const version = this.#versionOf(uri)
    const diagnostics = await this.#diagnosticsOf(path)
    if (version === this.#versionOf(uri))
      await this.#connection.sendDiagnostics({ uri, version, diagnostics })
  }

  async #diagnosticsOf(path: string): Promise<Diagnostic[]> {
    try {
      const file = await this.#editor.parse(path)
      const redactor = this.#editor.redactorFor(file)
      return (await findingsIn(file, this.#editor)).map((finding) => diagnosticOf(finding, file, redactor))
    } catch (error) {
      // No diagnostics at all would say that the file is sound.
      const code = error instanceof OnwireError ? error.code : 'internal-error'
      const message = `this file could not be checked: ${reasonOf(error)}`
      return [{ range: spanOn(0, 0, 0), severity: 1, source: 'onwire', code, message }]
    }
  }
}
