// The QuickJS realm in which all the scripts of one Postman collection run.
import type { QuickJSContext, QuickJSHandle } from 'quickjs-emscripten-core'
import type { Bindings } from '../../../collection/scripts/journal.ts'
import { installLocale } from '../../../collection/scripts/locale.ts'
import { createLoader } from '../../../collection/scripts/modules.ts'
import { trackRejections, withVisiblePromises } from '../../../collection/scripts/rejections.ts'
import {
  asGuestCode,
  fileName,
  loadEngine,
  overLimit,
  type ScriptError,
  thrownBy,
  watch,
} from '../../../collection/scripts/sandbox.ts'
import { reasonOf } from '../../../core/errors.ts'
import { limits } from '../../../core/limits.ts'
import { installPostman } from './guest/api.ts'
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

/** It has an engine of its own, whose memory goes with it, so nothing in it is ever disposed. */
export class Realm {
  /** Set once a limit has stopped the engine part of the way through something. */
  isBroken = false
  /** What the running script may call. */
  bindings: Bindings = {}
  readonly #context: QuickJSContext
  readonly #guest: QuickJSHandle
  #deadline = Number.POSITIVE_INFINITY

  private constructor(context: QuickJSContext) {
    this.#context = context
    context.runtime.setMaxStackSize(limits.scriptStackBytes)
    context.runtime.setInterruptHandler(() => this.isBroken || performance.now() > this.#deadline)
    const bridge = context.newFunction('bridge', (call) =>
      context.newString(this.#answer(context.getString(call))),
    )
    const code = asGuestCode(`(${installPostman})(bridge, {${parts}})`)
    const install = context.unwrapResult(context.evalCode(code, 'api', { type: 'global' }))
    this.#guest = context.unwrapResult(context.callFunction(install, context.undefined, bridge))
  }

  static async open(): Promise<Realm> {
    return new Realm((await loadEngine()).engine.newRuntime().newContext())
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
      return JSON.stringify({
        value: Object.hasOwn(this.bindings, name) ? this.bindings[name]?.(...args) : undefined,
      })
    } catch (error) {
      return JSON.stringify({ error: reasonOf(error) })
    }
  }

  #call(method: string, data: unknown, script?: string): ScriptError[] {
    const context = this.#context
    const compiled = script === undefined ? undefined : context.evalCode(script, fileName, { type: 'global' })
    if (compiled?.error) return [thrownBy(context, compiled.error)]
    const args = [context.newString(JSON.stringify(data)), ...(compiled ? [compiled.value] : [])]
    const called = context.callMethod(this.#guest, method, args)
    for (const handle of args) handle.dispose()
    const { error } = called.error ? called : context.runtime.executePendingJobs()
    if (error) return [thrownBy(context, error)]
    return performance.now() > this.#deadline ? [{ name: 'Limit', message: overLimit.time }] : []
  }

  #watch(task: () => ScriptError[], isOver: () => boolean): ScriptError[] {
    this.#deadline = performance.now() + limits.scriptMs
    const isLimit = ({ name }: ScriptError): boolean => name === 'Limit'
    const errors = watch(() => {
      const thrown = task()
      const goesOn = this.isBroken || thrown.some(isLimit) || (thrown.length === 0 && !isOver())
      return goesOn ? thrown : [...thrown, ...this.#call('finish', null)]
    })
    if (errors.some(isLimit)) this.isBroken = true
    return errors
  }
}
