// Chooses the driver for a request, and closes what the drivers opened when the run ends.
import type { OnwireError } from '../../core/errors.ts'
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

  prepare(input: StepInput): Promise<PreparedStep> {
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

  async #prepareHttp({ step, expand, jar, sources }: StepInput): Promise<PreparedStep> {
    const { plan, notes } = await this.http.prepare(step, expand, jar, sources.environment)
    const send: PreparedStep['send'] = async (listener, signal) => {
      await this.#runContext.engine.send({
        signal,
        ...plan,
        listener,
        skipWireEvents: this.#runContext.skipWireEvents,
      })
      return []
    }
    return { plan, notes, send }
  }
}
