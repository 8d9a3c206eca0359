// Runs a script within its limits, in a realm that no other script has touched.
import { reasonOf } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'
import { type Bridge, installApi, type ScriptSetup } from './api.ts'
import { installLocale } from './locale.ts'
import { createLoader } from './modules.ts'
import { EngineFull, QuickJS, TimeUp, type Value } from './quickjs.ts'
import { trackRejections, withVisiblePromises } from './rejections.ts'
import { mark } from './values.ts'

export interface ScriptError {
  name: string
  message: string
  stack?: string
}

export interface Program {
  source: string
  setup: ScriptSetup
  bridge: Bridge
  /** True when the host wants the script stopped. */
  halted(): boolean
}

export const fileName = 'user-script'

const placeInScript = new RegExp(`${fileName}:(\\d+)`)

/** The innermost line of the script in a stack trace, counting from 1. */
export function lineIn(stack: string | undefined): number | undefined {
  const line = placeInScript.exec(String(stack))?.[1]
  return line === undefined ? undefined : Number(line)
}

export const overLimit: Record<'time' | 'memory' | 'stack', string> = {
  time: `the script ran for over ${limits.scriptMs / 1000}s and was stopped`,
  memory: `the script needs over ${formatSize(limits.scriptMemoryBytes)} of memory and was stopped`,
  stack: 'the script nests calls too deeply and was stopped',
}

/** Puts the engine's words for a limit into ours. */
export function asLimitError(thrown: ScriptError): ScriptError {
  const limit = (message: string): ScriptError => ({ ...thrown, name: 'Limit', message })
  if (thrown.message === 'stack overflow') return limit(overLimit.stack)
  if (thrown.name !== 'InternalError') return thrown
  if (thrown.message === 'interrupted') return limit(overLimit.time)
  return /out of memory|too long/.test(thrown.message) ? limit(overLimit.memory) : thrown
}

export function asScriptError(value: unknown): ScriptError {
  // With no memory left for an error object, QuickJS throws null.
  if (value === null || value === '') return { name: 'Limit', message: overLimit.memory }
  const { name = 'Error', message, stack } = Object(value) as Partial<ScriptError>
  const text = message ?? (typeof value === 'object' ? JSON.stringify(value) : value)
  return asLimitError({ name: String(name), message: String(text), stack })
}

/**
 * The API is compiled and installed once. After each script the engine's memory is put back as it was then, so
 * nothing of one script is left for the next, and no handle needs to be disposed.
 */
class Sandbox {
  #running: { program: Program; errors: ScriptError[] } | undefined
  #engine!: QuickJS
  #guest!: Record<'start' | 'runTest' | 'throwUnhandled', Value>
  #reset!: () => void

  static async open(): Promise<Sandbox> {
    const sandbox = new Sandbox()
    const engine = await QuickJS.open({
      bridge: (call) => sandbox.#running?.program.bridge(call) ?? '{}',
      isHalted: () => sandbox.#running?.program.halted() ?? false,
      onImport(): void {
        const lines = sandbox.#running?.program.source.split('\n') ?? []
        const line = lines.findIndex((text) => /\bimport\s*\(/.test(text)) + 1
        sandbox.#running?.errors.push({
          name: 'Import',
          message: 'import',
          stack: `${fileName}:${line || 1}`,
        })
      },
    })
    const parts = [createLoader, installLocale, trackRejections].join()
    const api = `(${installApi})(bridge, ${JSON.stringify(mark)}, ${parts})`
    sandbox.#engine = engine
    sandbox.#guest = engine.install(api, ['start', 'runTest', 'throwUnhandled'])
    sandbox.#reset = engine.snapshot()
    return sandbox
  }

  evaluate(program: Program): ScriptError[] {
    const engine = this.#engine
    const { start, runTest, throwUnhandled } = this.#guest
    const errors: ScriptError[] = []
    this.#running = { program, errors }
    engine.startClock()
    let isOverLimit = false
    const stopped = (): boolean => isOverLimit || program.halted()
    const failed = (thrown: { value: unknown } | undefined): boolean => {
      if (thrown) errors.push(asScriptError(thrown.value))
      isOverLimit ||= errors.at(-1)?.name === 'Limit'
      return thrown !== undefined
    }
    failed(engine.thrown(engine.call(start, JSON.stringify(program.setup))))
    failed(engine.thrown(engine.evaluate(withVisiblePromises(program.source), fileName)))
    while (!stopped()) {
      failed(engine.runJobs())
      const hasRun = stopped() ? undefined : engine.call(runTest)
      if (!hasRun || failed(engine.thrown(hasRun)) || !engine.number(hasRun)) break
      // A test can add another.
      if (engine.isLate) break
    }
    for (let count = 0; count < limits.scriptReports && !stopped(); count++)
      if (!failed(engine.thrown(engine.call(throwUnhandled)))) break
    // An async function turns the interruption into a rejection, which nothing may be waiting for.
    if (!stopped() && engine.isLate) errors.push({ name: 'Limit', message: overLimit.time })
    this.#running = undefined
    this.#reset()
    return errors
  }
}

let shared: Promise<Sandbox> | undefined

/** Gives what broke off the engine's work as a Limit. After any Limit, drop the engine. */
export function withinLimits(task: () => ScriptError[]): ScriptError[] {
  try {
    return task()
  } catch (error) {
    if (error instanceof TimeUp) return [{ name: 'Limit', message: overLimit.time }]
    if (error instanceof EngineFull) return [{ name: 'Limit', message: overLimit.memory }]
    const message =
      error instanceof RangeError ? overLimit.stack : `the script engine stopped: ${reasonOf(error)}`
    return [{ name: 'Limit', message }]
  }
}

/** Runs a script, then its tests, in a realm that no other script has touched. Gives what was thrown and not caught. */
export async function execute(program: Program): Promise<ScriptError[]> {
  shared ??= Sandbox.open()
  const loading = shared
  const sandbox = await loading
  if (shared !== loading) return execute(program)
  const errors = withinLimits(() => sandbox.evaluate(program))
  if (errors.some(({ name }) => name === 'Limit')) shared = undefined
  return errors
}
