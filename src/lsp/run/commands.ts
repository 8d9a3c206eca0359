// workspace/executeCommand. These are the only messages that send a request or run anything.
import { basename } from 'node:path'
import { type CancellationToken, type Connection, MessageType } from 'vscode-languageserver'
import { Redactor } from '../../client/engine/masking/redactor.ts'
import { ownError } from '../../collection/syntax/diagnostics.ts'
import { environmentNames } from '../../collection/variables/environment.ts'
import { untilAborted } from '../../core/abort.ts'
import { usageError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import type { Host } from '../../core/host.ts'
import { errorFinding, findingText } from '../../report/findings.ts'
import {
  type CommandResult,
  commandNames,
  methods,
  type Outcome,
  type Progress,
  type Target,
} from '../protocol.ts'
import { Shapes } from '../shapes.ts'
import { inEditor } from '../wording.ts'
import type { ParsedFile, Workspace } from '../workspace.ts'
import { toCurl } from './curl.ts'
import { Dialog } from './dialog.ts'
import { Memory, send } from './sender.ts'
import { Transcript } from './transcript.ts'

const noEnvironment = 'No environment'

function summaryOf(outcomes: readonly Outcome[]): string {
  const counts = new Map<string, number>()
  for (const { outcome } of outcomes) counts.set(outcome, (counts.get(outcome) ?? 0) + 1)
  return [...counts]
    .map(([outcome, count]) => `${count} ${outcome === 'error' ? 'with an error' : outcome}`)
    .join(', ')
}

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
  memory: Memory = new Memory()
  showsResults = false
  readonly #connection: Connection
  readonly #workspace: Workspace
  /** Told when lenses and diagnostics may be out of date. */
  readonly #onChange: () => void
  readonly #running = new Set<AbortController>()
  #redactor: Redactor
  #runs = 0

  constructor(connection: Connection, workspace: Workspace, onChange: () => void) {
    this.dialog = new Dialog(connection)
    this.#connection = connection
    this.#workspace = workspace
    this.#onChange = onChange
    this.#redactor = new Redactor(!workspace.options.showSecrets, inEditor)
  }

  get isRunning(): boolean {
    return this.#running.size > 0
  }

  cancel(): void {
    for (const run of this.#running) run.abort()
  }

  async execute(command: string, argument: unknown, token: CancellationToken): Promise<CommandResult> {
    try {
      return { outcomes: [], ...(await this.#dispatch(command, checked(argument), token)) }
    } catch (thrown) {
      const text = findingText(errorFinding(ownError(thrown), this.#redactor))
      this.dialog.say(text, MessageType.Error)
      return { text, outcomes: [], error: text }
    }
  }

  async #dispatch(
    command: string,
    target: Target,
    token: CancellationToken,
  ): Promise<{ text: string; outcomes?: Outcome[] }> {
    const workspace = this.#workspace
    if (command === commandNames.cancel) {
      const text = this.isRunning ? 'cancelled' : 'nothing is running'
      this.cancel()
      return { text }
    }
    if (!Object.values<string>(commandNames).includes(command))
      throw usageError(`there is no command ${command}`)
    if (command === commandNames.chooseEnvironment) return { text: await this.#chooseEnvironment(target) }
    if (workspace.options.untrusted)
      throw usageError(
        'nothing is sent or run in a workspace that is not trusted',
        'trust the workspace first',
      )
    const file = await this.#fileOf(target)
    for (const secret of file.suite.environment.secrets) this.#redactor.add(secret)
    if (command === commandNames.runFile) return this.#run(file, { lines: target.lines }, false, token)
    if (target.line === undefined && !file.isLiteral) throw usageError(`${command} needs a line`)
    const { line, row } = target
    if (command !== commandNames.copyAsCurl)
      return this.#run(file, { line, row }, command === commandNames.showBytes, token)
    const text = await toCurl(file, { line }, workspace)
    if (!this.showsResults) await this.dialog.show(text, 'sh', 'The curl command')
    return { text }
  }

  #fileOf({ uri }: Target): Promise<ParsedFile> {
    if (uri === undefined) throw usageError('this command needs the uri of a file')
    return this.#workspace.parseAfresh(this.#workspace.pathOf(uri))
  }

  async #chooseEnvironment(target: Target): Promise<string> {
    const workspace = this.#workspace
    let name = target.environment
    if (name === undefined) {
      const names = await environmentNames((await this.#fileOf(target)).document.folder, workspace.files)
      const chosen = await this.dialog.choose('Choose the environment', [...names, noEnvironment])
      if (chosen === undefined) return 'the environment is unchanged'
      name = names.includes(chosen) ? chosen : null
    }
    if ((name ?? undefined) !== workspace.environment) {
      workspace.environment = name ?? undefined
      // A cookie or a token of one environment is not for another.
      this.memory = new Memory()
      this.#redactor = new Redactor(this.#redactor.enabled, inEditor)
    }
    await this.#connection.sendNotification(methods.environment, { name })
    this.#onChange()
    return name ?? noEnvironment
  }

  async #run(
    file: ParsedFile,
    target: Target,
    dryRun: boolean,
    token: CancellationToken,
  ): Promise<{ text: string; outcomes: Outcome[] }> {
    const [workspace, redactor, run] = [this.#workspace, this.#redactor, ++this.#runs]
    const { dialog, shapes, memory } = this
    const controller = new AbortController()
    const { signal } = controller
    token.onCancellationRequested(() => controller.abort())
    if (token.isCancellationRequested) controller.abort()
    const tell = async (progress: Progress): Promise<void> => {
      if (this.showsResults)
        await this.#connection.sendNotification(methods.progress, { run, ...progress }).catch(() => {})
    }
    const notes: Note[] = []
    const host: Host = {
      files: workspace.files,
      env: workspace.options.env,
      tokenFolder: workspace.options.tokenFolder,
      ask: (question, { secret, choices }: { secret: boolean; choices?: string[] }) =>
        untilAborted(dialog.ask({ question, secret, choices }), signal, 'asking'),
      tell: (text) => dialog.tell(text),
      note: (note) => void notes.push(note),
    }
    const transcript = new Transcript({
      redactor,
      shapes,
      tell,
      uriOf: (path) => workspace.uriOf(path),
      dryRun,
    })
    let [text, summary] = ['', 'not sent']
    this.#running.add(controller)
    this.#onChange()
    await tell({ type: 'start', title: basename(file.path) })
    try {
      await send(file, target, { workspace, memory, transcript, host, notes, redactor, signal, dryRun })
    } finally {
      text = await transcript.text()
      if (!dryRun && transcript.outcomes.length > 0) summary = summaryOf(transcript.outcomes)
      if (signal.aborted) summary = `cancelled: ${summary}`
      this.#running.delete(controller)
      this.#onChange()
      await tell({ type: 'end', summary })
    }
    if (!this.showsResults) await dialog.show(text, 'txt', summary)
    return { text, outcomes: transcript.outcomes }
  }
}
