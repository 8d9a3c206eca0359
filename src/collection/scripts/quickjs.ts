// QuickJS, compiled to WebAssembly, through its C interface. Only text goes in and out, and its only way out is
// the one function that it is handed.
import type {
  BorrowedHeapCharPointer,
  EvalDetectModule,
  EvalFlags,
  HostRefId,
  IntrinsicsFlags,
  JSBorrowedCharPointer,
  JSContextPointer,
  JSContextPointerPointer,
  JSRuntimePointer,
  JSValueConstPointerPointer,
  JSValuePointer,
  QuickJSEmscriptenModule,
  QuickJSFFI,
} from '@jitl/quickjs-ffi-types'
import { OnwireError, reasonOf, systemCode } from '../../core/errors.ts'
import { KiB, limits } from '../../core/limits.ts'
import { requirePackage } from '../../core/packages.ts'
import type { Bridge } from './api.ts'
import { snapshot } from './snapshot.ts'

declare const WebAssembly: {
  Memory: new (pages: { initial: number; maximum: number }) => { buffer: ArrayBuffer }
}

export interface Host {
  bridge: Bridge
  /** Is asked between instructions. */
  isHalted(): boolean
  /** The script has tried to import a module, which always fails. */
  onImport?(): void
}

/** A value inside the engine, or an exception that `thrown` takes. */
export type Value = JSValuePointer

/** There is no room in the engine for what the host hands it. */
export class EngineFull extends Error {}

/** The script's time ran out where QuickJS could not stop it: in a built-in, or in a call to the host. */
export class TimeUp extends Error {}

/** How long after its deadline a script is stopped by force, and so with no line. */
const graceMs = 500

