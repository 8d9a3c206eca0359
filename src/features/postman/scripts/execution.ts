// One Postman script, from its first line until its last timer and request have ended.
import { setTimeout as sleep } from 'node:timers/promises'
import { interrupted } from '../../../client/engine/deadline.ts'
import type { Bindings } from '../../../collection/scripts/journal.ts'
import type { ScriptReport } from '../../../collection/scripts/report.ts'
import type { ScriptError } from '../../../collection/scripts/sandbox.ts'
import { reasonOf } from '../../../core/errors.ts'
import { limits } from '../../../core/limits.ts'
import type { Execution } from './model.ts'
import type { Realm } from './realm.ts'

/** Starts something that a script waits for. It is aborted when the script no longer does. */
export type Defer = (work: (signal: AbortSignal) => Promise<unknown>) => number

interface Outcome {
  id: number
  error: unknown
  value: unknown
}

export interface Task {
  execution: Execution
  source: string
  report: ScriptReport
  bindings(defer: Defer): Bindings[]
  /** Timers end at once. */
  isDryRun: boolean
  signal: AbortSignal | undefined
}

export async function execute(
  realm: Realm,
  { execution, source, report, bindings, isDryRun, signal }: Task,
): Promise<void> {
  const pending = new Map<number, { ended: Promise<Outcome>; abort: AbortController }>()
  const errors: ScriptError[] = []
  const limit = (message: string): number => errors.push({ name: 'Limit', message })
  let [count, hasEnded] = [0, false]
  const defer: Defer = (work) => {
    const [id, abort] = [++count, new AbortController()]
    if (id > limits.scriptReports)
      throw new Error(`the script started over ${limits.scriptReports} timers and requests`)
    const ended = work(abort.signal).then(
      (value) => ({ id, error: undefined, value }),
      (error: unknown) => ({ id, error, value: undefined }),
    )
    pending.set(id, { ended, abort })
    return id
  }
  const own: Bindings = {
    timer: (ms: number) =>
      defer((signal) => sleep(isDryRun ? 0 : Math.min(ms, 2 ** 31 - 1), null, { signal })),
    cancel(id: number): void {
      pending.get(id)?.abort.abort()
      pending.delete(id)
    },
    uncaught: (error: ScriptError) => errors.length < limits.scriptReports && errors.push(error),
    ended(): void {
      hasEnded = true
    },
  }
  const halt = (): void => {
    realm.isBroken = true
  }
  realm.bindings = [report.bindings(halt), own, ...bindings(defer)]
  const isOver = (): boolean => pending.size === 0 || errors.length > 0
  let over: AbortController | undefined
  let tooLate: Promise<undefined> | undefined
  const stop = (): void => over?.abort()
  try {
    errors.push(...realm.start(execution, source, isOver))
    while (!isOver() && !realm.isBroken) {
      // Most scripts never wait.
      over ??= new AbortController()
      signal?.addEventListener('abort', stop)
      if (signal?.aborted) stop()
      tooLate ??= sleep(limits.scriptWaitMs, undefined, { signal: over.signal }).catch(() => undefined)
      const outcome = await Promise.race([tooLate, ...Array.from(pending.values(), ({ ended }) => ended)])
      if (signal?.aborted) throw interrupted('waiting')
      if (!outcome) {
        limit(`the script waited for over ${limits.scriptWaitMs / 1000}s and was stopped`)
        realm.isBroken = true
        break
      }
      const { id, error, value } = outcome
      pending.delete(id)
      errors.push(...realm.settle(id, error === undefined ? null : reasonOf(error), value ?? null, isOver))
    }
    if (!hasEnded && errors.length === 0 && !isDryRun) limit('the script awaits something that never ends')
  } finally {
    for (const { abort } of pending.values()) abort.abort()
    signal?.removeEventListener('abort', stop)
    stop()
  }
  report.end(errors)
}
