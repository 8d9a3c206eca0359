// A workspace that a person keeps open, in an editor or the workbench. Its cookies and secrets outlive a send.
import { basename } from 'node:path'
import { lazyJar } from '../client/engine/cookies/lazy-jar.ts'
import type { Engine } from '../client/engine/engine.ts'
import type { CookieStore } from '../client/engine/job.ts'
import { Redactor } from '../client/engine/masking/redactor.ts'
import type { RunResult } from '../collection/runner/result.ts'
import { learnWritten } from '../collection/variables/secrets.ts'
import type { Wording } from '../core/advice.ts'
import { ownError } from '../core/errors.ts'
import type { Note, Protocol } from '../core/events.ts'
import type { Host } from '../core/host.ts'
import { type Selection, type Sending, send } from './send.ts'
import { type ParsedFile, Workspace, type WorkspaceChoice } from './workspace.ts'

export interface EngineRequest {
  host: Host
  redactor: Redactor
  dryRun: boolean
  /** A collection follows redirects; a literal request does not. */
  isCollection: boolean
  /** Without it, each request decides. */
  protocol: Protocol | undefined
}

export interface SessionOptions extends WorkspaceChoice {
  tokenFolder: string
  /** Only the command line decides these two, so no file of a workspace can. */
  allowExec: boolean
  showSecrets: boolean
  /** An engine under the user's config. */
  createEngine(request: EngineRequest): Promise<Engine>
}

/** A `@prompt` adds its type, its choices and its default. */
export interface PromptOptions {
  secret: boolean
  type?: string
  choices?: string[]
  default?: { text: string }
}

/** A front end's part in one send. */
export interface SendView extends Omit<Sending, 'workspace' | 'engine' | 'cookies' | 'allowExec'> {
  ask(question: string, options: PromptOptions): Promise<string | undefined>
  tell: Host['tell']
  protocol?: Protocol
}

export function isEnvironmentFile(path: string): boolean {
  return /\.(json|json\.user|env)$|^\.env\./i.test(basename(path))
}

export class Session extends Workspace {
  readonly options: SessionOptions
  readonly redactor: Redactor
  #cookies: CookieStore = lazyJar()

  constructor(options: SessionOptions, wording: Wording) {
    super(options)
    this.options = options
    this.redactor = new Redactor(!options.showSecrets, wording)
    this.redactor.learnValues(this.overrides)
  }

  /** A cookie of one environment is not for another. */
  chooseEnvironment(name: string | undefined): void {
    if (name !== this.environment) this.#cookies = lazyJar()
    this.environment = name
  }

  /** It knows the file's secrets too. The session does not learn them: they may be half typed. */
  redactorFor({ suite }: ParsedFile): Redactor {
    const redactor = this.redactor.child()
    learnWritten(suite, redactor)
    return redactor
  }

  /**
   * Each send has an engine of its own, so it sees the config and the certificates as they are now.
   * What kept the file from running, or its cookies from being saved, is in the result.
   */
  async send(path: string, selection: Selection, view: SendView): Promise<RunResult> {
    const { env, tokenFolder, allowExec, createEngine } = this.options
    const { ask, tell, protocol } = view
    const notes: Note[] = []
    const host: Host = {
      files: this.files,
      env,
      tokenFolder,
      ask,
      tell,
      note: (note) => void notes.push(note),
    }
    const result: Sending['result'] = (each) =>
      view.result({ ...each, notes: [...notes.splice(0), ...each.notes] })
    const { redactor } = this
    const cookies = this.#cookies
    let run: RunResult | undefined
    try {
      const file = await this.parseAfresh(path)
      learnWritten(file.suite, redactor)
      redactor.learnValues(view.variables ?? [])
      const dryRun = view.dryRun !== undefined
      const engine = await createEngine({
        host,
        redactor,
        dryRun,
        protocol,
        isCollection: file.kind !== 'literal',
      })
      const sending = { ...view, workspace: this, engine, cookies, allowExec, result }
      run = await send(file, selection, sending).finally(() => engine.close())
      if (!dryRun) await engine.save()
      return run
    } catch (thrown) {
      const error = ownError(thrown)
      if (run) return { ...run, error }
      const files = [{ file: path, error, results: [], durationMs: 0 }]
      return { startedAt: Date.now(), durationMs: 0, environment: this.environment, files }
    }
  }
}
