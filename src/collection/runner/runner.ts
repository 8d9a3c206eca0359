// Runs the selected requests of several files, and tells of their results in the files' order.

import { interrupted } from '../../client/engine/deadline.ts'
import { keepListening } from '../../core/abort.ts'
import { OnwireError } from '../../core/errors.ts'
import { now } from '../../core/events.ts'
import type { SelectedFile } from '../filter.ts'
import { siblingLogin } from '../siblings.ts'
import { StepDrivers } from '../steps/drivers.ts'
import type { Suite } from '../suite.ts'
import type { Step } from '../syntax/directives.ts'
import type { RunContext } from './context.ts'
import { FileRun, type Peers } from './file-run.ts'
import { environmentKey, Memory } from './memory.ts'
import type { FileResult, RequestResult, RunResult } from './result.ts'
import { StopState } from './stop.ts'

export interface Progress {
  /** `error`: why the file cannot be used. */
  file(file: string, error?: OnwireError): void
  result(result: RequestResult): void
}

export interface RunOptions {
  /** Files at a time. */
  jobs?: number
  /** Start no request after one has failed. */
  bail?: boolean
  /** An interrupted run still gives its result, in which the rest is skipped. */
  signal?: AbortSignal
  progress?: Progress
  /** For this run, in place of the context's. */
  overrides?: RunContext['overrides']
  /** Gives the values of earlier runs, and takes this one's. A request whose values it has is not sent again. */
  memory?: Memory
  /** Only this row of the selected requests' `@data`, from 1. */
  row?: number
}

/** Holds back what a file has to say until all those before it have ended. */
class OrderedOutput {
  readonly #held: (() => void)[][] = []
  readonly #ended = new Set<number>()
  #current = 0

  say(index: number, speak: () => void): void {
    if (index === this.#current) speak()
    else if (!this.#held[index]?.push(speak)) this.#held[index] = [speak]
  }

  end(index: number): void {
    this.#ended.add(index)
    while (this.#ended.has(this.#current))
      for (const speak of this.#held[++this.#current]?.splice(0) ?? []) speak()
  }
}

/** Files that run one after another. A request that one runs early for another is not run again. */
class FileGroup implements Peers {
  /** That of the file whose turn it is. */
  onResult: Peers['onResult'] = () => {}
  readonly #suites: readonly Suite[]
  readonly #start: (suite: Suite, peers: Peers) => FileRun
  readonly #runs = new Map<Suite, FileRun>()

  constructor(suites: readonly Suite[], start: (suite: Suite, peers: Peers) => FileRun) {
    this.#suites = suites
    this.#start = start
  }

  runOf(suite: Suite): FileRun {
    const run = this.#runs.get(suite) ?? this.#start(suite, this)
    this.#runs.set(suite, run)
    return run
  }

  /** One in the same folder comes first. A token from one environment is not for another. */
  async supplierOf(name: string, asker: Suite): Promise<FileRun | undefined> {
    const candidates = this.#suites.filter(
      (suite) =>
        suite !== asker && suite.ownSupplierOf(name) && environmentKey(suite) === environmentKey(asker),
    )
    const folder = asker.collections[0]?.folder
    const suite =
      candidates.find(({ collections }) => collections[0]?.folder === folder) ??
      candidates[0] ??
      (await siblingLogin(name, asker))
    return suite && this.runOf(suite)
  }
}

/** Connections and logins are the engine's. */
export class Runner {
  /** For runs that bring none. Each of these sends its own requests again, as a pass of a load must. */
  readonly #memory = new Memory()
  readonly #runContext: RunContext
  readonly #drivers: StepDrivers

  constructor(runContext: RunContext) {
    this.#runContext = runContext
    this.#drivers = new StepDrivers(runContext)
  }

  async run(chosen: readonly SelectedFile[], options: RunOptions = {}): Promise<RunResult> {
    const { jobs = 1, bail = false, signal, progress, overrides, row, memory = this.#memory } = options
    const runContext = overrides ? { ...this.#runContext, overrides } : this.#runContext
    const [startedAt, start] = [Date.now(), now()]
    const stopState = new StopState(bail, signal)
    const turns = new OrderedOutput()
    const selected = new Set<Step>()
    for (const { steps } of chosen) for (const step of steps) selected.add(step)
    // Side by side, what one file would see of another would depend on timing.
    const earlier = jobs > 1 ? memory.copy() : memory
    const recallsOwn = options.memory !== undefined
    const scope = { stopState, selected, row, earlier, memory, recallsOwn, made: new Map<string, string[]>() }
    const files: FileResult[] = []
    const waiting = chosen.entries()
    const work = async (lane: number): Promise<void> => {
      const ownContext = jobs > 1 ? { ...runContext, lane } : runContext
      let group: FileGroup | undefined
      for (const [index, { file, suite, steps, peers }] of waiting) {
        const error = suite instanceof OnwireError ? suite : undefined
        const results: RequestResult[] = []
        const begun = now()
        turns.say(index, () => progress?.file(file, error))
        if (suite instanceof OnwireError) stopState.failed = true
        else {
          if (!group || jobs > 1)
            group = new FileGroup(
              peers ?? [],
              (each, others) => new FileRun(each, ownContext, this.#drivers, scope, others),
            )
          group.onResult = (result) => {
            results.push(result)
            turns.say(index, () => progress?.result(result))
          }
          await group.runOf(suite).run(steps)
        }
        const syntaxError = steps.find(({ entry }) => entry.error)?.entry.error
        files[index] = { file, error, syntaxError, results, durationMs: now() - begun }
        turns.end(index)
      }
    }
    const release = keepListening(signal)
    let undone: OnwireError | undefined
    try {
      undone = await this.#drivers.during(() =>
        jobs > 1 ? Promise.all(chosen.slice(0, jobs).map((_, lane) => work(lane))) : work(0),
      )
    } finally {
      release()
      stopState.end()
    }
    const usable = chosen.find(({ suite }) => !(suite instanceof OnwireError))?.suite
    const environment = usable instanceof OnwireError ? undefined : usable?.environment.name
    const error = signal?.aborted ? interrupted('running a collection') : undone
    return { startedAt, durationMs: now() - start, environment, files, error }
  }
}
