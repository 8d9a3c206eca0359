// docs/reference/reports.md describes this document, and keys are only ever added.

import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import type {
  Check,
  Excerpt,
  FileResult,
  RequestResult,
  RunResult,
} from '../../../collection/runner/result.ts'
import { runVerdict } from '../../../collection/verdict.ts'
import type { Location } from '../../../core/errors.ts'
import { limits } from '../../../core/limits.ts'
import { roundedMs, statusOf } from '../../figures.ts'
import { maskedActual } from '../../findings.ts'
import { formatPlace } from '../../terminal/diagnostics.ts'
import { errorJson, exchangeJson, noteJson } from '../json.ts'
import { jsonPieces } from '../json-pieces.ts'
import { coverageJson } from './coverage.ts'

/** Bodies, which are masked already and may be base64, and words of our own that programs compare. */
const settledKeys = new Set(['body', 'text', 'code', 'phase', 'cause', 'level'])

/** Covers known credentials where nobody expects one, such as a header's name or a certificate. */
export function redactJson(value: unknown, redactor: Redactor): unknown {
  if (!redactor.enabled) return value
  if (typeof value === 'string') return redactor.hint(value)
  if (Array.isArray(value)) return value.map((item) => redactJson(item, redactor))
  if (typeof value !== 'object' || value === null || 'toJSON' in value) return value
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [
      key,
      settledKeys.has(key) ? item : redactJson(item, redactor),
    ]),
  )
}

const placeJson = (place: Location, redactor: Redactor): string => redactor.text(formatPlace(place))
const optional = (text: string | undefined, redactor: Redactor): string | null =>
  text === undefined ? null : redactor.source(text)

function checkJson(check: Check, redactor: Redactor): object {
  return {
    label: redactor.text(check.label),
    place: placeJson(check.place, redactor),
    passed: check.passed,
    advisory: check.advisory,
    expected: optional(check.expected, redactor),
    actual: maskedActual(check, redactor) ?? null,
    message: optional(check.message, redactor),
    hint: redactor.hint(check.hint) || null,
  }
}

function excerptJson(excerpt: Excerpt | undefined, redactor: Redactor): unknown {
  if (!excerpt) return null
  const { line, headers, body } = excerpt
  const masked = {
    line: redactor.text(line),
    headers: headers.map((field) => redactor.field(field)),
    // A credential that the excerpt's own end cuts in two is not recognised.
    body: redactor.source(body).slice(0, limits.reportedValueCharacters),
  }
  return redactJson(masked, redactor)
}

export function requestJson(result: RequestResult, redactor: Redactor): object {
  const { excerpts } = result
  const startedAt = result.exchanges.find(Boolean)?.startedAt
  return {
    name: redactor.text(result.name),
    place: placeJson(result.place, redactor),
    tags: result.tags.map((tag) => redactor.text(tag)),
    outcome: result.outcome,
    status: statusOf(result) ?? null,
    skipReason: optional(result.skipReason, redactor),
    error: result.error ? redactJson(errorJson(result.error, redactor), redactor) : null,
    tries: result.tries,
    startedAt: startedAt ? new Date(startedAt).toISOString() : null,
    durationMs: roundedMs(result.durationMs),
    checks: result.checks.map((check) => checkJson(check, redactor)),
    excerpts: excerpts
      ? {
          request: excerptJson(excerpts.request, redactor),
          response: excerptJson(excerpts.response, redactor),
        }
      : null,
    logs: result.logs.map((log) => redactor.source(log)),
    notes: result.notes.map((note) => redactJson(noteJson(note, redactor), redactor)),
    exchanges: result.exchanges
      .filter(Boolean)
      .map((record) => redactJson(exchangeJson(record, { redactor, decompress: true }), redactor)),
  }
}

function fileJson(
  { file, syntaxError, error = syntaxError, results, durationMs }: FileResult,
  redactor: Redactor,
): object {
  return {
    file: redactor.text(file),
    error: error ? redactJson(errorJson(error, redactor), redactor) : null,
    durationMs: roundedMs(durationMs),
    requests: results.map((result) => ({ toJSON: () => requestJson(result, redactor) })),
  }
}

/** `files` are those of the run, as JSON. */
export function runDocument(run: RunResult, files: readonly object[], redactor: Redactor): Iterable<string> {
  const { passed, totals } = runVerdict(run)
  const document = {
    version: 1,
    passed,
    error: run.error ? redactJson(errorJson(run.error, redactor), redactor) : null,
    startedAt: new Date(run.startedAt).toISOString(),
    durationMs: roundedMs(run.durationMs),
    environment: optional(run.environment, redactor),
    totals,
    shard: run.shard ?? null,
    files,
    coverage: run.coverage ? coverageJson(run.coverage, redactor) : null,
  }
  return jsonPieces(document, 4)
}

export function render(run: RunResult, redactor: Redactor): Iterable<string> {
  return runDocument(
    run,
    run.files.map((file) => fileJson(file, redactor)),
    redactor,
  )
}
