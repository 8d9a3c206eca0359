// --report: checked and opened before the work, written after it.

import { mkdirSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { usageError } from '../../core/errors.ts'
import { writeFailed } from '../../core/files/atomic-file.ts'
import { assertUnused } from '../../core/files/file-ledger.ts'
import type { Context } from '../context.ts'
import { badValue } from '../flags/values.ts'
import { reportFile } from './views.ts'

export interface OpenReports {
  formats: string[]
  takeStdout: boolean
  write(render: (format: string) => Iterable<string> | Promise<Iterable<string>>): Promise<void>
}

/** Each of `given` is FORMAT=FILE. `inputs` are the files of the run, which a slip of the hand must not replace. */
export function openReports(
  given: readonly string[],
  formats: readonly string[],
  inputs: readonly string[],
  context: Context,
): OpenReports {
  const { stdout } = context
  const taken = new Set<string>()
  const wanted = given.map((text) => {
    const [, name = '', path] = /^([^=]*)=(.+)$/s.exec(text) ?? []
    const format = name.toLowerCase()
    if (!path || !formats.includes(format))
      throw badValue('report', text, 'FORMAT=FILE', `the formats are ${formats.join(', ')}; - is stdout`)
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
    formats: wanted.map(({ format }) => format),
    takeStdout: wanted.some(({ path }) => path === '-'),
    async write(render) {
      let failure: unknown
      for (const { format, file } of reports) {
        try {
          if (file?.isInherited) await stdout.flush()
          for (const piece of await render(format)) await (file ?? stdout).write(Buffer.from(piece))
          file?.commit()
        } catch (error) {
          failure ??= error
        }
      }
      if (failure) throw failure
    },
  }
}
