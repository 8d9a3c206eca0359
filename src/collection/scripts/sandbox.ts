// QuickJS, compiled to WebAssembly. Its only way out is the one function that it is handed.
import { createContext, Script } from 'node:vm'
import type {
  QuickJSContext,
  QuickJSHandle,
  QuickJSSyncVariant,
  QuickJSWASMModule,
} from 'quickjs-emscripten-core'
import { OnwireError, reasonOf, systemCode } from '../../core/errors.ts'
import { KiB, limits } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'
import { type Bridge, installApi, type ScriptSetup } from './api.ts'
import { createLoader } from './modules.ts'

declare const WebAssembly: { Memory: new (pages: { initial: number; maximum: number }) => never }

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

/** The innermost line of the script in a stack trace, counting from 1. */
export function lineIn(stack: string | undefined): number | undefined {
  const line = new RegExp(`${fileName}:(\\d+)`).exec(String(stack))?.[1]
  return line === undefined ? undefined : Number(line)
}

export async function loadEngine(): Promise<QuickJSWASMModule> {
  try {
    const core = await import('quickjs-emscripten-core')
    const build: unknown = (await import('@jitl/quickjs-singlefile-cjs-release-sync')).default
    const variant = ((build as { default?: unknown }).default ?? build) as QuickJSSyncVariant
    // QuickJS cannot measure its allocations under WebAssembly, so the memory's size is the limit.
    // Pages cost nothing until they are touched.
    const pages = limits.scriptMemoryBytes / (64 * KiB)
    const wasmMemory = new WebAssembly.Memory({ initial: pages, maximum: pages })
    const emscriptenModule = { wasmMemory, printErr: (): void => {} }
    return await core.newQuickJSWASMModuleFromVariant(core.newVariant(variant, { emscriptenModule }))
  } catch (error) {
    throw new OnwireError('bad-input', `cannot start the script engine: ${reasonOf(error)}`, {
      hint: 'scripts need WebAssembly; check NODE_OPTIONS and ulimit -v, or reinstall onwire',
      cause: error,
    })
  }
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

export function thrownBy(context: QuickJSContext, handle: QuickJSHandle): ScriptError {
  const value: unknown = handle.consume(context.dump)
  // With no memory left for an error object, QuickJS throws null.
  if (value === null || value === '') return { name: 'Limit', message: overLimit.memory }
  const { name = 'Error', message, stack } = Object(value) as Partial<ScriptError>
  const text = message ?? (typeof value === 'object' ? JSON.stringify(value) : value)
  return asLimitError({ name: String(name), message: String(text), stack })
}

/** A function of the bridge. Compilers that keep function names wrap each function in a call to __name. */
export function asGuestCode(expression: string): string {
  return `(bridge) => { const __name = (f) => f; return ${expression} }`
}

function evaluate(engine: QuickJSWASMModule, program: Program): ScriptError[] {
  const deadline = performance.now() + limits.scriptMs
  const runtime = engine.newRuntime()
  runtime.setMaxStackSize(limits.scriptStackBytes)
  runtime.setInterruptHandler(() => program.halted() || performance.now() > deadline)
  const context = runtime.newContext()
  const errors: ScriptError[] = []
  runtime.setModuleLoader(() => {
    const line = program.source.split('\n').findIndex((text) => /\bimport\s*\(/.test(text)) + 1
    errors.push({ name: 'Import', message: 'import', stack: `${fileName}:${line || 1}` })
    return { error: new Error('import is not supported') }
  })
  const drain = (): void => {
    const { error } = runtime.executePendingJobs()
    if (error) errors.push(thrownBy(context, error))
  }

  const api = asGuestCode(`(${installApi})(bridge, ${JSON.stringify(program.setup)}, ${createLoader})`)
  const bridge = context.newFunction('bridge', (call) =>
    context.newString(program.bridge(context.getString(call))),
  )
  const install = context.unwrapResult(context.evalCode(api, 'api', { type: 'global' }))
  const runTests = context.unwrapResult(context.callFunction(install, context.undefined, bridge))

  const result = context.evalCode(program.source, fileName, { type: 'global' })
  if (result.error) errors.push(thrownBy(context, result.error))
  const stopped = (): boolean => program.halted() || errors.some((error) => error.name === 'Limit')
  if (!stopped()) drain()
  if (!result.error) {
    const state = context.getPromiseState(result.value)
    if (state.type === 'rejected') errors.push(thrownBy(context, state.error))
    else if (state.type === 'fulfilled' && !state.notAPromise) state.value.dispose()
    result.value.dispose()
  }
  if (!stopped()) {
    context.callFunction(runTests, context.undefined).dispose()
    drain()
  }
  // An async function turns the interruption into a rejection, which nothing may be waiting for.
  if (!stopped() && performance.now() > deadline) errors.push({ name: 'Limit', message: overLimit.time })
  for (const owned of [runTests, install, bridge, context, runtime]) owned.dispose()
  return errors
}

let shared: Promise<QuickJSWASMModule> | undefined
const watched = new Script('task()')
const watcher = createContext({})

/**
 * QuickJS looks at the clock only between instructions, and one instruction can take long. node:vm is
 * here for its timeout alone, which can stop WebAssembly anywhere. After a Limit, drop the engine.
 */
export function watch(task: () => ScriptError[]): ScriptError[] {
  try {
    watcher.task = task
    return watched.runInContext(watcher, { timeout: limits.scriptMs + 500 })
  } catch (error) {
    if (systemCode(error) === 'ERR_SCRIPT_EXECUTION_TIMEOUT')
      return [{ name: 'Limit', message: overLimit.time }]
    const message =
      error instanceof RangeError ? overLimit.stack : `the script engine stopped: ${reasonOf(error)}`
    return [{ name: 'Limit', message }]
  } finally {
    watcher.task = undefined
  }
}

/** Runs a script, then its tests, in a new realm. Gives what was thrown and not caught. */
export async function execute(program: Program): Promise<ScriptError[]> {
  shared ??= loadEngine()
  const loading = shared
  const engine = await loading
  if (shared !== loading) return execute(program)
  const errors = watch(() => evaluate(engine, program))
  if (errors.some(({ name }) => name === 'Limit')) shared = undefined
  return errors
}
