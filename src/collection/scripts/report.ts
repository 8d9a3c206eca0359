// Turns what a script did into checks and log lines, each with its place in the file.
import type { Location } from '../../core/errors.ts'
import { diskFiles } from '../../core/host.ts'
import { limits } from '../../core/limits.ts'
import { type FileContext, includedPath, readTextFrom } from '../files.ts'
import type { Check } from '../runner/result.ts'
import type { Expand, Script, SourceText } from '../syntax/document.ts'
import { withPlace } from '../syntax/lines.ts'
import type { Bindings } from './journal.ts'
import { asLimitError, lineIn, type ScriptError } from './sandbox.ts'

/** Globals of JetBrains' client, Node or a browser, which a script may expect. */
const absent =
  /^(sleep|setTimeout|clearTimeout|setInterval|require|process|fetch|Buffer|jwt|exec|execFile|execSync|execFileSync|spawn|spawnSync|URL|URLSearchParams|TextEncoder|TextDecoder|string2byteArray|\$env|\$exampleServer|\$projectRoot|\$historyFolder)$/

export async function sourceOf(
  script: Script,
  context: FileContext & { expand: Expand },
): Promise<SourceText> {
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
  return ['', 'Error', 'Assertion', 'AssertionError', 'Limit', 'Unsupported'].includes(name)
    ? message
    : `${name}: ${message}`
}

export class ScriptReport {
  readonly checks: Check[] = []
  readonly logs: string[] = []
  /** The script needed what onwire lacks, or was stopped at a limit. */
  isIncomplete = false
  readonly #place: Location
  readonly #lines: string[]
  readonly #unsupported = new Set<string>()
  #overflow: string | undefined

  constructor({ text, place }: SourceText) {
    this.#place = place
    this.#lines = text.split(/\r\n|\r|\n/)
  }

  get source(): string {
    return this.#lines.join('\n')
  }

  /** `stop` is called when the script has reported too much. */
  bindings(stop: (why: string) => void): Bindings {
    const { checks, logs } = this
    const unfinished = new Set<number>()
    let isStatusTested = false
    const count = (): void => {
      if (checks.length + logs.length < limits.scriptReports) return
      this.#overflow = `the script made ${limits.scriptReports} log lines and tests and was stopped`
      stop(this.#overflow)
    }
    return {
      log(text: string): void {
        logs.push(String(text))
        count()
      },
      test: (label: string, stack?: string): number => {
        const message = 'the test did not finish'
        checks.push({
          label: String(label),
          place: this.#placeOf(stack),
          passed: false,
          advisory: false,
          message,
        })
        count()
        unfinished.add(checks.length - 1)
        return checks.length - 1
      },
      /** The script has read a status of 400 or more. */
      statusRead(isInTest: boolean = unfinished.size > 0): void {
        isStatusTested ||= isInTest
      },
      verdict: (id: number, error: ScriptError | null): void => {
        const check = checks[id]
        // A test that has failed stays so, however often it calls done().
        if (!check || (!unfinished.delete(id) && !check.passed)) return
        if (error === null || error.name === 'Exit') {
          checks[id] = { label: check.label, place: check.place, passed: true, advisory: false }
          if (isStatusTested) checks[id].acceptsStatus = true
          return
        }
        if (lineIn(error.stack)) check.place = this.#placeOf(error.stack)
        check.passed = false
        check.message = describe(asLimitError(error), check.place.text ?? '')
      },
      unsupported: (name: string, stack?: string): void => {
        if (!this.#unsupported.has(name)) this.refuse(notSupported(name), stack)
        this.#unsupported.add(name)
        count()
      },
    }
  }

  fail(message: string, stack?: string): void {
    this.checks.push({
      label: 'script',
      place: this.#placeOf(stack),
      passed: false,
      advisory: false,
      message,
    })
  }

  refuse(message: string, stack?: string): void {
    this.isIncomplete = true
    this.fail(message, stack)
  }

  /** Takes what was thrown and not caught. */
  end(thrown: readonly ScriptError[]): void {
    const errors = this.#overflow
      ? [{ name: 'Limit', message: this.#overflow, stack: thrown[0]?.stack }]
      : thrown
    for (const error of errors.map(asLimitError)) {
      if (error.name === 'Exit' || (error.name === 'Unsupported' && this.#unsupported.size > 0)) continue
      this.isIncomplete ||= error.name === 'Limit'
      this.fail(describe(error, this.#placeOf(error.stack).text ?? ''), error.stack)
    }
  }

  #placeOf(stack: string | undefined): Location {
    const index = Math.min(lineIn(stack) ?? 1, this.#lines.length) - 1
    const { file, line = 1, text } = this.#place
    return { file, line: line + index, text: (index === 0 ? text : undefined) ?? this.#lines[index] }
  }
}
