import { Redactor } from '../client/engine/masking/redactor.ts'
import { isPath, isText } from '../client/settings/validation.ts'
import { readTextFrom } from '../collection/files.ts'
import { collectionFile } from '../collection/suite.ts'
import { errorsIn } from '../collection/syntax/diagnostics.ts'
import { type Step, stepOf } from '../collection/syntax/directives.ts'
import { parseWithRecovery } from '../collection/syntax/parse.ts'
import { diskFiles } from '../core/host.ts'
import { extensions } from '../workspace/extensions.ts'
import { maskedError, maskedPlace, warningsOf } from './diagnostics.ts'
import type { ParsedCollection } from './results.ts'
import { collectionOptions } from './validation.ts'

function describe({ entry, tags }: Step, redactor: Redactor): ParsedCollection['requests'][number] {
  const lines = entry.body.map((part) => (part.kind === 'line' ? part.line.text : `< ${part.path.text}`))
  return {
    name: entry.name ?? null,
    title: entry.title ?? null,
    method: entry.method,
    url: entry.url.text,
    headers: entry.headers.map(({ name, value }) => [name, value.text]),
    body: lines.join(entry.curl ? '' : '\n'),
    directives: entry.directives.map(({ name, value }) => [name, value]),
    tags,
    place: maskedPlace(entry.url.place, redactor),
  }
}

/** Reads the text of a collection. It sends nothing, runs nothing and follows no import. */
export function parseCollection(text: string, options: { file?: string } = {}): ParsedCollection {
  isText(text, 'the collection')
  collectionOptions(options, 'options')
  const redactor = new Redactor(true)
  const document = parseWithRecovery(text.replace(/^\ufeff/, ''), options.file ?? '<collection>', {
    files: diskFiles,
    extensions,
  })
  const steps = document.entries.map((entry) => stepOf(entry, document))
  return {
    requests: steps.map((step) => describe(step, redactor)),
    variables: document.variables.map(({ name, value }) => [name, value.text]),
    errors: errorsIn(document).map((error) => maskedError(error, redactor)),
    warnings: warningsOf([...document.notes, ...steps.flatMap(({ notes }) => notes)], redactor),
  }
}

/** As `parseCollection`, for the collection in a file. */
export function parseFile(path: string): ParsedCollection {
  isPath(path, 'path')
  return parseCollection(readTextFrom(diskFiles, path, collectionFile), { file: path })
}
