import type { OnwireError } from '../core/errors.ts'
import type { Note } from '../core/events.ts'
import type { Column, Comparison } from './comparison.ts'
import { errorJson, jsonText, noteJson } from './json.ts'
import type { Masker } from './masker.ts'
import { measures } from './statistics.ts'

function resultEntry(
  { name, url, protocol, tally, answer, varies, error, lack }: Column,
  masker: Masker,
): object {
  const { runs, timing } = tally.statistics
  return {
    name,
    url: masker.text(url),
    protocol,
    unavailable: lack === undefined ? null : masker.text(lack),
    status: answer?.status ?? null,
    bodyBytes: answer?.bytes ?? null,
    sha256: answer?.sha256 ?? null,
    truncated: answer?.truncated ?? false,
    runs,
    varies,
    timing: Object.fromEntries(measures.map((measure) => [measure, timing[measure]?.median ?? null])),
    error: error && lack === undefined ? errorJson(error, masker) : null,
  }
}

export function comparisonDocument(
  { columns, verdict, differences }: Comparison,
  notes: readonly Note[],
  error: OnwireError | undefined,
  masker: Masker,
): string {
  return jsonText({
    version: 1,
    verdict,
    results: columns.map((column) => resultEntry(column, masker)),
    differences,
    warnings: notes.map((note) => noteJson(note, masker)),
    error: error ? errorJson(error, masker) : null,
  })
}
