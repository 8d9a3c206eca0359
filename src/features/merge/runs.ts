// Joins the JSON reports of `onwire run`.
import type { Coverage, FileResult, RunResult } from '../../collection/runner/result.ts'
import { runVerdict } from '../../collection/verdict.ts'
import { OnwireError } from '../../core/errors.ts'
import { runDocument } from '../../report/formats/run/json.ts'
import { renderReport, reportFormats } from '../../report/formats/run/registry.ts'
import { errorFrom, type SavedError } from '../../report/formats/saved.ts'
import {
  formatCoverage,
  formatFileError,
  formatFileHeading,
  formatResult,
  formatSummary,
} from '../../report/terminal/run.ts'
import { checked, rejoined } from './documents.ts'
import type { MergeOptions, Merger } from './merged.ts'
import { resultFrom, type SavedRequest, savedRequest } from './request.ts'
import { amount, count, instant, listOf, orNull, record, savedError, text } from './schema.ts'

interface SavedFile {
  file: string
  error: SavedError | null
  durationMs: number
  requests: SavedRequest[]
}

interface SavedRun {
  error?: SavedError | null
  startedAt: string
  durationMs: number
  environment: string | null
  files: SavedFile[]
  coverage?: Coverage | null
}

const route = { method: text, path: text, count }
const coverage = record({
  file: text,
  operations: listOf(
    record({
      ...route,
      statuses: listOf(record({ status: { ...text, pattern: '^\\w+$' }, count })),
      undocumented: listOf(record({ status: count, count })),
    }),
  ),
  unmatched: listOf(record(route)),
})
const schema = record(
  {
    startedAt: instant,
    durationMs: amount,
    environment: orNull(text),
    files: listOf(
      record({ file: text, error: savedError, durationMs: amount, requests: listOf(savedRequest) }),
    ),
  },
  { error: savedError, coverage: orNull(coverage) },
)

function fileFrom({ file, error, durationMs, requests }: SavedFile, runStart: number): FileResult {
  const results = requests.map((request) => resultFrom(request, runStart))
  // A file with requests could be used, and its error is that of one section.
  return { file, durationMs, results, [results.length > 0 ? 'syntaxError' : 'error']: errorFrom(error) }
}

/** One item for each key, with the counts of its like added up. */
function summed<Item extends { count: number }>(
  items: readonly Item[],
  keyOf: (item: Item) => unknown,
): Item[] {
  const sums = new Map<unknown, Item>()
  for (const item of items)
    sums.set(keyOf(item), { ...item, count: item.count + (sums.get(keyOf(item))?.count ?? 0) })
  return [...sums.values()]
}

function coverageOf(runs: readonly SavedRun[]): Coverage | undefined {
  const parts = runs.flatMap(({ coverage }) => coverage ?? [])
  const [first] = parts
  if (!first) return undefined
  const nameOf = ({ method, path }: { method: string; path: string }): string => `${method} ${path}`
  const outlines = new Set(parts.map(({ operations }) => operations.map(nameOf).join('\n')))
  if (parts.length < runs.length || outlines.size > 1)
    throw new OnwireError('bad-input', 'the runs did not all measure the coverage of one OpenAPI document', {
      hint: 'give each the same --coverage, or none',
    })
  return {
    file: first.file,
    operations: first.operations.map(({ method, path }, index) => {
      const alike = parts.flatMap(({ operations }) => operations[index] ?? [])
      return {
        method,
        path,
        count: alike.reduce((sum, each) => sum + each.count, 0),
        statuses: summed(
          alike.flatMap((each) => each.statuses),
          ({ status }) => status,
        ),
        undocumented: summed(
          alike.flatMap((each) => each.undocumented),
          ({ status }) => status,
        ),
      }
    }),
    unmatched: summed(
      parts.flatMap(({ unmatched }) => unmatched),
      nameOf,
    ),
  }
}

function transcript(run: RunResult, { output, redactor }: MergeOptions): string {
  return [
    ...run.files.flatMap(({ file, error, results }) => [
      formatFileHeading(file, output),
      error ? formatFileError(error, output, redactor) : '',
      ...results.map((result) => formatResult(result, output, redactor, false)),
    ]),
    run.coverage ? `\n${formatCoverage(run, output, redactor)}` : '',
    formatSummary(run, output),
  ].join('')
}

export const merger: Merger = {
  formats: reportFormats,
  merge(results, options) {
    const { redactor } = options
    const runs = checked<SavedRun>(results, schema)
    const starts = runs.map(({ startedAt }) => Date.parse(startedAt))
    const startedAt = Math.min(...starts)
    const errors = runs.flatMap(({ error }) => errorFrom(error) ?? [])
    const files = runs.map(({ files }, index) =>
      files.map((file) => fileFrom(file, starts[index] ?? startedAt)),
    )
    const run: RunResult = {
      startedAt,
      durationMs: Math.max(
        ...runs.map(({ durationMs }, index) => (starts[index] ?? 0) - startedAt + durationMs),
      ),
      environment: [...new Set(runs.flatMap(({ environment }) => environment ?? []))].join(', ') || undefined,
      files: rejoined(files, results),
      error: errors.find(({ code }) => code === 'interrupted') ?? errors[0],
      coverage: coverageOf(runs),
    }
    const { exitCode } = runVerdict(run)
    // The files are passed on as they were saved, with what a record cannot hold, such as certificates.
    const json = (): Iterable<string> =>
      runDocument(
        run,
        rejoined(
          runs.map((each) => each.files),
          results,
        ),
        redactor,
      )
    return {
      failure: run.error,
      exitCode,
      text: () => transcript(run, options),
      json,
      report: (format) => (format === 'json' ? json() : renderReport(format, run, redactor)),
    }
  },
}
