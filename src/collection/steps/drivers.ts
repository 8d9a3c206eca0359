// Chooses the driver for a request, and closes what the drivers opened when the run ends.
import { jobOf } from '../../client/engine/job.ts'
import type { OnwireError } from '../../core/errors.ts'
import { andThen, type Eventual } from '../../core/eventual.ts'
import type { RunContext } from '../runner/context.ts'
import type { PreparedStep, StepDriver, StepInput } from './driver.ts'
import { HttpSteps } from './http.ts'

export class StepDrivers {
  readonly http: HttpSteps
  readonly #runContext: RunContext
  readonly #loaded = new Map<string, Promise<StepDriver>>()
  #runs = 0

  constructor(runContext: RunContext) {
    this.#runContext = runContext
    this.http = new HttpSteps(runContext)
  }

  prepare(input: StepInput): Eventual<PreparedStep> {
    const { kind, method } = input.step.entry
    if (!kind) return this.#prepareHttp(input)
    const driver =
      this.#loaded.get(method) ?? kind().then(({ driver }) => driver(this.#runContext, this.http))
    this.#loaded.set(method, driver)
    return driver.then((each) => each.prepare(input))
  }

  /** Servers and databases stay connected until the last of the runs that overlap has ended. Gives what was left undone. */
  async during(run: () => Promise<unknown>): Promise<OnwireError | undefined> {
    let undone: OnwireError | undefined
    this.#runs++
    try {
      await run()
    } finally {
      if (--this.#runs === 0 && this.#loaded.size > 0) {
        const drivers = [...this.#loaded.values()]
        this.#loaded.clear()
        for (const closed of await Promise.allSettled(
          drivers.map(async (driver) => (await driver).close?.()),
        ))
          if (closed.status === 'fulfilled') undone ??= closed.value
      }
    }
    return undone
  }

  #prepareHttp({ step, expand, jar, sources }: StepInput): Eventual<PreparedStep> {
    return andThen(this.http.prepare(step, expand, jar, sources.environment), ({ plan, notes }) => {
      const send: PreparedStep['send'] = (listener, signal) => {
        const job = jobOf(plan, listener, signal)
        job.skipWireEvents = this.#runContext.skipWireEvents
        return this.#runContext.engine.send(job).then(() => [])
      }
      return { plan, notes, send }
    })
  }
}
