import { harDocument } from '../har.ts'
import { errorJson, jsonText } from '../json.ts'
import type { Masker } from '../masker.ts'
import { swept } from './json.ts'
import type { RunResult } from './result.ts'

/** HAR has no place for an error without an exchange, so `_errors` lists them all. */
export function render({ files }: RunResult, masker: Masker): string {
  const records = files.flatMap(({ results }) => results.flatMap(({ exchanges }) => exchanges))
  const errors = files.flatMap(({ file, error, results }) =>
    [{ name: undefined, error }, ...results].flatMap(({ name, error }) =>
      error
        ? [{ file: masker.text(file), request: name ? masker.text(name) : null, ...errorJson(error, masker) }]
        : [],
    ),
  )
  const { log } = harDocument(records, masker) as { log: object }
  return jsonText({ log: swept({ ...log, _errors: errors }, masker) })
}
