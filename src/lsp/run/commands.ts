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
import { lineOf } from '../language/outline.ts'
import { type CommandResult, commandNames, methods, type Progress, type Target } from '../protocol.ts'
import { Shapes } from '../shapes.ts'
import { Dialog } from './dialog.ts'
import { History, stepMarked } from './history.ts'
import { ResponseCommands } from './response-commands.ts'
import { Transcript, type TranscriptOptions } from './transcript.ts'
import { askForMissing, changeVariables } from './variables.ts'

const noEnvironment = 'No environment'

/** Arguments come from a person's own key bindings too. */
function checked(argument: unknown): Target {
  const target: Target = typeof argument === 'object' && argument !== null ? argument : {}
  const {
    uri = '',
    line = 0,
    lines = [],
    row = 1,
    environment,
    to = '',
    run,
    response,
    other,
    offset,
  } = target
  const isValid =
    typeof uri === 'string' &&
    typeof to === 'string' &&
    typeof (environment ?? '') === 'string' &&
    Array.isArray(lines) &&
    [line, row, run ?? 0, response ?? 0, other ?? 0, offset ?? 0, ...lines].every(
      (number) => Number.isInteger(number) && number >= 0,
    )
  if (isValid) return target
  throw usageError('the argument of this command is not valid', 'pass { "uri": URI, "line": NUMBER }')
}

interface Manner {
  dryRun?: boolean
  /** Values for this send alone. */
  variables?: Map<string, string>
}

export class Commands {
  readonly history: History = new History()
  readonly dialog: Dialog
  readonly shapes: Shapes = new Shapes()
  showsResults = false
  readonly #connection: Connection
  readonly #editor: Editor
  /** Told when lenses and diagnostics may be out of date. */
  readonly #onChange: () => void
  readonly #running = new Map<number, AbortController>()
  readonly #responses: ResponseCommands
  readonly #untrusted: boolean
  #runs = 0

  constructor(connection: Connection, editor: Editor, untrusted: boolean, onChange: () => void) {
    this.dialog = new Dialog(connection)
    this.#responses = new ResponseCommands(this.history, editor, this.dialog)
    this.#connection = connection
    this.#editor = editor
    this.#onChange = onChange
    this.#untrusted = untrusted
  }

  get isRunning(): boolean {
    return this.#running.size > 0
  }

  /** Without a number, all that is running. */
  cancel(only?: number): void {
    for (const [run, controller] of this.#running) if (run === (only ?? run)) controller.abort()
  }

  async execute(command: string, argument: unknown, token: CancellationToken): Promise<CommandResult> {
    try {
      const result = await this.#dispatch(command, checked(argument), token)
      if (!this.showsResults) {
        for (const uri of result.files ?? []) await this.dialog.show(uri, 'The result')
        if (result.edit) await this.#connection.workspace.applyEdit(result.edit)
      }
      return { passed: true, outcomes: [], ...result }
    } catch (thrown) {
      if (ownError(thrown).code === 'interrupted')
        return { text: 'cancelled', passed: false, outcomes: [], cancelled: true }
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
  ): Promise<Partial<CommandResult> & { text: string }> {
    const editor = this.#editor
    if (command === commandNames.cancel) {
      const text = this.isRunning ? 'cancelled' : 'nothing is running'
      this.cancel(target.run)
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
    if (command === commandNames.openResponse) return this.#responses.open(target)
    if (command === commandNames.saveResponse) return this.#responses.save(target)
    if (command === commandNames.compareResponses) return this.#responses.compare(target, !this.showsResults)
    if (command === commandNames.addCheck) return this.#responses.addCheck(target)
    if (command === commandNames.sendAgain) return this.#sendAgain(target, token)
    const file = await this.#fileOf(target)
    if (command === commandNames.runFile) return this.#run(file, { lines: target.lines }, {}, token)
    if (target.line === undefined && file.kind !== 'literal') throw usageError(`${command} needs a line`)
    const { line, row } = target
    const variables = new Map<string, string>()
    if (command === commandNames.sendWithVariables)
      await changeVariables(variables, file, { line }, editor, this.dialog)
    if (command !== commandNames.copyAsCurl)
      return this.#run(file, { line, row }, { dryRun: command === commandNames.showBytes, variables }, token)
    const text = await toCurl(file, { line }, editor)
    if (!this.showsResults) await this.dialog.show(this.dialog.file('curl.sh', text), 'The curl command')
    return { text }
  }

  /** The request as it is written now, with the row and the values that it had. */
  async #sendAgain({ response }: Target, token: CancellationToken): Promise<CommandResult> {
    const { outcome, request, environment, variables } = await this.#responses.chosen(response, 'Send again')
    if (environment !== this.#editor.environment)
      throw usageError(
        `this was sent ${environment ? `in the environment ${environment}` : 'with no environment'}, and another is chosen now`,
        'choose that again, or send the request from its file',
      )
    const file = await this.#fileOf(outcome)
    const step = request && stepMarked(file, request)
    if (!step && file.kind !== 'literal') throw usageError('the file has changed', 'send the request from it')
    const target = { line: step && lineOf(step), row: step?.data && outcome.row }
    return this.#run(file, target, { variables: new Map(variables) }, token)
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
    { dryRun = false, variables = new Map() }: Manner,
    token: CancellationToken,
  ): Promise<CommandResult> {
    await askForMissing(variables, file, target, this.#editor, this.dialog)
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
    const { redactor, environment } = editor
    const keep: TranscriptOptions['keep'] = (response) =>
      this.history.add({ ...response, environment, variables })
    const transcript = new Transcript({ redactor, shapes, tell, keep, uriOf, dryRun })
    let summary = 'not sent'
    this.#running.set(run, controller)
    this.#onChange()
    await tell({ type: 'start', title: basename(file.path) })
    let result: CommandResult
    try {
      const ran = await editor.send(file.path, target, {
        signal,
        variables,
        ask: (question, options) =>
          untilAborted(dialog.ask(question, options), signal, 'asking').catch((error) => {
            // Dismissing a question cancels the run.
            if (ownError(error).code === 'interrupted') controller.abort()
            throw error
          }),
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
      result = { text, passed, error, outcomes: transcript.outcomes, cancelled: signal.aborted || undefined }
    } finally {
      if (signal.aborted) summary = 'cancelled'
      this.#running.delete(run)
      this.#onChange()
      await tell({ type: 'end', summary })
    }
    if (!this.showsResults && result.outcomes.length > 0)
      await dialog.show(dialog.file('result.txt', result.text), summary)
    return result
  }
}
