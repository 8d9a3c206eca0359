// QuickJS, compiled to WebAssembly. Its only way out is the one function that it is handed.
import { createContext, Script } from 'node:vm'
import type {
  QuickJSContext,
  QuickJSHandle,
  QuickJSSyncVariant,
  QuickJSWASMModule,
} from 'quickjs-emscripten-core'
import { OnwireError, reasonOf, systemCode } from '../../core/errors.ts'
import { KiB, limits, MiB } from '../../core/limits.ts'
import { formatSize } from '../../core/units.ts'
import { type Bridge, installApi, type ScriptSetup } from './api.ts'
import { installLocale } from './locale.ts'
import { createLoader } from './modules.ts'
import { trackRejections, withVisiblePromises } from './rejections.ts'
import { snapshot } from './snapshot.ts'
import { mark } from './values.ts'

declare const WebAssembly: {
  Memory: new (pages: { initial: number; maximum: number }) => { buffer: ArrayBuffer }
}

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

/** The engine's stack, and its heap with the API installed, end well below this. */
const startBytes = 8 * MiB

export const fileName = 'user-script'

/** The innermost line of the script in a stack trace, counting from 1. */
export function lineIn(stack: string | undefined): number | undefined {
  const line = new RegExp(`${fileName}:(\\d+)`).exec(String(stack))?.[1]
  return line === undefined ? undefined : Number(line)
}

/**
 * V8 starts to optimise the engine after a few milliseconds of its work, which takes longer than most runs. An
 * instance keeps the budget that it starts with, so with a large one that is left to scripts that compute a lot.
 */
async function withLateOptimising<Result>(start: () => Promise<Result>): Promise<Result> {
  const { cachedDataVersionTag, setFlagsFromString } = process.getBuiltinModule('node:v8')
  const tag = cachedDataVersionTag()
  setFlagsFromString('--wasm-tiering-budget=2000000000')
  try {
    return await start()
  } finally {
    // Cached code loads only under the flags that it was made with. V8 has had two defaults, and tells neither.
    for (const budget of [1_800_000, 13_000_000])
      if (cachedDataVersionTag() !== tag) setFlagsFromString(`--wasm-tiering-budget=${budget}`)
  }
}

export async function loadEngine(): Promise<{ engine: QuickJSWASMModule; memory: ArrayBuffer }> {
  try {
    const core = await import('quickjs-emscripten-core')
    const build: unknown = (await import('@jitl/quickjs-singlefile-cjs-release-sync')).default
    const variant = ((build as { default?: unknown }).default ?? build) as QuickJSSyncVariant
    // QuickJS cannot measure its allocations under WebAssembly, so the memory's size is the limit.
    // Pages cost nothing until they are touched.
    const pages = limits.scriptMemoryBytes / (64 * KiB)
    const wasmMemory = new WebAssembly.Memory({ initial: pages, maximum: pages })
    const emscriptenModule = { wasmMemory: wasmMemory as never, printErr: (): void => {} }
    const engine = await withLateOptimising(() =>
      core.newQuickJSWASMModuleFromVariant(core.newVariant(variant, { emscriptenModule })),
    )
    return { engine, memory: wasmMemory.buffer }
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

/**
 * The API is compiled and installed once. After each script the engine's memory is put back as it was then, so
 * nothing of one script is left for the next, and no handle needs to be disposed.
 */
class Sandbox {
  readonly #context: QuickJSContext
  readonly #start: QuickJSHandle
  readonly #runTests: QuickJSHandle
  readonly #unhandled: QuickJSHandle
  readonly #reset: () => void
  #running: { program: Program; deadline: number; errors: ScriptError[] } | undefined

  constructor({ engine, memory }: Awaited<ReturnType<typeof loadEngine>>) {
    const runtime = engine.newRuntime()
    runtime.setMaxStackSize(limits.scriptStackBytes)
    runtime.setInterruptHandler(
      () =>
        this.#running !== undefined &&
        (this.#running.program.halted() || performance.now() > this.#running.deadline),
    )
    runtime.setModuleLoader(() => {
      const lines = this.#running?.program.source.split('\n') ?? []
      const line = lines.findIndex((text) => /\bimport\s*\(/.test(text)) + 1
      this.#running?.errors.push({ name: 'Import', message: 'import', stack: `${fileName}:${line || 1}` })
      return { error: new Error('import is not supported') }
    })
    const context = runtime.newContext()
    const bridge = context.newFunction('bridge', (call) =>
      context.newString(this.#running?.program.bridge(context.getString(call)) ?? '{}'),
    )
    const api = `(${installApi})(bridge, ${JSON.stringify(mark)}, ${createLoader}, ${installLocale})`
    const code = asGuestCode(`({ ...${api}, unhandled: (${trackRejections})() })`)
    const install = context.unwrapResult(context.evalCode(code, 'api', { type: 'global' }))
    const guest = context.unwrapResult(context.callFunction(install, context.undefined, bridge))
    this.#context = context
    this.#start = context.getProp(guest, 'start')
    this.#runTests = context.getProp(guest, 'runTests')
    this.#unhandled = context.getProp(guest, 'unhandled')
    // Each of these is made on first use and then kept, so it must be in the snapshot.
    void [context.global, context.null, context.true, context.false]
    this.#reset = snapshot(memory, startBytes)
  }

  evaluate(program: Program): ScriptError[] {
    const context = this.#context
    const errors: ScriptError[] = []
    const deadline = performance.now() + limits.scriptMs
    this.#running = { program, deadline, errors }
    const stopped = (): boolean => program.halted() || errors.some((error) => error.name === 'Limit')
    const drain = (): void => {
      const { error } = context.runtime.executePendingJobs()
      if (error) errors.push(thrownBy(context, error))
    }
    context.callFunction(this.#start, context.undefined, context.newString(JSON.stringify(program.setup)))
    const result = context.evalCode(withVisiblePromises(program.source), fileName, { type: 'global' })
    if (result.error) errors.push(thrownBy(context, result.error))
    if (!stopped()) drain()
    if (!stopped()) {
      context.callFunction(this.#runTests, context.undefined)
      drain()
    }
    const reasons = stopped() ? undefined : context.callFunction(this.#unhandled, context.undefined)
    if (reasons && !reasons.error)
      for (
        let at = 0, count = context.getNumber(context.getProp(reasons.value, 'length'));
        at < Math.min(count, limits.scriptReports);
        at++
      )
        errors.push(thrownBy(context, context.getProp(reasons.value, at)))
    // An async function turns the interruption into a rejection, which nothing may be waiting for.
    if (!stopped() && performance.now() > deadline) errors.push({ name: 'Limit', message: overLimit.time })
    this.#running = undefined
    this.#reset()
    return errors
  }
}

let shared: Promise<Sandbox> | undefined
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

/** Runs a script, then its tests, in a realm that no other script has touched. Gives what was thrown and not caught. */
export async function execute(program: Program): Promise<ScriptError[]> {
  shared ??= loadEngine().then((loaded) => new Sandbox(loaded))
  const loading = shared
  const sandbox = await loading
  if (shared !== loading) return execute(program)
  const errors = watch(() => sandbox.evaluate(program))
  if (errors.some(({ name }) => name === 'Limit')) shared = undefined
  return errors
}
