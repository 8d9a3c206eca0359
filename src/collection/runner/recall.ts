// What one file takes from the memory when it starts, and gives back when it ends.
import type { Plan } from '../../client/engine/job.ts'
import { neededBy } from '../analysis/variables.ts'
import type { ReceivedResponse } from '../query/response.ts'
import { type Suite, suppliedBy } from '../suite.ts'
import type { Step } from '../syntax/directives.ts'
import { definitionOf } from '../variables/definitions.ts'
import { learnWritten } from '../variables/secrets.ts'
import { VariableStore } from '../variables/store.ts'
import { typeIn } from '../variables/typed.ts'
import { isServerWritten, linkOf, serverOf, type Watch, WatchedStore, Withheld } from './carried.ts'
import type { RunContext } from './context.ts'
import { type Memory, type Remembered, WatchedOverrides } from './memory.ts'
import type { RequestResult } from './result.ts'
import type { StepContext } from './step-run.ts'

export interface RecallScope {
  /** What is read, and what is written. They differ only for files that run side by side. */
  earlier: Memory
  memory: Memory
  /** Whether a file takes back its own values, in place of sending their requests again. */
  recallsOwn: boolean
  /** The requests that were asked for. These are sent, whatever is remembered. */
  selected: ReadonlySet<Step>
  /** The servers of each value that this run has made. The memory holds the same lists, and sees them grow. */
  made: Map<string, string[]>
}

const keyOf = (name: string, value: string | undefined): string => `${name}\0${value}`

/** As `servers` of a remembered value. */
const responseServers = new WeakMap<ReceivedResponse, string[]>()

function addOnce<Item>(list: Item[] | undefined, item: Item | undefined): void {
  if (item !== undefined && !list?.includes(item)) list?.push(item)
}

/** One request on its way. */
interface Sending {
  step: Step
  /** Set once it is known where it goes. */
  plan: Plan | undefined
  /** Its fingerprint, once something has asked for it. */
  server: string | undefined
  /** The requests whose responses it has read. */
  read: Step[]
  /** Those whose earlier responses it must do without. */
  hidden: Step[]
}

export class Recall {
  readonly globals: WatchedStore = new WatchedStore()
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
  /** The responses of this run. */
  readonly #latest = new Map<Step, string[]>()
  #sending: Sending | undefined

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
    for (const [name, kept] of this.#recalled) {
      const isOwn = suite.supplies(name) || definitionOf(name, suite.collections, undefined)
      if (!isOwn || this.#scope.recallsOwn) this.#restore(kept)
    }
    if (this.globals.size + this.#known.size > 0) this.#known = new Map(this.globals)
    engine.redactor.learnValues(this.globals)
  }

  #restore({ name, value, type, source }: Remembered): void {
    if (source === 'capture') this.globals.setData(name, value, type)
    else this.globals.set(name, value, type)
  }

