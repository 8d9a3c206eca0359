// Has the session send requests, and keeps what came of them.

import { resolve } from 'node:path'
import { interrupted } from '../client/engine/deadline.ts'
import type { Redactor } from '../client/engine/masking/redactor.ts'
import { needsOf } from '../collection/analysis/check.ts'
import type { RequestResult, RunResult } from '../collection/runner/result.ts'
import { type Step, titleOf } from '../collection/syntax/directives.ts'
import type { Location, OnwireError } from '../core/errors.ts'
import type { Protocol } from '../core/events.ts'
import { MiB } from '../core/limits.ts'
import { isSecretName } from '../core/secret.ts'
import { type BodySample, entryOf, sampleOf } from '../features/history/entry.ts'
import { seriesOf } from '../features/history/store.ts'
import { type SendView, Session } from '../workspace/session.ts'
import { inKeys } from './advice.ts'
import { Catalog, type Item } from './catalog.ts'
import type { WorkbenchOptions } from './options.ts'
import type { Overlays } from './overlays/overlay.ts'
import { Reply } from './reply.ts'

export interface RunStep {
  reply: Reply
  /** Undefined for a request that was imported from outside the folders. */
  item: Item | undefined
  needs: string[]
}

export interface Run {
  title: string
  steps: RunStep[]
  /** One for each file that has ended. */
  ended: RunResult[]
  wasCancelled: boolean
}

/** Why a file could not run, and what was left undone. */
export function problemsOf({ ended, wasCancelled }: Run): OnwireError[] {
  return ended.flatMap(({ files, error }) => files[0]?.error ?? (wasCancelled ? undefined : error) ?? [])
}

/** Past this, the responses of earlier sends are let go, oldest first. */
const keptBytes = 128 * MiB

export class Sender {
  readonly session: Session
  readonly catalog: Catalog
  readonly redactor: Redactor
  /** The latest for each request, by its id. */
  readonly replies: Map<string, Reply> = new Map()
  /** Undefined leaves it to each request. */
  protocol: Protocol | undefined
  run: Run = { title: '', steps: [], ended: [], wasCancelled: false }
  readonly #options: WorkbenchOptions
  readonly #overlays: Overlays
  readonly #onChange: () => void
  #controller: AbortController | undefined
  #ended: Promise<unknown> = Promise.resolve()

  constructor(options: WorkbenchOptions, overlays: Overlays, onChange: () => void) {
    this.#options = options
    this.#overlays = overlays
    this.#onChange = onChange
    this.session = new Session(options, inKeys)
    this.redactor = this.session.redactor
    this.catalog = new Catalog(this.session, options.paths)
  }

  get isRunning(): boolean {
    return this.#controller !== undefined
  }

  /** Undefined drops it. */
  override(name: string, value: string | undefined, isSecret: boolean = isSecretName(name)): void {
    if (value === undefined) this.session.overrides.delete(name)
    else this.session.overrides.set(name, value)
    if (value && isSecret) this.redactor.add(value)
  }

  /** A response of one environment is not for another. */
  async chooseEnvironment(name: string | undefined): Promise<void> {
    await this.cancel()
    this.session.chooseEnvironment(name)
    this.replies.clear()
  }

  /** Resolves when the send has ended. */
  async cancel(): Promise<void> {
    this.#controller?.abort()
    await this.#ended
  }

