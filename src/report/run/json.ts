// docs/reports.md describes this document, and keys are only ever added.
import type { Place } from '../../core/errors.ts'
import { formatPlace } from '../diagnostics.ts'
import { errorJson, exchangeJson, jsonText, noteJson } from '../json.ts'
import type { Masker } from '../masker.ts'
import { coverageJson } from './coverage.ts'
import { maskedActual } from './findings.ts'
import type { Check, FileResult, RequestResult, RunResult } from './result.ts'
import { roundedMs, statusOf, succeeded, totalsOf } from './totals.ts'

/** Bodies, which are masked already and may be base64, and words of our own that programs compare. */
const settledKeys = new Set(['body', 'text', 'code', 'phase', 'cause', 'level'])

/** Covers known credentials where nobody expects one, such as a header's name or a certificate. */
export function swept(value: unknown, masker: Masker): unknown {
  if (masker.known.length === 0) return value
  if (typeof value === 'string') return masker.hint(value)
  if (Array.isArray(value)) return value.map((item) => swept(item, masker))
  if (typeof value !== 'object' || value === null || 'toJSON' in value) return value
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, settledKeys.has(key) ? item : swept(item, masker)]),
  )
}

const placeJson = (place: Place, masker: Masker): string => masker.text(formatPlace(place))
const optional = (text: string | undefined, masker: Masker): string | null =>
  text === undefined ? null : masker.source(text)

function checkJson(check: Check, masker: Masker): object {
  return {
    label: masker.text(check.label),
    place: placeJson(check.place, masker),
    passed: check.passed,
    advisory: check.advisory,
    expected: optional(check.expected, masker),
    actual: maskedActual(check, masker) ?? null,
    message: optional(check.message, masker),
  }
}

function requestJson(result: RequestResult, masker: Masker): object {
  return {
    name: masker.text(result.name),
    place: placeJson(result.place, masker),
    tags: result.tags.map((tag) => masker.text(tag)),
    outcome: result.outcome,
    status: statusOf(result) ?? null,
    skipReason: optional(result.skipReason, masker),
    error: result.error ? swept(errorJson(result.error, masker), masker) : null,
    tries: result.tries,
    durationMs: roundedMs(result.durationMs),
    checks: result.checks.map((check) => checkJson(check, masker)),
    logs: result.logs.map((log) => masker.source(log)),
    notes: result.notes.map((note) => swept(noteJson(note, masker), masker)),
    exchanges: result.exchanges
      .filter(Boolean)
      .map((record) => swept(exchangeJson(record, { masker, decompress: true }), masker)),
  }
}

function fileJson({ file, error, results, durationMs }: FileResult, masker: Masker): object {
  return {
    file: masker.text(file),
    error: error ? swept(errorJson(error, masker), masker) : null,
    durationMs: roundedMs(durationMs),
    requests: results.map((result) => requestJson(result, masker)),
  }
}

export function render(run: RunResult, masker: Masker): string {
  const totals = totalsOf(run.files)
  return jsonText({
    version: 1,
    passed: succeeded(totals),
    startedAt: new Date(run.startedAt).toISOString(),
    durationMs: roundedMs(run.durationMs),
    environment: optional(run.environment, masker),
    totals,
    files: run.files.map((file) => fileJson(file, masker)),
    coverage: run.coverage ? coverageJson(run.coverage, masker) : null,
  })
}
