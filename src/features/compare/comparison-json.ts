import type { Redactor } from '../../client/engine/masking/redactor.ts'
import type { Note } from '../../core/events.ts'
import { errorJson, jsonText, noteJson } from '../../report/formats/json.ts'
import { measures } from '../load/index.ts'
import type { Column, CompareResult } from './comparison.ts'

function resultEntry(column: Column, redactor: Redactor): object {
  const { name, url, protocol, tally, answer, varies, outcomes, error, lack } = column
  const { runs, timing } = tally.statistics
  return {
    name,
    url: redactor.text(url),
    address: column.address,
    protocol,
    unavailable: lack === undefined ? null : redactor.text(lack),
    status: answer?.status ?? null,
    bodyBytes: answer?.bytes ?? null,
    sha256: answer?.sha256 ?? null,
    truncated: answer?.truncated ?? false,
    runs,
    varies,
    outcomes,
    timing: Object.fromEntries(measures.map((measure) => [measure, timing[measure]?.median ?? null])),
    error: error && lack === undefined ? errorJson(error, redactor) : null,
  }
}

export function comparisonDocument(
  { comparison: { columns, verdict, differences }, failure: error, search }: CompareResult,
  notes: readonly Note[],
  redactor: Redactor,
): string {
  return jsonText({
    version: 1,
    verdict,
    results: columns.map((column) => resultEntry(column, redactor)),
    differences,
    ...search,
    warnings: notes.map((note) => noteJson(note, redactor)),
    error: error ? errorJson(error, redactor) : null,
  })
}
