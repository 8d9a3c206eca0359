// A request of a JSON report, as a result again.
import type { Excerpt, RequestResult } from '../../collection/runner/result.ts'
import type { Outcome } from '../../collection/verdict.ts'
import {
  errorFrom,
  noteFrom,
  placeFrom,
  type SavedError,
  type SavedNote,
} from '../../report/formats/saved.ts'
import { exchangeFrom, type SavedExchange, savedExchange } from './exchange.ts'
import {
  amount,
  count,
  fields,
  flag,
  instant,
  listOf,
  oneOf,
  orNull,
  record,
  savedError,
  savedNotes,
  text,
} from './schema.ts'

interface SavedCheck extends Record<'expected' | 'actual' | 'message', string | null> {
  label: string
  place: string
  passed: boolean
  advisory: boolean
  hint?: string | null
}

export interface SavedRequest {
  name: string
  place: string
  tags: string[]
  outcome: Outcome
  skipReason: string | null
  error: SavedError | null
  tries: number
  startedAt?: string | null
  durationMs: number
  checks: SavedCheck[]
  excerpts?: { request: Excerpt; response: Excerpt | null } | null
  logs: string[]
  notes: SavedNote[]
  exchanges: SavedExchange[]
}

const words = orNull(text)
const excerpt = record({ line: text, headers: fields, body: text })

export const savedRequest: Record<string, unknown> = record(
  {
    name: text,
    place: text,
    tags: listOf(text),
    outcome: oneOf(['passed', 'failed', 'error', 'skipped']),
    skipReason: words,
    error: savedError,
    tries: count,
    durationMs: amount,
    checks: listOf(
      record(
        {
          label: text,
          place: text,
          passed: flag,
          advisory: flag,
          expected: words,
          actual: words,
          message: words,
        },
        { hint: words },
      ),
    ),
    logs: listOf(text),
    notes: savedNotes,
    exchanges: listOf(savedExchange),
  },
  { startedAt: orNull(instant), excerpts: orNull(record({ request: excerpt, response: orNull(excerpt) })) },
)

/** `runStart` stands in for a start that the document does not give. */
export function resultFrom(saved: SavedRequest, runStart: number): RequestResult {
  const { name, tags, outcome, tries, durationMs, logs, excerpts } = saved
  let time = saved.startedAt ? Date.parse(saved.startedAt) : runStart
  return {
    ...{ name, tags, outcome, tries, durationMs, logs },
    place: placeFrom(saved.place),
    skipReason: saved.skipReason ?? undefined,
    error: errorFrom(saved.error),
    checks: saved.checks.map(({ label, place, passed, advisory, expected, actual, message, hint }) => ({
      ...{ label, passed, advisory },
      place: placeFrom(place),
      expected: expected ?? undefined,
      actual: actual ?? undefined,
      message: message ?? undefined,
      hint: hint ?? undefined,
    })),
    excerpts: excerpts ? { request: excerpts.request, response: excerpts.response ?? undefined } : undefined,
    notes: saved.notes.map(noteFrom),
    exchanges: saved.exchanges.map((exchange) => {
      const startedAt = time
      time += exchange.timing.total
      return exchangeFrom(exchange, startedAt)
    }),
  }
}