  /** The request on its way reads this one's response. */
  reads(step: Step): void {
    addOnce(this.#sending?.read, step)
  }

  /** Runs a request. If it holds an earlier run's values that its server must not get, it starts over without. */
  guard(
    step: Step,
    stage: StepContext,
    result: RequestResult,
    run: () => Promise<unknown>,
  ): Promise<unknown> {
    return this.#scope.recallsOwn ? this.#guard(step, stage, result, run) : run()
  }

  async #guard(
    step: Step,
    stage: StepContext,
    result: RequestResult,
    run: () => Promise<unknown>,
  ): Promise<unknown> {
    const { globals } = this
    const { made, memory } = this.#scope
    const { entry } = step
    const { locals } = stage.sources
    const outer = this.#sending
    const outerWatch = globals.watch
    const sending: Sending = { step, plan: undefined, server: undefined, read: [], hidden: [] }
    const watch: Watch = { read: undefined, written: undefined }
    const hidden: Remembered[] = []
    // A script may read, copy or change any variable.
    const readsAll = entry.before.length > 0 || entry.dialect !== undefined
    const before = readsAll ? copyOf(globals) : undefined
    const localsBefore = readsAll ? copyOf(locals) : undefined
    const checks = result.checks.length
    const logs = result.logs.length
    const notes = result.notes.length

    stage.guardPlan = (plan) => {
      const names = readsAll ? new Set([...this.#recalled.keys(), ...globals.keys()]) : watch.read
      sending.server = names || sending.read.length > 0 ? admit(plan, [...(names ?? [])]) : undefined
      sending.plan = plan
    }
    const admit = (plan: Plan, names: readonly string[]): string => {
      const server = memory.fingerprint(serverOf(plan, step))
      const link = linkOf(step)
      const values = names.flatMap((name) => {
        const kept = this.#recalled.get(name)
        if (!kept || hidden.includes(kept) || kept.servers?.includes(server) || name === link) return []
        const isHeld = globals.peek(name) === kept.value || before?.get(name) === kept.value
        return isHeld && !made.has(keyOf(name, kept.value)) ? [kept] : []
      })
      const responses = sending.read.filter((each) => {
        const earlier = !this.#latest.has(each) && this.response(each)
        const isLink = link?.startsWith(`${each.chainName}.response.`)
        return earlier && !isLink && !responseServers.get(earlier)?.includes(server)
      })
      const isNew = values.length + responses.length > 0
      const hasRows = entry.dialect !== undefined && stage.runContext.iterations !== undefined
      if (isNew && (plan.platform || hasRows || !isServerWritten(step, stage.sources))) {
        hidden.push(...values)
        sending.hidden.push(...responses)
        throw new Withheld()
      }
      for (const name of names) addOnce(made.get(keyOf(name, globals.peek(name))), server)
      for (const each of sending.read) addOnce(this.#latest.get(each), server)
      return server
    }

    this.#sending = sending
    globals.watch = watch
    try {
      for (;;) {
        try {
          return await run()
        } catch (error) {
          if (!(error instanceof Withheld)) throw error
        }
        if (before) for (const name of [...(watch.written ?? [])]) globals.copy(name, before)
        watch.written = undefined
        if (localsBefore) for (const name of [...locals.keys()]) locals.copy(name, localsBefore)
        for (const { name, value } of hidden)
          if (globals.peek(name) === value && !made.has(keyOf(name, value))) globals.delete(name)
        result.checks.length = checks
        result.logs.length = logs
        result.notes.length = notes
        result.tries = 0
        const names = [...hidden.map(({ name }) => name), ...sending.hidden.map((each) => each.chainName)]
        const message = `an earlier run gave ${names.join(', ')}, and did not reach this server with it, so this request does without`
        result.notes.push({ level: 'notice', code: 'value-of-another-server', message })
      }
    } finally {
      for (const name of watch.written ?? []) {
        const key = keyOf(name, globals.peek(name))
        if (!made.has(key)) made.set(key, [])
        addOnce(made.get(key), this.#serverOf(sending))
      }
      globals.watch = undefined
      for (const kept of hidden)
        if (!globals.has(kept.name) && !this.#supplied.has(kept.name)) this.#restore(kept)
      this.#sending = outer
      globals.watch = outerWatch
    }
  }

  /** The response of an earlier run, to a request that this one was not asked to send. */
  response(step: Step): ReceivedResponse | undefined {
    const { earlier, selected } = this.#scope
    const name = step.chainName
    if (name === undefined || selected.has(step) || this.#sending?.hidden.includes(step)) return undefined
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
    if (name === undefined || !this.#scope.recallsOwn) return
    this.#responses.set(name, isWhole ? response : undefined)
    const servers: string[] = []
    addOnce(servers, this.#serverOf(this.#sending))
    this.#latest.set(step, servers)
    if (response) responseServers.set(response, servers)
  }

  #serverOf(sending: Sending | undefined): string | undefined {
    if (sending?.plan) sending.server ??= this.#scope.memory.fingerprint(serverOf(sending.plan, sending.step))
    return sending?.server
  }

  #serversOf(name: string, value: string): string[] | undefined {
    const kept = this.#recalled.get(name)
    return this.#scope.made.get(keyOf(name, value)) ?? (kept?.value === value ? kept.servers : undefined)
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
          servers: this.#serversOf(name, value),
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

function copyOf(store: VariableStore): VariableStore {
  const copy = new VariableStore()
  for (const name of store.keys()) copy.copy(name, store)
  return copy
}

function setsCookie({ headers }: ReceivedResponse): boolean {
  return headers.some(([name]) => name.toLowerCase() === 'set-cookie')
}
