import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import type { RunResult } from '../../../collection/runner/result.ts'
import { fails } from '../../../collection/verdict.ts'
import type { OnwireError } from '../../../core/errors.ts'
import { listedFiles } from '../../findings.ts'
import { harDocument } from '../har.ts'
import { errorJson } from '../json.ts'
import { jsonPieces } from '../json-pieces.ts'
import { redactJson } from './json.ts'

/** HAR has no place for an error without an exchange, so `_errors` lists them all. */
export function render(run: RunResult, redactor: Redactor): Iterable<string> {
  const files = listedFiles(run)
  const records = files.flatMap(({ results }) => results.flatMap(({ exchanges }) => exchanges))
  const entry = (file: string, name: string | undefined, error: OnwireError): object => ({
    file: redactor.text(file),
    request: name ? redactor.text(name) : null,
    ...errorJson(error, redactor),
  })
  const errors = files.flatMap(({ file, error, results }) =>
    [{ name: undefined, error }, ...results].flatMap(({ name, error }) =>
      error ? entry(file, name, error) : [],
    ),
  )
  const failures = files.flatMap(({ file, results }) =>
    results.flatMap(({ name, checks, exchanges }) =>
      checks.filter(fails).map(({ label }) => ({
        file: redactor.text(file),
        request: redactor.text(name),
        check: redactor.source(label),
        url: exchanges[0] ? redactor.text(exchanges[0].url) : null,
      })),
    ),
  )
  const { log } = harDocument(records, redactor)
  return jsonPieces({ log: redactJson({ ...log, _errors: errors, _failures: failures }, redactor) }, 3)
}