/** The calls to the host whose cost a script decides: those that take a pattern, and all that are long. */
const mayBeSlow = (call: string): boolean => call.length > 16 * KiB || /^\["(jsonPath|validate)"/.test(call)

let watcher: { task?: () => string } | undefined

/** node:vm is here for its timeout alone, which takes a thread each time. */
function watched(task: () => string, ms: number): string {
  const { createContext, runInContext } = process.getBuiltinModule('node:vm')
  watcher ??= createContext()
  watcher.task = task
  try {
    return runInContext('task()', watcher, { timeout: Math.max(Math.ceil(ms), 1) })
  } catch (error) {
    throw systemCode(error) === 'ERR_SCRIPT_EXECUTION_TIMEOUT' ? new TimeUp() : error
  } finally {
    watcher.task = undefined
  }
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

/** One runtime with one realm, in a memory of its own. Once a method has thrown, drop it. */
export class QuickJS {
  /** It never grows, so this view stays valid. */
  readonly #memory: Buffer
  readonly #module: QuickJSEmscriptenModule
  readonly #ffi: QuickJSFFI
  readonly #runtime: JSRuntimePointer
  readonly #context: JSContextPointer
  /** Room for the pointers to a call's arguments. It is the first thing on the heap. */
  readonly #argv: number
  #deadline = Number.POSITIVE_INFINITY

  private constructor(module: QuickJSEmscriptenModule, ffi: QuickJSFFI, memory: ArrayBuffer, host: Host) {
    this.#memory = Buffer.from(memory)
    this.#module = module
    this.#ffi = ffi
    this.#argv = module._malloc(8)
    module.callbacks = {
      callFunction: (_, context, _this, _count, argv) => {
        const call = this.#take(ffi.QTS_GetString(context, ffi.QTS_ArgvGetJSValueConstPointer(argv, 0)))
        const ms = this.#msLeft()
        return this.#string(mayBeSlow(call) ? watched(() => host.bridge(call), ms) : host.bridge(call))
      },
      // The build has each loop of the engine call this too, now and then: see scripts/build/quickjs.ts.
      shouldInterrupt: () => (this.#msLeft() < graceMs || host.isHalted() ? 1 : 0),
      loadModuleSource: (_, _runtime, context) => {
        host.onImport?.()
        ffi.QTS_Throw(context, this.evaluate('new Error("import is not supported")', 'api'))
        return 0 as BorrowedHeapCharPointer
      },
      normalizeModule: () => 0 as BorrowedHeapCharPointer,
      freeHostRef(): void {},
    }
    this.#runtime = ffi.QTS_NewRuntime()
    ffi.QTS_RuntimeSetMaxStackSize(this.#runtime, limits.scriptStackBytes)
    ffi.QTS_RuntimeEnableInterruptHandler(this.#runtime)
    ffi.QTS_RuntimeEnableModuleLoader(this.#runtime, 0)
    this.#context = ffi.QTS_NewContext(this.#runtime, 0 as IntrinsicsFlags)
  }

  static async open(host: Host): Promise<QuickJS> {
    try {
      const { QuickJSFFI } = await import('@jitl/quickjs-wasmfile-release-sync/ffi')
      type Load = (options: object) => Promise<QuickJSEmscriptenModule>
      // Not the package's own, whose WebAssembly lacks the checks of the clock.
      const load = requirePackage<Load>('@jitl/quickjs-wasmfile-release-sync/emscripten-module')
      // QuickJS cannot measure its allocations under WebAssembly, so the memory's size is the limit.
      // Pages cost nothing until they are touched.
      const pages = limits.scriptMemoryBytes / (64 * KiB)
      const wasmMemory = new WebAssembly.Memory({ initial: pages, maximum: pages })
      const module = await withLateOptimising(() => load({ wasmMemory, printErr(): void {} }))
      return new QuickJS(module, new QuickJSFFI(module), wasmMemory.buffer, host)
    } catch (error) {
      throw new OnwireError('bad-input', `cannot start the script engine: ${reasonOf(error)}`, {
        hint: 'scripts need WebAssembly; check NODE_OPTIONS and ulimit -v, or reinstall onwire',
        cause: error,
      })
    }
  }

  startClock(): void {
    this.#deadline = performance.now() + limits.scriptMs
  }

  get isLate(): boolean {
    return performance.now() > this.#deadline
  }

  /** `expression` may use `bridge`, and gives an object with these functions. */
  install<Name extends string>(expression: string, names: readonly Name[]): Record<Name, Value> {
    const [ffi, context] = [this.#ffi, this.#context]
    // Compilers that keep function names wrap each function in a call to __name.
    const code = this.evaluate(`(bridge) => { const __name = (f) => f; return ${expression} }`, 'api')
    const guest = this.call(code, ffi.QTS_NewFunction(context, 'bridge', 1, false, 1 as HostRefId))
    this.free(code)
    const failure = this.thrown(guest)
    if (failure) throw new Error(`the script API does not install: ${JSON.stringify(failure.value)}`)
    const members = names.map((name) => [name, ffi.QTS_GetProp(context, guest, this.#string(name))])
    return Object.fromEntries(members)
  }

  /** Gives the function that puts the engine back as it is now. Values made after this are lost then. */
  snapshot(): () => void {
    return snapshot(this.#memory, this.#argv)
  }

  evaluate(source: string, fileName: string): Value {
    const [start, length] = this.#put(source)
    const value = this.#ffi.QTS_Eval(
      this.#context,
      start,
      length,
      fileName,
      0 as EvalDetectModule,
      0 as EvalFlags,
    )
    this.#module._free(start)
    return value
  }

  /** Takes two arguments at most, and frees them. */
  call(callee: Value, ...args: (string | Value)[]): Value {
    const ffi = this.#ffi
    const values = args.map((each) => (typeof each === 'string' ? this.#string(each) : each))
    for (const [at, value] of values.entries()) this.#memory.writeUInt32LE(value, this.#argv + at * 4)
    const argv = this.#argv as JSValueConstPointerPointer
    const result = ffi.QTS_Call(this.#context, callee, ffi.QTS_GetUndefined(), values.length, argv)
    for (const value of values) this.free(value)
    return result
  }

  /** Runs what promises have queued. Gives what a job threw, which only an interruption or a lack of memory can do. */
  runJobs(): { value: unknown } | undefined {
    const ffi = this.#ffi
    if (!ffi.QTS_IsJobPending(this.#runtime)) return undefined
    const result = ffi.QTS_ExecutePendingJob(this.#runtime, -1, this.#argv as JSContextPointerPointer)
    const value = this.copy(result)
    this.free(result)
    return typeof value === 'number' ? undefined : { value }
  }

  /** What was thrown, if `result` is an exception. */
  thrown(result: Value): { value: unknown } | undefined {
    const exception = this.#ffi.QTS_ResolveException(this.#context, result)
    if (!exception) return undefined
    const value = this.copy(exception)
    this.free(exception)
    return { value }
  }

  /** As JSON has it, with an error's name, message and stack. What JSON cannot hold becomes text. */
  copy(value: Value): unknown {
    const [ffi, context] = [this.#ffi, this.#context]
    const typeName = ffi.QTS_Typeof(context, value)
    const type = this.#read(typeName)
    this.#module._free(typeName)
    if (type === 'number') return this.number(value)
    if (type === 'bigint') return this.#take(ffi.QTS_GetString(context, value))
    if (type === 'symbol') return `Symbol(${this.#take(ffi.QTS_GetSymbolDescriptionOrKey(context, value))})`
    const text = this.#take(ffi.QTS_Dump(context, value))
    try {
      return JSON.parse(text)
    } catch {
      return text
    }
  }

  number(value: Value): number {
    return this.#ffi.QTS_GetFloat64(this.#context, value)
  }

  free(value: Value): void {
    this.#ffi.QTS_FreeValuePointer(this.#context, value)
  }

  /** Until the script is stopped by force, which this does. */
  #msLeft(): number {
    const ms = this.#deadline + graceMs - performance.now()
    if (ms < 0) throw new TimeUp()
    return ms
  }

  /** As a C string, which the caller frees. */
  #put(text: string): [start: BorrowedHeapCharPointer, length: number] {
    const length = Buffer.byteLength(text)
    const start = this.#module._malloc(length + 1)
    if (!start) throw new EngineFull()
    this.#memory.write(text, start, length)
    this.#memory[start + length] = 0
    return [start as BorrowedHeapCharPointer, length]
  }

  #string(text: string): Value {
    const [start] = this.#put(text)
    const value = this.#ffi.QTS_NewString(this.#context, start)
    this.#module._free(start)
    if (!value) throw new EngineFull()
    return value
  }

  #read(start: number): string {
    return start ? this.#memory.toString('utf8', start, this.#memory.indexOf(0, start)) : ''
  }

  #take(start: JSBorrowedCharPointer): string {
    if (!start) return ''
    const text = this.#read(start)
    this.#ffi.QTS_FreeCString(this.#context, start)
    return text
  }
}