  /** One send at a time: call `cancel` first. `run` is the new one as soon as this returns. */
  send(title: string, items: readonly Item[]): Promise<void> {
    const controller = new AbortController()
    this.#controller = controller
    this.run = { title, steps: [], ended: [], wasCancelled: false }
    this.#forgetOld(items)
    const sending = this.#sendAll(items, controller).finally(() => {
      this.run.wasCancelled = controller.signal.aborted
      this.#controller = undefined
      this.#onChange()
    })
    this.#ended = sending.catch(() => {})
    return sending
  }

  #forgetOld(items: readonly Item[]): void {
    for (const { id } of items) this.replies.delete(id)
    let bytes = 0
    for (const [id, { body }] of [...this.replies].reverse()) {
      bytes += body.content.length
      if (bytes > keptBytes) this.replies.delete(id)
    }
  }

  async #sendAll(items: readonly Item[], controller: AbortController): Promise<void> {
    const { session, catalog, protocol, run } = this
    const { signal } = controller
    const finished = new AbortController()
    const dialogs = this.#dialogs(controller, finished.signal)
    for (const file of new Set(items.map((item) => item.file))) {
      if (signal.aborted) break
      const lines = items.filter((item) => item.file === file).map(({ line }) => line)
      const view = { ...dialogs, ...this.#transcript(), signal, protocol, peers: catalog.peersOf(file) }
      run.ended.push(await session.send(file.path, { lines }, view))
    }
    finished.abort()
    this.#record()
  }

  #dialogs(controller: AbortController, finished: AbortSignal): Pick<SendView, 'ask' | 'tell'> {
    const overlays = this.#overlays
    return {
      async ask(question, { secret, choices, default: fallback }) {
        const title = question.replace(/: $/, '')
        const usual = choices?.indexOf(fallback?.text ?? '')
        const answer = await (choices
          ? overlays.choose(
              title,
              '',
              choices.map((value) => ({ label: value, value })),
              usual,
            )
          : overlays.ask(title, { secret }))
        if (answer !== undefined) return answer
        controller.abort()
        throw interrupted('asking')
      },
      tell: (text) => void overlays.notify('Sign in', text, finished),
    }
  }

  #transcript(): Pick<SendView, 'listenerFor' | 'result'> {
    const open = new Map<string, RunStep>()
    const keyOf = ({ file, line }: Location): string => `${line} ${file}`
    const begin = (name: string, place: Location, step?: Step): Reply => {
      const [reply, item] = [new Reply(name, step, this.#onChange), this.catalog.itemAt(place)]
      // Another try takes the place of the last.
      const known = open.get(keyOf(place))
      const runStep = known ?? { reply, item, needs: this.#needsOf(item) }
      runStep.reply = reply
      if (!known) this.run.steps.push(runStep)
      open.set(keyOf(place), runStep)
      if (item) this.replies.delete(item.id)
      if (item) this.replies.set(item.id, reply)
      this.#onChange()
      return reply
    }
    const finish = (result: RequestResult): void => {
      const reply = open.get(keyOf(result.place))?.reply ?? begin(result.name, result.place)
      reply.result = result
      open.delete(keyOf(result.place))
      this.#onChange()
    }
    return { listenerFor: (...request) => begin(...request).listener, result: finish }
  }

  #needsOf(item: Item | undefined): string[] {
    const suite = item?.file.parsed?.suite
    if (!item?.step || !suite) return []
    return [
      ...new Set(
        needsOf(item.step, suite, new Set(this.session.overrides.keys())).map(({ step }) => titleOf(step)),
      ),
    ]
  }

  /** After the run, when every credential is known. */
  #record(): void {
    const { history } = this.#options
    if (!history) return
    for (const { reply, item } of this.run.steps) {
      const { result, head, body, step } = reply
      if (!item || !result || result.outcome === 'skipped' || result.error?.code === 'interrupted') continue
      // A mistake in the file is no result of the server's.
      if (result.error && result.exchanges.length === 0) continue
      const sample: BodySample | undefined =
        head && !step?.switches.has('no-log')
          ? sampleOf(body.content.bytes, body.content.cut || result.error !== undefined, head.headers)
          : undefined
      const environment = item.file.parsed?.suite.environment.name ?? null
      const entry = entryOf(
        result,
        sample,
        { source: 'workbench', file: resolve(item.file.path), environment },
        this.redactor,
      )
      history.add(seriesOf(item.id, result.name, entry), entry)
    }
    history.prune()
  }
}
