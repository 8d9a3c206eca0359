// What features add to the language of collections. workspace/ fills these tables, and each Document carries them.
import type { Json } from './query/json-value.ts'
import type { RunContext } from './runner/context.ts'
import type { RequestResult } from './runner/result.ts'
import type { StepContext } from './runner/step-run.ts'
import type { StepDriver } from './steps/driver.ts'
import type { HttpSteps } from './steps/http.ts'
import type { Step } from './syntax/directives.ts'
import type { Document, Entry } from './syntax/document.ts'

/** A request line that starts with a word of its own, in place of an HTTP method. */
export interface StepKind {
  /** Throws what can be known to be wrong without running the step. */
  check(entry: Entry): void
  /** The words that an editor offers after the step's target. */
  operations?: readonly string[]
  /** One driver serves a whole run. */
  driver(runContext: RunContext, http: HttpSteps): Promise<StepDriver>
}

/** The requests of one file whose scripts and variables follow another tool's rules. */
export interface DialectRun {
  /** Each step is run before the next is asked for. One that is to run again is taken out of `done`. */
  order(done: Map<Step, unknown>): Iterable<Step>
  run(step: Step, stage: StepContext, result: RequestResult): Promise<void>
}

export type ScriptDialect = new (steps: readonly Step[], rows?: RunContext['iterations']) => DialectRun

/** A shell command that stands in place of a request. */
export interface CommandSyntax {
  starts(line: string): boolean
  readerOf(document: Document): CommandReader
}

/** Lines count from 1. */
export interface CommandReader {
  /** The requests of the command that starts on this line, each yet to be given what stands around it. */
  read(line: number): ((around: Entry) => Entry)[]
  /** Only finds where the command ends. */
  skip(line: number): void
  /** Where the latest command ended, or failed. */
  lastLine(): number
}

/** Makes JSON Schema, written as JSON, of a part of a YAML or OpenAPI file. `written` is that part, if it was converted. */
export type SchemaReader = (
  text: string,
  file: string,
  pointer: string,
) => Promise<{ text: string; pointer: string; written?: Json }>

export interface Extensions {
  /** Unlike the others it is loaded up front, because parsing does not wait. */
  commands?: CommandSyntax
  /** By the first word of the request line, in upper case. */
  stepKinds: ReadonlyMap<string, () => Promise<StepKind>>
  /** By the directive that marks a request, in lower case. */
  scriptDialects: ReadonlyMap<string, () => Promise<ScriptDialect>>
  schemaReader?: () => Promise<SchemaReader>
}

/** For text that is known to hold only HTTP requests. */
export const noExtensions: Extensions = { stepKinds: new Map(), scriptDialects: new Map() }
