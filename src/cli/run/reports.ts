// --report for a run.
import type { RunResult } from '../../collection/runner/result.ts'
import { needsBodies, renderReport, reportFormats } from '../../report/formats/run/registry.ts'
import type { Context } from '../context.ts'
import { openReports } from '../output/report-files.ts'

export interface Reports {
  needBodies: boolean
  takeStdout: boolean
  write(run: RunResult): Promise<void>
}

/** `inputs` are the files of the run, which a slip of the hand must not replace. */
export function reportsFrom(context: Context, inputs: readonly string[]): Reports {
  const { flags, diagnostics } = context
  const given = [...flags.list('report'), ...(flags.has('json') ? ['json=-'] : [])]
  const { formats, takeStdout, write } = openReports(given, reportFormats, inputs, context)
  return {
    needBodies: formats.some(needsBodies),
    takeStdout,
    write: (run) => write((format) => renderReport(format, run, diagnostics.redactor)),
  }
}
