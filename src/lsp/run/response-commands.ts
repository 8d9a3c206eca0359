// What can be done with a response of the history, short of sending it again.
import { dirname, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { TextEdit, type WorkspaceEdit } from 'vscode-languageserver'
import { usageError } from '../../core/errors.ts'
import { writeWhole } from '../../core/files/atomic-file.ts'
import { formatSize } from '../../core/units.ts'
import { mediaType } from '../../wire/codec/content/encoding.ts'
import { bodyName } from '../../workspace/body-name.ts'
import { directivesInHead, directivesInJson } from '../../workspace/picking.ts'
import type { Editor } from '../editor.ts'
import type { CommandResult, Target } from '../protocol.ts'
import type { Dialog } from './dialog.ts'
import { type History, type PastResponse, readableBody, stepMarked } from './history.ts'
import { keptBodyBytes } from './response-text.ts'

type Answer = Pick<CommandResult, 'text' | 'files' | 'edit'>

const timeOf = ({ at }: PastResponse): string => at.toTimeString().slice(0, 8)

function labelOf(number: number, response: PastResponse): string {
  const { name, status, size } = response.outcome
  return `${number}. ${[name, status, size, response.environment, timeOf(response)].filter(Boolean).join(' · ')}`
}

export class ResponseCommands {
  readonly #history: History
  readonly #editor: Editor
  readonly #dialog: Dialog

  constructor(history: History, editor: Editor, dialog: Dialog) {
    this.#history = history
    this.#editor = editor
    this.#dialog = dialog
  }

  /** Asks if no number is given. The responses to the same request as `beside` come first. */
  async chosen(number: number | undefined, question: string, beside?: PastResponse): Promise<PastResponse> {
    if (number !== undefined) return this.#history.get(number)
    const isAlike = ([, { outcome }]: [number, PastResponse]): number =>
      Number(outcome.name === beside?.outcome.name)
    const listed = [...this.#history.responses]
      .filter(([, each]) => each !== beside)
      .reverse()
      .sort((a, b) => isAlike(b) - isAlike(a))
    if (listed.length === 0)
      throw usageError(`there is no ${beside ? 'other ' : ''}response yet`, 'send a request first')
    const choices = listed.map((each) => labelOf(...each))
    return this.#history.get(Number.parseInt(await this.#dialog.pick(question, choices), 10))
  }

  /** Its name ends in .response: an editor that took it for JSON would fetch the `$schema` that it names. */
  async open({ response: number }: Target): Promise<Answer> {
    const response = await this.chosen(number, 'Open a response')
    const name = await bodyName(response.target, response.head.headers)
    const text = response.body.length > 0 ? readableBody(response) : response.shown.body
    const isJson = /json/.test(mediaType(response.head.headers)) && !name.endsWith('.json')
    return { text: name, files: [this.#dialog.file(`${name}${isJson ? '.json' : ''}.response`, text)] }
  }

  /** Without `to` it writes nothing, and gives the file to offer. */
  async save({ response: number, to }: Target): Promise<Answer> {
    const { outcome, target, head, body, isWhole } = await this.chosen(number, 'Save a body')
    if (!isWhole)
      throw usageError(
        `this body is not complete, or is larger than ${formatSize(keptBodyBytes)}`,
        'put >> FILE below the request, which saves a body of any size',
      )
    if (to === undefined) {
      const path = join(dirname(this.#editor.pathOf(outcome.uri)), await bodyName(target, head.headers))
      return { text: pathToFileURL(path).href }
    }
    if (!to.startsWith('file:'))
      throw usageError('a body can be saved only beside the server', 'give a file: URI')
    writeWhole(fileURLToPath(to), body, { overwrite: true })
    return { text: to }
  }

  /** `files` are the earlier and the later. For a client that cannot set them side by side, it is their patch. */
  async compare({ response: number, other }: Target, asPatch: boolean): Promise<Answer> {
    const first = await this.chosen(number, 'Compare a response')
    const pair = [first, await this.chosen(other, 'Compare it with', first)].sort((a, b) => +a.at - +b.at)
    const [before = '', after = ''] = pair.map(
      (each) => `${each.shown.headers.trimEnd()}\n\n${readableBody(each)}`,
    )
    const [from = '', to = ''] = pair.map((each) => `${each.outcome.name} ${timeOf(each)}`)
    if (!asPatch)
      return {
        text: `${from} ↔ ${to}`,
        files: [before, after].map((text) => this.#dialog.file('compared.json.response', text)),
      }
    const { createTwoFilesPatch } = await import('diff')
    const text = createTwoFilesPatch(from, to, before, after, '', '', { timeout: 5000 })
    if (text === undefined) throw usageError('the responses differ too much to compare', 'open each of them')
    return { text, files: [this.#dialog.file('compared.diff', text)] }
  }

  /** Offers what can be said of the value at an offset, and gives the edit that adds the chosen directive. */
  async addCheck({ response: number, section, offset = 0 }: Target): Promise<Answer> {
    const { shown, outcome, request } = await this.chosen(number, 'Choose a response')
    const editor = this.#editor
    const directives =
      section === 'headers'
        ? directivesInHead(shown.headers, offset, editor.redactor)
        : await directivesInJson(shown.body, offset, editor.redactor)
    if (directives.length === 0) return { text: 'there is no value here' }
    if (!request)
      throw usageError(
        'a literal request has no checks',
        'put a line of ### above it to make it a collection',
      )
    const text = await this.#dialog.pick('Add to the request', directives)
    const file = await editor.parseAfresh(editor.pathOf(outcome.uri))
    const line = stepMarked(file, request).entry.range.start.line - 1
    const added = `# ${text}${file.text.includes('\r\n') ? '\r\n' : '\n'}`
    const edit: WorkspaceEdit = {
      changes: { [outcome.uri]: [TextEdit.insert({ line, character: 0 }, added)] },
    }
    return { text, edit }
  }
}
