// The order of a Postman collection's requests, and what its scripts share.

import type { DialectRun } from '../../../collection/extensions.ts'
import type { RequestResult } from '../../../collection/runner/result.ts'
import type { StepContext } from '../../../collection/runner/step-run.ts'
import { type Step, titleOf } from '../../../collection/syntax/directives.ts'
import { OnwireError } from '../../../core/errors.ts'
import { limits } from '../../../core/limits.ts'
import { markOf, wordOf } from './names.ts'
import { Realm } from './realm.ts'
import { type NextRequest, RequestRun } from './request-run.ts'
import { Variables } from './variables.ts'

type Row = ReadonlyMap<string, unknown>

export class PostmanRun implements DialectRun {
  readonly #steps: readonly Step[]
  readonly #rows: readonly Row[]
  #variables: Variables | undefined
  #realm: Realm | undefined
  #iteration = 0
  #jumps = 0
  /** The index that a script has chosen to go on from. */
  #next: number | undefined

  /** The steps are run once for each row. */
  constructor(steps: readonly Step[], rows: readonly Row[] = [new Map()]) {
    this.#steps = steps
    this.#rows = rows
  }

  /** A step's scripts may choose the next one. */
  *order(done: Map<Step, unknown>): Iterable<Step> {
    const seen = new Set<Step>()
    for (this.#iteration = 0; this.#iteration < this.#rows.length; this.#iteration++) {
      for (let index = 0, step = this.#steps[0]; step; step = this.#steps[index]) {
        this.#next = undefined
        if (seen.has(step)) done.delete(step)
        seen.add(step)
        yield step
        index = this.#next ?? index + 1
      }
    }
  }

  run(step: Step, stage: StepContext, result: RequestResult): Promise<void> {
    const isMixed = (): boolean => !step.collection.entries.every(markOf)
    const { delayMs, onEnvironment } = stage.runContext
    const isFirst = !this.#variables
    const variables = this.#variables ?? new Variables(stage.sources, isMixed())
    this.#variables = variables
    if (isFirst) onEnvironment?.((rows) => variables.updated(rows))
    const waitMs = step.waitMs ?? (isFirst ? undefined : delayMs)
    variables.enter(stage.sources, this.#rows[this.#iteration] ?? new Map())
    // A report has the name that Postman shows, and not the word that the import made of it.
    const { title } = step.entry
    if (title) result.name = title + result.name.slice(titleOf(step).length)
    if (this.#rows.length > 1) result.name += ` [row ${this.#iteration + 1}]`
    return new RequestRun({ ...step, waitMs }, stage, result, {
      variables,
      iteration: this.#iteration,
      iterationCount: this.#rows.length,
      realm: async () => {
        if (!this.#realm || this.#realm.isBroken) this.#realm = await Realm.open()
        return this.#realm
      },
      setNext: (name) => this.#setNext(name, step),
    }).run()
  }

  /** As in Postman, an id comes before a name, and of two with one name the last is meant. */
  #setNext(name: string | null, { collection }: Step): NextRequest {
    const steps = this.#steps
    this.#next = steps.length
    // Collections often write these for null, which works in Postman since no request has such a name.
    if (name === null || name === 'null' || name === '') return 'chosen'
    if (++this.#jumps > limits.collectionRequests)
      throw new OnwireError(
        'limit-exceeded',
        `setNextRequest was called over ${limits.collectionRequests} times`,
      )
    const title = name.replace(/\s+/g, ' ').trim()
    const found = [
      steps.findLastIndex(({ entry }) => wordOf(entry, 'id') === name),
      steps.findLastIndex(({ entry }) => entry.title === title),
      steps.findLastIndex(({ entry }) => entry.name === name),
    ].find((index) => index >= 0)
    this.#next = found ?? steps.length
    if (found !== undefined) return 'chosen'
    const exists = collection.entries.some(
      (entry) => wordOf(entry, 'id') === name || entry.title === title || entry.name === name,
    )
    return exists ? 'unselected' : 'unknown'
  }
}
