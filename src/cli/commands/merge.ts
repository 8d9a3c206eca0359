import { decodeText } from '../../core/encoding.ts'
import { usageError } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import {
  kindNames,
  partsOfWhole,
  type ResultKind,
  resultsIn,
  type SavedResult,
} from '../../features/merge/documents.ts'
import type { Merger } from '../../features/merge/merged.ts'
import type { Context } from '../context.ts'
import { nameOfInput, readInput } from '../io/stdin.ts'
import { openReports } from '../output/report-files.ts'

const mergers: Record<ResultKind, () => Promise<{ merger: Merger }>> = {
  load: () => import('../../features/merge/loads.ts'),
  fleet: () => import('../../features/merge/fleets.ts'),
  run: () => import('../../features/merge/runs.ts'),
}

const resultFile = { what: 'the result file', maxBytes: limits.importFileBytes, hint: 'use more shards' }

export async function run(context: Context): Promise<number> {
  const { operands, flags, stdout, diagnostics } = context
  const saved: SavedResult[] = []
  for (const path of operands) {
    const name = nameOfInput(path)
    saved.push(...resultsIn(decodeText(await readInput(path, resultFile, context), name), name))
  }
  const results = partsOfWhole(saved)
  const kind = results[0]?.kind ?? 'load'
  if (flags.has('threshold') && kind !== 'load')
    throw usageError(`--threshold judges a load, and this is ${kindNames[kind]}`, 'leave out --threshold')
  const { merger } = await mergers[kind]()
  const reports = openReports(flags.list('report'), merger.formats, [], context)
  if (reports.takeStdout && flags.has('json'))
    throw usageError('--json and a report cannot both take stdout', 'give the report a file')
  const { failure, exitCode, text, json, report } = await merger.merge(results, {
    thresholds: flags.list('threshold'),
    output: stdout,
    redactor: diagnostics.redactor,
    notes: diagnostics.notes,
    note: (note) => diagnostics.note(note),
  })
  if (!reports.takeStdout)
    for (const piece of flags.has('json') ? json() : [text()]) await stdout.write(piece)
  if (report) await reports.write(report)
  if (failure) diagnostics.error(failure)
  return exitCode
}
