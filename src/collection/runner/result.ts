// What a run observed. Reports read only this.

import type { ExchangeRecord } from '../../client/engine/recorder.ts'
import type { Hint } from '../../core/advice.ts'
import type { Location, OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import type { Field } from '../../core/fields.ts'
import type { ShardMark } from '../../core/shard.ts'
import type { Subject } from '../syntax/assertions.ts'
import type { Outcome } from '../verdict.ts'

/** One way in which a value departs from its schema. */
export interface Violation {
  /** Such as "/user/id must be integer". */
  problem: string
  /** The path to the value. */
  keys: string[]
  /** As JSON, and not masked. */
  value?: string
}

/** The start of a request or a response. It is not masked. */
export interface Excerpt {
  line: string
  headers: readonly Field[]
  body: string
}

/** One `@expect`, `@warn` or `client.test`. */
export interface Check {
  /** As written, such as "status == 200", or the test's name. */
  label: string
  place: Location
  passed: boolean
  /** A `@warn`, which does not fail the run. */
  advisory: boolean
  /** A script's test that passed, once a test had read a status of 400 or more. */
  acceptsStatus?: true
  /** What an `@expect` that failed looked at. */
  subject?: Subject
  /** The JSON pointer to where the subject departs from its schema. */
  pointer?: string
  violations?: Violation[]
  hint?: Hint
  expected?: string
  actual?: string
  /** The author's own message, or a script's. */
  message?: string
}

export interface RequestResult {
  /** Its `@name`, else its title, else its method and URL; with the row's number for a data row. */
  name: string
  /** Of its `@data`, from 1. */
  row?: number
  /** Set when it was not selected, and ran because this request needs it. */
  neededBy?: string
  place: Location
  tags: string[]
  outcome: Outcome
  skipReason?: string
  error?: OnwireError
  checks: Check[]
  /** Set when a check failed. */
  excerpts?: { request: Excerpt; response?: Excerpt }
  /** From `client.log`. */
  logs: string[]
  notes: Note[]
  /** Those of the last try. Bodies are kept up to a cap, and only when a report needs them. */
  exchanges: ExchangeRecord[]
  tries: number
  durationMs: number
}

export interface FileResult {
  file: string
  /** Set when the file could not be used at all. */
  error?: OnwireError
  /** That of the first bad section among those selected. It also has a result of its own. */
  syntaxError?: OnwireError
  results: RequestResult[]
  durationMs: number
}

/** Each `count` is of responses. */
export interface OperationCoverage {
  method: string
  /** The template, as the document has it. */
  path: string
  count: number
  /** Every documented one: a code, a range such as 2XX, or `default`. */
  statuses: { status: string; count: number }[]
  undocumented: { status: number; count: number }[]
}

export interface Coverage {
  /** The OpenAPI document. */
  file: string
  operations: OperationCoverage[]
  unmatched: { method: string; path: string; count: number }[]
}

export interface RunResult {
  /** Milliseconds since 1970. */
  startedAt: number
  durationMs: number
  environment: string | undefined
  files: FileResult[]
  /** Why it was left unfinished, when that is no request's fault. */
  error?: OnwireError
  coverage?: Coverage
  shard?: ShardMark
}
