// QuickJS looks at the clock only between a script's instructions, and one built-in can run for hours. Only a
// second thread could stop it from outside, and starting one costs more than most scripts. So every loop of the
// engine is made to burn fuel, and to call the host whenever that has run out.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import type * as Parser from 'wasmparser'
import { root } from './output.ts'

// Its enums are declared const, so they cannot be imported by name.
const parser = createRequire(import.meta.url)('wasmparser')
const { BinaryReader, BinaryReaderState: State, ExternalKind, OperatorCode: Op, SectionCode } = parser

declare const WebAssembly: { validate(bytes: Uint8Array): boolean }

const folder = `${root}node_modules/@jitl/quickjs-wasmfile-release-sync/dist`
const [i32, noResult, mutable] = [0x7f, 0x40, 1]

/** LEB128 with its sign bit clear, so that it reads the same as signed and unsigned. */
function leb(value: number): number[] {
  return value < 64 ? [value] : [(value & 127) | 128, ...leb(value >>> 7)]
}

function sized(pieces: Uint8Array[]): Buffer {
  const content = Buffer.concat(pieces)
  return Buffer.concat([Buffer.from(leb(content.length)), content])
}

/** `fuel` and the index after it are two new globals, and `check` is the host's function. */
function meter(fuel: number, check: number): Record<'globals' | 'turn' | 'bytes', Buffer> {
  // A few milliseconds of work.
  const full = [Op.i32_const, ...leb(1_000_000)]
  const [get, set] = [Op.global_get, Op.global_set].map((code) => [code, fuel]) as [number[], number[]]
  const burn = (...amount: number[]): number[] => [...get, ...amount, Op.i32_sub, ...set]
  const refuel = [...full, ...set, Op.i32_const, 0, Op.call, check, Op.drop]
  const ifEmpty = [...get, Op.i32_const, 0, Op.i32_le_s, Op.if, noResult, ...refuel, Op.end]
  const length = [Op.global_get, fuel + 1]
  return {
    globals: Buffer.from([i32, mutable, ...full, Op.end, i32, mutable, ...full, Op.end]),
    turn: Buffer.from([...burn(Op.i32_const, 1), ...ifEmpty]),
    // To copy or fill memory is one instruction, whose length is on top of the stack.
    bytes: Buffer.from([
      Op.global_set,
      fuel + 1,
      ...burn(...length, Op.i32_const, 5, Op.i32_shr_u),
      ...length,
    ]),
  }
}

/** The engine's WebAssembly. It calls `shouldInterrupt` with no runtime, and ignores the answer: the host must throw. */
export function meteredQuickJs(): Buffer {
  const wasm = new Uint8Array(readFileSync(`${folder}/emscripten-module.wasm`))
  // The names of the imports are minified.
  const loader = readFileSync(`${folder}/emscripten-module.cjs`, 'utf8')
  const checkName = /(\w+):function\(\w+\)\{return \w+\.callbacks\.shouldInterrupt\(/.exec(loader)?.[1]
  const reader: Parser.BinaryReader = new BinaryReader()
  reader.setData(wasm.buffer, 0, wasm.length)
  const output: Uint8Array[] = []
  const imports: string[] = []
  let [id, start] = [0, 0]
  let bodies: Uint8Array[] = []
  let body: Uint8Array[] = []
  let code: ReturnType<typeof meter> | undefined
  function upTo(end: number): Uint8Array {
    const piece = wasm.subarray(start, end)
    start = end
    return piece
  }
  const afterNumber = (at: number): number => ((wasm[at] ?? 0) < 128 ? at + 1 : afterNumber(at + 1))

  for (let before = 0; reader.read(); before = reader.position) {
    const { state, result, position } = reader
    if (state === State.ERROR) throw reader.error
    if (state === State.BEGIN_WASM) output.push(upTo(position))
    else if (state === State.BEGIN_SECTION) {
      id = (result as Parser.ISectionInformation).id
      start = afterNumber(start + 1)
      bodies = id === SectionCode.Code || id === SectionCode.Global ? [upTo(afterNumber(start))] : []
    } else if (state === State.IMPORT_SECTION_ENTRY) {
      const { kind, field } = result as Parser.IImportEntry
      if (kind === ExternalKind.Function) imports.push(Buffer.from(field).toString())
      if (kind === ExternalKind.Global) throw new Error('QuickJS imports a global')
    } else if (state === State.BEGIN_FUNCTION_BODY) {
      start = afterNumber(start)
      body = []
    } else if (state === State.CODE_OPERATOR && code) {
      const operator = (result as Parser.IOperatorInformation).code
      if (operator === Op.loop) body.push(upTo(position), code.turn)
      if (operator === Op.memory_copy || operator === Op.memory_fill) body.push(upTo(before), code.bytes)
    } else if (state === State.END_FUNCTION_BODY) bodies.push(sized([...body, upTo(position)]))
    else if (state === State.END_SECTION) {
      bodies.push(upTo(position))
      if (id === SectionCode.Global) {
        const check = imports.indexOf(checkName ?? '')
        if (check < 0) throw new Error('QuickJS has no import for shouldInterrupt')
        // There are few, so their count is one byte.
        const globals = bodies[0]?.[0] ?? 0
        code = meter(globals, check)
        bodies = [Buffer.from(leb(globals + 2)), ...bodies.slice(1), code.globals]
      }
      output.push(Buffer.from([id]), sized(bodies))
    }
  }
  const metered = Buffer.concat(output)
  if (!code || !WebAssembly.validate(metered)) throw new Error('QuickJS could not be metered')
  return metered
}
