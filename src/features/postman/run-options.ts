// The options of a run that only a Postman collection has: its iterations, and the export of its environment.

import { basename } from 'node:path'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import type { RunContext } from '../../collection/runner/context.ts'
import type { LoadedFile } from '../../collection/suite.ts'
import { readRows } from '../../collection/variables/data.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import { writeWhole } from '../../core/files/atomic-file.ts'
import { assertUnused } from '../../core/files/file-ledger.ts'
import { readText } from '../../core/files/input.ts'
import { tryParseJson } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'
import { isSecret } from '../convert/index.ts'
import { readPostman } from './import/import.ts'
import { isJsonFile, kind } from './loading.ts'

export interface PostmanChoice {
  dataFile?: string
  count?: number
  delayMs?: number
  /** What -e names. */
  environment?: string
  exportTo?: string
}

export interface PostmanRunOptions {
  context: Pick<RunContext, 'iterations' | 'delayMs' | 'onEnvironment'>
  /** Call it once the run has ended, however it ended. */
  save(): void
}

type Row = Map<string, unknown>

/** As in Newman, JSON keeps its types and a number in a CSV file is a number. */
async function rowsFrom(file: string, redactor: Redactor): Promise<Row[]> {
  const rows = await readRows(file, { file })
  const json = tryParseJson(readText(file, { what: 'the data file', maxBytes: limits.dataFileBytes }))
  const typed = (text: string, index: number, key: string): unknown => {
    const value = Array.isArray(json)
      ? Object(json[index])[key]
      : Number.isFinite(Number(text))
        ? Number(text)
        : text
    return typeof value === 'object' || String(value) === text ? value : text
  }
  for (const row of rows) for (const [name, value] of row) if (isSecret({ name, value })) redactor.add(value)
  return rows.map((row, index) => new Map(Array.from(row, ([key, text]) => [key, typed(text, index, key)])))
}

/** `flag` is one of those that were given. */
export async function postmanRunFrom(
  loaded: readonly LoadedFile[],
  flag: string,
  { dataFile, count, delayMs, environment, exportTo }: PostmanChoice,
  redactor: Redactor,
): Promise<PostmanRunOptions> {
  const other = loaded.find(
    ({ suite }) =>
      !(suite instanceof OnwireError) && !suite.steps.some(({ entry }) => entry.dialect === 'postman'),
  )
  if (other)
    throw usageError(
      `--${flag} is for Postman collections, and ${other.file} is none`,
      'see # @data, # @wait, --repeat and --state',
    )
  if (exportTo !== undefined) {
    if (loaded.length > 1)
      throw usageError('--export-environment is for one collection, as each has its own', 'run one at a time')
    // It may replace the environment that it came from.
    if (exportTo !== environment)
      assertUnused(
        exportTo,
        '--export-environment',
        loaded.map(({ file }) => file),
      )
  }
  const rows: Row[] = dataFile === undefined ? [new Map()] : await rowsFrom(dataFile, redactor)
  // As in Newman, the last row serves the iterations that have none.
  const iterations = Array.from(
    { length: count ?? rows.length },
    (_, at) => rows[at] ?? rows.at(-1) ?? new Map(),
  )
  const isExport = exportTo !== undefined && environment !== undefined && isJsonFile(environment)
  const root = isExport ? await readPostman(readText(environment, kind), environment) : undefined
  const given = JSON.parse(root?.written() ?? '{}')
  let update: Parameters<NonNullable<RunContext['onEnvironment']>>[0] = (values) => values
  return {
    context: {
      iterations,
      delayMs,
      onEnvironment(current): void {
        update = current
      },
    },
    save(): void {
      if (exportTo === undefined) return
      const name = environment ?? basename(exportTo, '.json')
      const document = {
        name,
        ...given,
        values: update(given.values ?? []),
        _postman_variable_scope: 'environment',
      }
      writeWhole(exportTo, `${JSON.stringify(document, null, 2)}\n`, { overwrite: true, mode: 0o600 })
    },
  }
}
