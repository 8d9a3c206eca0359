// Talking to the person at the editor, with what their client supports.

import { mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { type Connection, MessageType, ShowMessageNotification } from 'vscode-languageserver'
import { interrupted } from '../../client/engine/deadline.ts'
import { usageError } from '../../core/errors.ts'
import { writeWhole } from '../../core/files/atomic-file.ts'
import { printableLine } from '../../core/printable.ts'
import type { PromptOptions } from '../../workspace/session.ts'
import { methods, type Question } from '../protocol.ts'

/** In a message, VS Code draws `[text](command:…)` as a link that runs the command. A server may have written it. */
const unlinked = (text: string): string => text.replace(/\]\((?=[a-z]+:)/gi, '] (')

export class Dialog {
  canShowDocuments = false
  readonly #connection: Connection
  #folder: string | undefined
  #shown = 0

  constructor(connection: Connection) {
    this.#connection = connection
  }

  say(message: string, type: MessageType = MessageType.Info): void {
    this.#connection
      .sendNotification(ShowMessageNotification.type, { type, message: unlinked(message) })
      .catch(() => {})
  }

  async choose(message: string, titles: readonly string[]): Promise<string | undefined> {
    const actions = titles.map((title) => ({ title }))
    return (await this.#connection.window.showInformationMessage(unlinked(message), ...actions))?.title
  }

  /**
   * The protocol has no way to ask for text, so that takes a client that answers `onwire/prompt`. With any other,
   * a question without choices gives undefined. Throws if the person dismisses it.
   */
  async prompt(asked: Question): Promise<string | undefined> {
    const question = printableLine(asked.question)
    let answer: unknown
    try {
      answer = await this.#connection.sendRequest(methods.prompt, {
        ...asked,
        question,
        detail: asked.detail && unlinked(asked.detail),
      })
    } catch {
      if (!asked.choices) return undefined
      answer = await this.choose(question, asked.choices)
    }
    if (typeof answer !== 'string') throw interrupted('asking')
    return answer
  }

  async pick(question: string, choices: string[]): Promise<string> {
    const answer = (await this.prompt({ question, secret: false, choices })) ?? ''
    if (!choices.includes(answer)) throw interrupted('asking')
    return answer
  }

  async ask(question: string, { secret, type, choices, default: usual }: PromptOptions): Promise<string> {
    // As choices, every editor can ask it. No is first, so that a stray Enter sends nothing.
    if (type === 'yes-no') return this.pick(question.replace(/ \(y\/n\)( \[.*\])?: $/, ''), ['No', 'Yes'])
    // An empty answer takes the default.
    const answer = (await this.prompt({ question, secret, choices })) ?? (usual && '')
    if (answer !== undefined) return answer
    throw usageError(
      `this editor cannot ask for text: ${printableLine(question).replace(/: $/, '')}`,
      'give the prompt choices or a default, or use onwire run in a terminal',
    )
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

  /** Gives the URI of a file that only this user can read, and that lasts as long as the server. */
  file(name: string, text: string): string {
    this.#folder ??= mkdtempSync(join(tmpdir(), 'onwire-'))
    const folder = join(this.#folder, String(++this.#shown))
    mkdirSync(folder)
    writeWhole(join(folder, name), text, { overwrite: false, mode: 0o600 })
    return pathToFileURL(join(folder, name)).href
  }

  async show(uri: string, summary: string): Promise<void> {
    const shown =
      this.canShowDocuments && (await this.#connection.window.showDocument({ uri, takeFocus: true })).success
    if (!shown) this.say(`${summary}: ${fileURLToPath(uri)}`)
  }

  close(): void {
    if (this.#folder) rmSync(this.#folder, { recursive: true, force: true })
  }
}
