// Talking to the person at the editor, with what their client supports.

import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { type Connection, MessageType, ShowMessageNotification } from 'vscode-languageserver'
import { interrupted } from '../../client/engine/deadline.ts'
import { usageError } from '../../core/errors.ts'
import { writeWhole } from '../../core/files/atomic-file.ts'
import { printableLine } from '../../core/printable.ts'
import type { PromptOptions } from '../../workspace/session.ts'
import { methods, type Question } from '../protocol.ts'

export class Dialog {
  canShowDocuments = false
  readonly #connection: Connection
  #folder: string | undefined
  #shown = 0

  constructor(connection: Connection) {
    this.#connection = connection
  }

  say(message: string, type: MessageType = MessageType.Info): void {
    this.#connection.sendNotification(ShowMessageNotification.type, { type, message }).catch(() => {})
  }

  async choose(message: string, titles: readonly string[]): Promise<string | undefined> {
    const actions = titles.map((title) => ({ title }))
    return (await this.#connection.window.showInformationMessage(message, ...actions))?.title
  }

  /** The protocol has no way to ask for text, so that takes a client that answers `onwire/prompt`. */
  async ask(
    question: string,
    { secret, choices, default: usual }: PromptOptions,
  ): Promise<string | undefined> {
    const asked: Question = { question: printableLine(question), secret, choices }
    let answer: string | null | undefined
    try {
      answer = await this.#connection.sendRequest<string | null>(methods.prompt, asked)
    } catch {
      if (choices) answer = await this.choose(asked.question, choices)
      // An empty answer takes the default.
      else if (usual) answer = ''
      else
        throw usageError(
          `this editor cannot ask for text: ${asked.question.replace(/: $/, '')}`,
          'give the prompt choices or a default, or use onwire run in a terminal',
        )
    }
    if (typeof answer !== 'string') throw interrupted('asking')
    return answer
  }

  /** A sign-in. A provider chose the address, so it is opened only if the person says so. */
  tell(text: string, uri?: string): void {
    const message = printableLine(text)
    if (!uri || !this.canShowDocuments) this.say(message)
    else
      this.choose(message, ['Open in the browser'])
        .then((chosen) => void (chosen && this.#connection.window.showDocument({ uri, external: true })))
        .catch(() => {})
  }

  /** Opens text as a file that only this user can read, and that lasts as long as the server. */
  async show(text: string, extension: string, summary: string): Promise<void> {
    this.#folder ??= mkdtempSync(join(tmpdir(), 'onwire-'))
    const path = join(this.#folder, `result-${++this.#shown}.${extension}`)
    writeWhole(path, text, { overwrite: false, mode: 0o600 })
    const uri = pathToFileURL(path).href
    const shown =
      this.canShowDocuments && (await this.#connection.window.showDocument({ uri, takeFocus: true })).success
    if (!shown) this.say(`${summary}: ${path}`)
  }

  close(): void {
    if (this.#folder) rmSync(this.#folder, { recursive: true, force: true })
  }
}
