// When a run stops early, and what a request marked @always may still do then.
import { onAbort } from '../../core/abort.ts'
import { ReferenceCollector } from '../analysis/uses.ts'
import type { Suite } from '../suite.ts'
import type { Step } from '../syntax/directives.ts'
import { chainOf, memberOf } from '../syntax/template.ts'

/** How long clean-up may go on after an interruption. */
export const cleanUpMs = 30_000

/** Shared by the files of one run. */
export class StopState {
  failed = false
  readonly #bail: boolean
  readonly #signal: AbortSignal | undefined
  #cleanUp: { signal: AbortSignal; release(): void } | undefined

  constructor(bail: boolean, signal: AbortSignal | undefined) {
    this.#bail = bail
    this.#signal = signal
  }

  /** Why no request is to start, if that is so. */
  reason(isCleanUp: boolean): string | undefined {
    if (this.signal(isCleanUp)?.aborted) return 'the run was interrupted'
    return this.#bail && this.failed && !isCleanUp ? 'the run stopped at the first failure' : undefined
  }

  signal(isCleanUp: boolean): AbortSignal | undefined {
    if (!isCleanUp || !this.#signal) return this.#signal
    this.#cleanUp ??= delayed(this.#signal)
    return this.#cleanUp.signal
  }

  end(): void {
    this.#cleanUp?.release()
  }
}

function delayed(signal: AbortSignal): { signal: AbortSignal; release(): void } {
  const controller = new AbortController()
  let timer: NodeJS.Timeout | undefined
  const start = (): void => {
    timer = setTimeout(() => controller.abort(signal.reason), cleanUpMs)
  }
  if (signal.aborted) start()
  const stopWaiting = onAbort(signal, start)
  const release = (): void => {
    stopWaiting()
    clearTimeout(timer)
  }
  return { signal: controller.signal, release }
}

/** The requests whose values `step` uses, even where a definition or an earlier run has one by that name. */
export function sourcesOfValues(step: Step, suite: Suite): Step[] {
  const sources: (Step | undefined)[] = []
  new ReferenceCollector(step.entry, suite.scopeOf(step), suite.environment, (name) => {
    const chain = chainOf(name)
    sources.push(
      chain
        ? suite.named(chain.request, step)
        : (suite.supplierOf(name, step) ?? suite.supplierOf(memberOf(name)?.root ?? name, step)),
    )
    return false
  })
  return sources.filter((each) => each !== undefined)
}
