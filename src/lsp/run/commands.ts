// workspace/executeCommand. These are the only messages that send a request or run anything.

import { basename } from 'node:path'
import { type CancellationToken, type Connection, MessageType } from 'vscode-languageserver'
import { environmentNames } from '../../collection/variables/environment.ts'
import { runVerdict } from '../../collection/verdict.ts'
import { untilAborted } from '../../core/abort.ts'
import { type OnwireError, ownError, usageError } from '../../core/errors.ts'
import { outcomeCounts } from '../../report/figures.ts'
import { errorFinding, findingText } from '../../report/findings.ts'
import { toCurl } from '../../workspace/curl.ts'
import type { ParsedFile } from '../../workspace/workspace.ts'
import type { Editor } from '../editor.ts'
import { type CommandResult, commandNames, methods, type Progress, type Target } from '../protocol.ts'
import { Shapes } from '../shapes.ts'
import { Dialog } from './dialog.ts'
import { Transcript } from './transcript.ts'

const noEnvironment = 'No environment'

/** Arguments come from a person's own key bindings too. */
function checked(argument: unknown): Target {
  const target: Target = typeof argument === 'object' && argument !== null ? argument : {}
  const { uri = '', line = 0, lines = [], row = 1, environment } = target
  const isValid =
    typeof uri === 'string' &&
    typeof (environment ?? '') === 'string' &&
    Array.isArray(lines) &&
    [line, row, ...lines].every((number) => Number.isInteger(number) && number >= 0)
  if (isValid) return target
  throw usageError('the argument of this command is not valid', 'pass { "uri": URI, "line": NUMBER }')
}

export class Commands {
  readonly dialog: Dialog
  readonly shapes: Shapes = new Shapes()
  showsResults = false
  readonly #connection: Connection
  readonly #editor: Editor
  /** Told when lenses and diagnostics may be out of date. */
  readonly #onChange: () => void
  readonly #running = new Set<AbortController>()
  readonly #untrusted: boolean
  #runs = 0

  constructor(connection: Connection, editor: Editor, untrusted: boolean, onChange: () => void) {
    this.dialog = new Dialog(connection)
    this.#connection = connection
    this.#editor = editor
    this.#onChange = onChange
    this.#untrusted = untrusted
  }

  get isRunning(): boolean {
    return this.#running.size > 0
  }

  cancel(): void {
    for (const run of this.#running) run.abort()
  }

  async execute(command: string, argument: unknown, token: CancellationToken): Promise<CommandResult> {
    try {
      return { passed: true, outcomes: [], ...(await this.#dispatch(command, checked(argument), token)) }
    } catch (thrown) {
      const text = this.#complain(ownError(thrown))
      return { text, passed: false, outcomes: [], error: text }
    }
  }

  #complain(error: OnwireError): string {
    const text = findingText(errorFinding(error, this.#editor.redactor))
    this.dialog.say(text, MessageType.Error)
    return text
  }

  async #dispatch(
    command: string,
    target: Target,
    token: CancellationToken,
  ): Promise<CommandResult | { text: string }> {
    const editor = this.#editor
    if (command === commandNames.cancel) {
      const text = this.isRunning ? 'cancelled' : 'nothing is running'
      this.cancel()
      return { text }
    }
    if (!Object.values<string>(commandNames).includes(command))
      throw usageError(`there is no command ${command}`)
    if (command === commandNames.chooseEnvironment) return { text: await this.#chooseEnvironment(target) }
    if (this.#untrusted)
      throw usageError(
        'nothing is sent or run in a workspace that is not trusted',
        'trust the workspace first',
      )
    const file = await this.#fileOf(target)
    if (command === commandNames.runFile) return this.#run(file, { lines: target.lines }, false, token)
    if (target.line === undefined && file.kind !== 'literal') throw usageError(`${command} needs a line`)
    const { line, row } = target
    if (command !== commandNames.copyAsCurl)
      return this.#run(file, { line, row }, command === commandNames.showBytes, token)
    const text = await toCurl(file, { line }, editor)
    if (!this.showsResults) await this.dialog.show(text, 'sh', 'The curl command')
    return { text }
  }

  #fileOf({ uri }: Target): Promise<ParsedFile> {
    if (uri === undefined) throw usageError('this command needs the uri of a file')
    return this.#editor.parseAfresh(this.#editor.pathOf(uri))
  }

  async #chooseEnvironment(target: Target): Promise<string> {
    const editor = this.#editor
    let name = target.environment
    if (name === undefined) {
      const names = await environmentNames((await this.#fileOf(target)).document.folder, editor.files)
      const chosen = await this.dialog.choose('Choose the environment', [...names, noEnvironment])
      if (chosen === undefined) return 'the environment is unchanged'
      name = names.includes(chosen) ? chosen : null
    }
    editor.chooseEnvironment(name ?? undefined)
    await this.#connection.sendNotification(methods.environment, { name })
    this.#onChange()
    return name ?? noEnvironment
  }

  async #run(
    file: ParsedFile,
    target: Target,
    dryRun: boolean,
    token: CancellationToken,
  ): Promise<CommandResult> {
    const [editor, run] = [this.#editor, ++this.#runs]
    const { dialog, shapes } = this
    const controller = new AbortController()
    const { signal } = controller
    token.onCancellationRequested(() => controller.abort())
    if (token.isCancellationRequested) controller.abort()
    const tell = async (progress: Progress): Promise<void> => {
      if (this.showsResults)
        await this.#connection.sendNotification(methods.progress, { run, ...progress }).catch(() => {})
    }
    const uriOf = (path: string): string => editor.uriOf(path)
    const transcript = new Transcript({ redactor: editor.redactor, shapes, tell, uriOf, dryRun })
    let summary = 'not sent'
    this.#running.add(controller)
    this.#onChange()
    await tell({ type: 'start', title: basename(file.path) })
    let result: CommandResult
    try {
      const ran = await editor.send(file.path, target, {
        signal,
        ask: (question, options) => untilAborted(dialog.ask(question, options), signal, 'asking'),
        tell: (...message) => dialog.tell(...message),
        listenerFor: (...request) => transcript.listenerFor(...request),
        result: (each) => transcript.finish(each),
        dryRun: dryRun ? (...job) => transcript.dryRun(...job) : undefined,
      })
      const { passed, totals } = runVerdict(ran)
      const problem = ran.files[0]?.error ?? (signal.aborted ? undefined : ran.error)
      const error = problem && this.#complain(problem)
      const text = [await transcript.text(), error].filter(Boolean).join('\n')
      if (!dryRun && totals.requests > 0)
        summary = outcomeCounts(totals)
          .map((count) => count.text)
          .join(', ')
      result = { text, passed, error, outcomes: transcript.outcomes }
    } finally {
      if (signal.aborted) summary = `cancelled: ${summary}`
      this.#running.delete(controller)
      this.#onChange()
      await tell({ type: 'end', summary })
    }
    if (!this.showsResults && result.outcomes.length > 0) await dialog.show(result.text, 'txt', summary)
    return result
  }
}
