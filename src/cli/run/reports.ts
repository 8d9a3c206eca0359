// --report: checked and opened before the run, written after it.

import { mkdirSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import type { RunResult } from '../../collection/runner/result.ts'
import { usageError } from '../../core/errors.ts'
import { writeFailed } from '../../core/files/atomic-file.ts'
import { assertUnused } from '../../core/files/file-ledger.ts'
import { needsBodies, renderReport, reportFormats } from '../../report/formats/run/registry.ts'
import type { Context } from '../context.ts'
import { badValue } from '../flags/values.ts'
import { reportFile } from '../output/views.ts'

export interface Reports {
  needBodies: boolean
  takeStdout: boolean
  write(run: RunResult): Promise<void>
}

/** `inputs` are the files of the run, which a slip of the hand must not replace. */
export function reportsFrom(context: Context, inputs: readonly string[]): Reports {
  const { flags, stdout, diagnostics } = context
  const taken = new Set<string>()
  const wanted = [...flags.list('report'), ...(flags.has('json') ? ['json=-'] : [])].map((text) => {
    const [, name = '', path] = /^([^=]*)=(.+)$/s.exec(text) ?? []
    const format = name.toLowerCase()
    if (!path || !reportFormats.includes(format))
      throw badValue(
        'report',
        text,
        'FORMAT=FILE',
        `the formats are ${reportFormats.join(', ')}; - is stdout`,
      )
    if (taken.has(resolve(path)))
      throw usageError(
        `${path} cannot take the ${format} report: it is in use`,
        'give each report its own file',
      )
    taken.add(resolve(path))
    if (path !== '-') assertUnused(path, `the ${format} report`, inputs)
    return { format, path }
  })
  for (const { path } of wanted) {
    try {
      mkdirSync(dirname(path), { recursive: true })
    } catch (error) {
      throw writeFailed(path, error)
    }
  }
  const reports = wanted.map(({ format, path }) => ({
    format,
    file: reportFile(path, `the ${format} report`, context),
  }))
  return {
    needBodies: wanted.some(({ format }) => needsBodies(format)),
    takeStdout: wanted.some(({ path }) => path === '-'),
    async write(run) {
      let failure: unknown
      for (const { format, file } of reports) {
        try {
          if (file?.isInherited) await stdout.flush()
          for (const piece of await renderReport(format, run, diagnostics.redactor))
            await (file ?? stdout).write(Buffer.from(piece))
          file?.commit()
        } catch (error) {
          failure ??= error
        }
      }
      if (failure) throw failure
    },
  }
}
