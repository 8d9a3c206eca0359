// Runs one JetBrains pre-request script or response handler, and turns what it did into checks.
import type { Location } from '../../core/errors.ts'
import { diskFiles } from '../../core/host.ts'
import { limits } from '../../core/limits.ts'
import { includedPath, readTextFrom } from '../../httpfile/files.ts'
import type { Script, SourceText } from '../../httpfile/syntax/document.ts'
import { withPlace } from '../../httpfile/syntax/lines.ts'
import type { Check } from '../result.ts'
import type { ScriptContext } from './bindings.ts'
import { Journal } from './journal.ts'
import type { ScriptError } from './sandbox.ts'

export type { ScriptContext }

/** Globals of JetBrains' client, Node or a browser, which a script may expect. */
const absent =
  /^(sleep|setTimeout|clearTimeout|setInterval|require|process|fetch|Buffer|xpath|jwt|exec|execFile|execSync|execFileSync|spawn|spawnSync|DOMParser|XMLSerializer|URL|URLSearchParams|TextEncoder|TextDecoder|string2byteArray|\$env|\$exampleServer|\$projectRoot|\$historyFolder)$/

async function sourceOf(script: Script, context: ScriptContext): Promise<SourceText> {
  if (script.kind === 'inline') return script.source
  const path = await context.expand(script.path, 'path')
  const file = includedPath(path, context)
  const read = (): string => readTextFrom(context.files ?? diskFiles, file, { what: 'the script' })
  return { text: await withPlace(script.path.place, read), place: { file, line: 1 } }
}

function notSupported(name: string): string {
  return `${name} is not supported in scripts`
}

function describe({ name, message }: ScriptError, line: string): string {
  if (name === 'Import' || (name === 'SyntaxError' && /(^|\{%|;)\s*(import|export)\b/.test(line)))
    return notSupported(/\bexport\b/.test(line) ? 'export' : 'import')
  if (name === 'SyntaxError' && /\bawait\b/.test(line) && message.startsWith('expecting'))
    return notSupported('await outside an async function')
  const stream =
    name === 'TypeError' && /not a function/.test(message) && /\.onEach(Line|Message)\b/.exec(line)
  if (stream) return notSupported(`response.body${stream[0]}`)
  const missing = name === 'ReferenceError' ? /^'?([\w$]+)'? is not defined/.exec(message)?.[1] : undefined
  if (missing === 'response') return 'there is no response yet in a pre-request script'
  if (missing && absent.test(missing)) return notSupported(missing)
  return ['', 'Error', 'Assertion', 'Limit', 'Unsupported'].includes(name) ? message : `${name}: ${message}`
}

export async function runScript(
  script: Script,
  context: ScriptContext,
): Promise<{ checks: Check[]; logs: string[] }> {
  const source = await sourceOf(script, context)
  const { execute, asLimitError, lineIn } = await import('./sandbox.ts')
  const { bindingsFor, setupFor } = await import('./bindings.ts')
  const lines = source.text.split(/\r\n|\r|\n/)
  const checks: Check[] = []
  const logs: string[] = []
  const unsupportedNames = new Set<string>()

  function placeOf(stack: string | undefined): Location {
    const index = Math.min(lineIn(stack) ?? 1, lines.length) - 1
    const { file, line = 1, text } = source.place
    return { file, line: line + index, text: (index === 0 ? text : undefined) ?? lines[index] }
  }
  function fail(message: string, place: Location): void {
    checks.push({ label: 'script', place, passed: false, advisory: false, message })
  }
  function enforceReportLimit(): void {
    if (checks.length + logs.length >= limits.scriptReports)
      journal.overflow = `the script made ${limits.scriptReports} log lines and tests and was stopped`
  }

  const journal: Journal = new Journal({
    ...bindingsFor(context, source.place),
    log(text: string): void {
      logs.push(String(text))
      enforceReportLimit()
    },
    test(label: string, stack: string): number {
      const message = 'the test did not finish'
      checks.push({ label: String(label), place: placeOf(stack), passed: false, advisory: false, message })
      enforceReportLimit()
      return checks.length - 1
    },
    verdict(id: number, error: ScriptError | null): void {
      const check = checks[id]
      if (!check) return
      if (error === null || error.name === 'Exit') {
        checks[id] = { label: check.label, place: check.place, passed: true, advisory: false }
        return
      }
      if (lineIn(error.stack)) check.place = placeOf(error.stack)
      check.message = describe(asLimitError(error), check.place.text ?? '')
    },
    unsupported(name: string, stack: string): void {
      if (!unsupportedNames.has(name)) fail(notSupported(name), placeOf(stack))
      unsupportedNames.add(name)
      enforceReportLimit()
    },
  })

  const program = {
    source: lines.join('\n'),
    setup: setupFor(context),
    bridge: (call: string) => journal.answer(call),
    halted: () => journal.halted,
  }
  let errors = await execute(program)
  while (await journal.resume()) errors = await execute(program)
  if (journal.overflow) errors = [{ name: 'Limit', message: journal.overflow, stack: errors[0]?.stack }]
  for (const error of errors) {
    if (error.name === 'Exit' || (error.name === 'Unsupported' && unsupportedNames.size > 0)) continue
    const place = placeOf(error.stack)
    fail(describe(error, place.text ?? ''), place)
  }
  return { checks, logs }
}
