// The QuickJS realm in which all the scripts of one Postman collection run.
import { type Bindings, callIn } from '../../../collection/scripts/journal.ts'
import { installLocale } from '../../../collection/scripts/locale.ts'
import { createLoader } from '../../../collection/scripts/modules.ts'
import { QuickJS, type Value } from '../../../collection/scripts/quickjs.ts'
import { trackRejections, withVisiblePromises } from '../../../collection/scripts/rejections.ts'
import {
  asScriptError,
  fileName,
  overLimit,
  type ScriptError,
  withinLimits,
} from '../../../collection/scripts/sandbox.ts'
import { reasonOf } from '../../../core/errors.ts'
import { type Guest, installPostman } from './guest/api.ts'
import { extendChai } from './guest/assertions.ts'
import { defineLibraries } from './guest/libraries.ts'
import { defineLists } from './guest/lists.ts'
import { defineMessages } from './guest/messages.ts'
import { defineTimers } from './guest/timers.ts'
import { defineVariables } from './guest/variables.ts'
import type { Execution } from './model.ts'

const parts = Object.entries({
  createLoader,
  defineLibraries,
  defineLists,
  defineMessages,
  defineTimers,
  defineVariables,
  extendChai,
  installLocale,
  trackRejections,
})
  .map(([name, code]) => `${name}: ${code}`)
  .join()

/** It has an engine of its own, whose memory goes with it. */
export class Realm {
  /** Set once a limit has stopped the engine part of the way through something. */
  isBroken = false
  /** What the running script may call. */
  bindings: readonly Bindings[] = []
  #engine!: QuickJS
  #guest!: Record<keyof Guest, Value>

  static async open(): Promise<Realm> {
    const realm = new Realm()
    realm.#engine = await QuickJS.open({
      bridge: (call) => realm.#answer(call),
      isHalted: () => realm.isBroken,
    })
    realm.#guest = realm.#engine.install(`(${installPostman})(bridge, {${parts}})`, [
      'start',
      'settle',
      'finish',
    ])
    return realm
  }

  /**
   * Each of these runs until the script has to wait, and gives what was thrown and not caught. If the script
   * then `isOver`, it is finished too.
   */
  start(execution: Execution, source: string, isOver: () => boolean): ScriptError[] {
    const script = `(async function () {${withVisiblePromises(source)}\n})`
    return this.#watch(() => this.#call('start', execution, script), isOver)
  }

  settle(id: number, error: string | null, value: unknown, isOver: () => boolean): ScriptError[] {
    return this.#watch(() => this.#call('settle', [id, error, value]), isOver)
  }

  #answer(call: string): string {
    try {
      const [name, ...args] = JSON.parse(call) as [string, ...never[]]
      return JSON.stringify({ value: callIn(this.bindings, name, args) })
    } catch (error) {
      return JSON.stringify({ error: reasonOf(error) })
    }
  }

  #call(method: keyof Guest, data: unknown, script?: string): ScriptError[] {
    const engine = this.#engine
    const compiled = script === undefined ? [] : [engine.evaluate(script, fileName)]
    let thrown = compiled[0] ? engine.thrown(compiled[0]) : undefined
    if (!thrown) {
      const result = engine.call(this.#guest[method], JSON.stringify(data), ...compiled)
      thrown = engine.thrown(result) ?? engine.runJobs()
      engine.free(result)
    }
    if (thrown) return [asScriptError(thrown.value)]
    return engine.isLate ? [{ name: 'Limit', message: overLimit.time }] : []
  }

  #watch(task: () => ScriptError[], isOver: () => boolean): ScriptError[] {
    this.#engine.startClock()
    const isLimit = ({ name }: ScriptError): boolean => name === 'Limit'
    const errors = withinLimits(() => {
      const thrown = task()
      const goesOn = this.isBroken || thrown.some(isLimit) || (thrown.length === 0 && !isOver())
      return goesOn ? thrown : [...thrown, ...this.#call('finish', null)]
    })
    if (errors.some(isLimit)) this.isBroken = true
    return errors
  }
}
