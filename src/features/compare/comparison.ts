// What differs among the responses to one request.

import type { Engine } from '../../client/engine/engine.ts'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import type { OnwireError } from '../../core/errors.ts'
import type { Protocol } from '../../core/events.ts'
import { type Field, fieldValues, fromByteString } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'
import type { DiagnosticWriter } from '../../report/terminal/diagnostics.ts'
import type { Output } from '../../report/terminal/output.ts'
import type { TimingStatistics } from '../load/index.ts'
import type { ResponseSummary } from './response-summary.ts'

/** One target over one protocol. */
export interface Column {
  name: string
  url: string
  /** Set if the columns are the addresses of one host. */
  address?: string
  protocol: Protocol
  tally: TimingStatistics
  /** From the first run. */
  answer?: ResponseSummary
  /** A later run had another status or body. */
  varies: boolean
  /** The status of each run, or `failed`. */
  outcomes: string[]
  /** What ended its runs. */
  error?: OnwireError
  /** Why the protocol is not available. */
  lack?: string
}

export interface FieldDifference {
  name: string
  /** For each column that has a response, by its name. Masked. */
  values: Record<string, string[]>
}

/** Neighbouring lines that differ, masked. Lines count from 1. */
export interface Hunk {
  fromLine: number
  toLine: number
  removed: string[]
  added: string[]
}

export interface BodyDifference {
  from: string
  to: string
  hunks: Hunk[]
  /** Why the hunks are not the whole story. */
  remark: string | null
}

export interface Comparison {
  columns: readonly Column[]
  /** `incomplete`: fewer than two responses came. */
  verdict: 'same' | 'different' | 'incomplete'
  differences: {
    status: boolean
    headers: FieldDifference[]
    trailers: FieldDifference[]
    bodies: BodyDifference[]
  }
}

/** What a front end gives a comparison. */
export interface CompareOptions {
  engine: Engine
  /** The headers that may differ, in lower case. */
  ignored: readonly string[]
  diagnostics: DiagnosticWriter
  /** Each part of the report goes here as soon as it is known. */
  output: Output
}

export interface CompareResult {
  comparison: Comparison
  failure: OnwireError | undefined
  /** The keys that a search for the cause adds to the JSON document. */
  search?: object
}

/** Its runs did not end alike, as behind a balancer with one bad backend. */
export function isUnsteady({ outcomes }: Column): boolean {
  return new Set(outcomes).size > 1
}

type Answered = ResponseSummary & { name: string }

/** Date, and the fields that describe the connection or the framing rather than the resource. */
const alwaysIgnored = [
  'date',
  'content-length',
  'transfer-encoding',
  'trailer',
  'connection',
  'keep-alive',
  'proxy-connection',
  'upgrade',
  'alt-svc',
]

function differingFields(
  answers: readonly Answered[],
  section: 'headers' | 'trailers',
  ignored: readonly string[],
  redactor: Redactor,
): FieldDifference[] {
  const names = new Set(answers.flatMap((answer) => answer[section].map(([name]) => name.toLowerCase())))
  const shown = (field: Field): string => fromByteString(redactor.field(field)[1])
  return [...names].flatMap((name) => {
    if (ignored.includes(name)) return []
    const lists = answers.map((answer) => [answer.name, fieldValues(answer[section], name)] as const)
    // RFC 9110 §5.3: several lines of one field mean the same as one line with commas.
    const meanings = new Set(lists.map(([, values]) => (values.length > 0 ? values.join(', ') : null)))
    if (meanings.size === 1) return []
    const values = lists.map(([column, list]) => [column, list.map((value) => shown([name, value]))])
    return { name: redactor.text(fromByteString(name)), values: Object.fromEntries(values) }
  })
}

/** Undefined when too many lines differ. */
export async function hunksBetween(before: string[], after: string[]): Promise<Hunk[] | undefined> {
  const { diffArrays } = await import('diff')
  const changes = diffArrays(before, after, { maxEditLength: limits.diffLines })
  if (!changes) return undefined
  const hunks: Hunk[] = []
  let [fromLine, toLine] = [1, 1]
  let open: Hunk | undefined
  for (const { added, removed, value } of changes) {
    if (added || removed) {
      open ??= { fromLine, toLine, removed: [], added: [] }
      if (hunks.at(-1) !== open) hunks.push(open)
      open[added ? 'added' : 'removed'].push(...value)
    } else open = undefined
    if (!added) fromLine += value.length
    if (!removed) toLine += value.length
  }
  return hunks
}

function firstHunk(before: readonly string[], after: readonly string[]): Hunk {
  const found = before.findIndex((line, index) => line !== after[index])
  const at = found < 0 ? before.length : found
  return {
    fromLine: at + 1,
    toLine: at + 1,
    removed: before.slice(at, at + 1),
    added: after.slice(at, at + 1),
  }
}

async function bodyDifference(from: Answered, to: Answered, redactor: Redactor): Promise<BodyDifference> {
  const names = { from: from.name, to: to.name }
  if (from.text === undefined || to.text === undefined)
    return { ...names, hunks: [], remark: 'not text, so no lines are shown' }
  const [before, after] = [from.text.split('\n'), to.text.split('\n')]
  const all = await hunksBetween(before, after)
  const masked = (lines: readonly string[]): string[] =>
    lines.map((line) => redactor.body(redactor.source(line)))
  const hunks = (all ?? [firstHunk(before, after)]).map((hunk) => ({
    ...hunk,
    removed: masked(hunk.removed),
    added: masked(hunk.added),
  }))
  if (!all)
    return { ...names, hunks, remark: `more than ${limits.diffLines} lines differ; this is the first` }
  if (from.cut || to.cut)
    return { ...names, hunks, remark: 'only the start of a long body is compared line by line' }
  return { ...names, hunks, remark: hunks.length === 0 ? 'the same text in different bytes' : null }
}

/** Bodies are set against the first response. `ignored` holds lower-case names. */
export async function compareColumns(
  columns: readonly Column[],
  ignored: readonly string[],
  redactor: Redactor,
): Promise<Comparison> {
  const answers = columns.flatMap(({ name, answer }) => (answer ? { ...answer, name } : []))
  const [first] = answers
  const bodies: BodyDifference[] = []
  for (const answer of answers)
    if (first && answer.sha256 !== first.sha256) bodies.push(await bodyDifference(first, answer, redactor))
  const status = answers.some((answer) => answer.status !== first?.status)
  const headers = differingFields(answers, 'headers', [...alwaysIgnored, ...ignored], redactor)
  const trailers = differingFields(answers, 'trailers', ignored, redactor)
  const differ = status || headers.length + trailers.length + bodies.length > 0
  const verdict = columns.some(isUnsteady)
    ? 'different'
    : answers.length < 2
      ? 'incomplete'
      : differ
        ? 'different'
        : 'same'
  return { columns, verdict, differences: { status, headers, trailers, bodies } }
}
