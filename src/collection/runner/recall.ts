// What one file takes from the memory when it starts, and gives back when it ends.
import { neededBy } from '../analysis/variables.ts'
import type { ReceivedResponse } from '../query/response.ts'
import { type Suite, suppliedBy } from '../suite.ts'
import type { Step } from '../syntax/directives.ts'
import { definitionOf } from '../variables/definitions.ts'
import { learnWritten } from '../variables/secrets.ts'
import { VariableStore } from '../variables/store.ts'
import { typeIn } from '../variables/typed.ts'
import type { RunContext } from './context.ts'
import { type Memory, type Remembered, WatchedOverrides } from './memory.ts'

export interface RecallScope {
  /** What is read, and what is written. They differ only for files that run side by side. */
  earlier: Memory
  memory: Memory
  /** Whether a file takes back its own values, in place of sending their requests again. */
  recallsOwn: boolean
  /** The requests that were asked for. These are sent, whatever is remembered. */
  selected: ReadonlySet<Step>
}

export class Recall {
  readonly globals: VariableStore = new VariableStore()
  readonly overrides: WatchedOverrides
  readonly #suite: Suite
  readonly #runContext: RunContext
  readonly #scope: RecallScope
  #recalled = new Map<string, Remembered>()
  /** The globals as the memory has them. */
  #known = new Map<string, string>()
  /** The names that requests have supplied since, each with whether a cookie came too. */
  readonly #supplied = new Map<string, boolean>()
  readonly #responses = new Map<string, ReceivedResponse | undefined>()

  constructor(suite: Suite, runContext: RunContext, scope: RecallScope) {
    this.#suite = suite
    this.#runContext = runContext
    this.#scope = scope
    this.overrides = new WatchedOverrides(runContext.overrides)
  }

  take(): void {
    const suite = this.#suite
    const { engine, overrides } = this.#runContext
    learnWritten(suite, engine.redactor)
    this.#recalled = this.#scope.earlier.recall(suite, overrides)
    for (const { name, value, type, source } of this.#recalled.values()) {
      const isOwn = suite.supplies(name) || definitionOf(name, suite.collections, undefined)
      if (isOwn && !this.#scope.recallsOwn) continue
      if (source === 'capture') this.globals.setData(name, value, type)
      else this.globals.set(name, value, type)
    }
    this.#known = new Map(this.globals)
    engine.redactor.learnValues(this.globals)
  }

  /** The response of an earlier run, to a request that this one was not asked to send. */
  response(step: Step): ReceivedResponse | undefined {
    const { earlier, selected } = this.#scope
    const name = step.chainName
    if (name === undefined || selected.has(step)) return undefined
    return earlier.response(name, this.#suite, this.#runContext.overrides)
  }

  /** Whether an earlier run left all that `from` can want of a request that it `@needs`. */
  has(needed: Step, from: Step): boolean {
    const { recallsOwn, selected } = this.#scope
    if (!recallsOwn || selected.has(needed)) return false
    const values = suppliedBy(needed).map((name) =>
      this.globals.has(name) ? this.#recalled.get(name) : undefined,
    )
    const { requests } = neededBy(from.entry, this.#suite.scopeOf(from), this.#suite.environment)
    const response = requests.some(({ name }) => name === needed.chainName) && this.response(needed)
    const hadCookie = values.some((each) => each?.withCookie) || (response && setsCookie(response))
    if (hadCookie && !this.#runContext.cookies) return false
    return values.length > 0 ? values.every(Boolean) : Boolean(response)
  }

  /** A request has been sent, and has this response or none. A later run that wants one that is not whole sends it again. */
  sent(step: Step, response: ReceivedResponse | undefined, isWhole = true): void {
    const name = step.chainName
    for (const each of suppliedBy(step))
      this.#supplied.set(each, response !== undefined && setsCookie(response))
    if (name !== undefined && this.#scope.recallsOwn)
      this.#responses.set(name, isWhole ? response : undefined)
  }

  keep(): void {
    const { globals } = this
    if (globals.size + this.#known.size + this.#supplied.size + this.#responses.size === 0) return
    // What is made from a remembered value depends on all that this did.
    const inherited = new Set([...this.#recalled.values()].flatMap(({ inputs }) => Object.keys(inputs)))
    this.#scope.memory.record(this.#suite, this.#runContext.overrides, {
      set: [...globals]
        .filter(([name, value]) => this.#supplied.has(name) || this.#known.get(name) !== value)
        .map(([name, value]) => ({
          name,
          value,
          type: typeIn(globals, name),
          withCookie: this.#supplied.get(name) || undefined,
          source: globals.isData(name) ? 'capture' : 'script',
        })),
      removed: [...this.#known.keys()].filter((name) => !globals.has(name)),
      responses: this.#responses,
      asked: [...this.overrides.asked, ...inherited].filter((name) => !globals.has(name)),
    })
    this.#known = new Map(globals)
    this.#supplied.clear()
    this.#responses.clear()
  }
}

function setsCookie({ headers }: ReceivedResponse): boolean {
  return headers.some(([name]) => name.toLowerCase() === 'set-cookie')
}
