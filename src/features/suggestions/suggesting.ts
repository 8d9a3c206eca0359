// --suggest and --write.

import { resolve } from 'node:path'
import type { SelectedFile } from '../../collection/filter.ts'
import type { RunView } from '../../collection/runner/view.ts'
import { titleOf } from '../../collection/syntax/directives.ts'
import type { Document } from '../../collection/syntax/document.ts'
import { linesOf } from '../../collection/syntax/lines.ts'
import { parseWithRecovery } from '../../collection/syntax/parse.ts'
import { decodeText, toUtf8 } from '../../core/encoding.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import { writeWhole } from '../../core/files/atomic-file.ts'
import { limits } from '../../core/limits.ts'
import { printableLine } from '../../core/printable.ts'
import { plural } from '../../core/units.ts'
import { safeLine } from '../../report/findings.ts'
import type { DiagnosticWriter } from '../../report/terminal/diagnostics.ts'
import type { Output } from '../../report/terminal/output.ts'
import { Suggester, type Suggestion } from './suggester.ts'

interface SuggestingOptions {
  /** Whether to add the lines to the files too. */
  writes: boolean
  output: Output & { flush(): unknown }
  diagnostics: DiagnosticWriter
}

/** Changes none of the bytes that are there. `added` is by the line that they go above, and they take its line end. */
function inserted(bytes: Buffer, file: string, added: ReadonlyMap<number, readonly string[]>): Buffer {
  const { from } = toUtf8(bytes, file)
  const encoding = from?.startsWith('UTF-16') ? 'utf16le' : 'utf8'
  const ordered = (each: Buffer): Buffer => (from === 'UTF-16BE' ? Buffer.from(each).swap16() : each)
  const text = ordered(bytes).toString(encoding)
  const mark = text.startsWith('\ufeff') ? '\ufeff' : ''
  let end = '\n'
  const lines = (text.slice(mark.length).match(/[^\r\n]*(\r\n|\n|\r)|[^\r\n]+/g) ?? []).map((line, index) => {
    end = /\r\n|\n|\r/.exec(line)?.[0] ?? end
    return (added.get(index + 1) ?? []).map((each) => each + end).join('') + line
  })
  return ordered(Buffer.from(mark + lines.join(''), encoding))
}

/** `bytes` are the file as it is now, and `document` as it was run. */
function withSuggestions(bytes: Buffer, document: Document, suggestions: readonly Suggestion[]): Buffer {
  const { file, entries } = document
  const refuse = (message: string, hint: string): OnwireError =>
    new OnwireError('write-failed', `${message}, so nothing was added to it`, { place: { file }, hint })
  const lines = linesOf(decodeText(bytes, file), file)
  if (
    lines.length !== document.lines.length ||
    lines.some(({ text }, at) => text !== document.lines[at]?.text)
  )
    throw refuse('the file changed during the run', 'run it again')
  const added = new Map(suggestions.map(({ step, lines }) => [step.entry.range.start.line, lines]))
  const result = inserted(bytes, file, added)
  const after = parseWithRecovery(decodeText(result, file), file, document).entries
  const isInPlace = entries.every(
    ({ directives, range }, at) =>
      after[at]?.directives.length === directives.length + (added.get(range.start.line)?.length ?? 0),
  )
  if (isInPlace && after.length === entries.length) return result
  throw refuse(
    'a suggested line would go to another request of the file',
    'put a line of ### between its requests',
  )
}

/** Nothing is written unless every file can take its lines. */
function write(byFile: readonly Suggestion[][], diagnostics: DiagnosticWriter): void {
  const changes = byFile.flatMap((suggestions) => {
    const document = suggestions[0]?.step.collection
    if (!document) return []
    const { file, files } = document
    const bytes = files.read(file, { what: 'the collection', maxBytes: limits.collectionFileBytes })
    const count = suggestions.flatMap(({ lines }) => lines).length
    return [{ file, count, bytes: withSuggestions(bytes, document, suggestions) }]
  })
  for (const { file, count, bytes } of changes) {
    writeWhole(file, bytes, { overwrite: true })
    diagnostics.status(`Added ${plural(count, 'line')} to ${printableLine(file)}`)
  }
}

/** The same view, which ends with the suggestions. */
export function withSuggesting(
  view: RunView,
  chosen: readonly SelectedFile[],
  options: SuggestingOptions,
): RunView {
  const { writes, output, diagnostics } = options
  if (chosen.some(({ steps }) => steps.some(({ entry }) => entry.dialect === 'postman')))
    throw usageError(
      '--suggest writes lines for .http files, not for a Postman collection',
      'convert it with onwire import first',
    )
  const files = chosen.filter(({ suite }) => !(suite instanceof OnwireError)).map(({ file }) => resolve(file))
  const suggester = new Suggester(files, chosen[0]?.peers ?? [], diagnostics.redactor)
  return {
    ...view,
    onPassed: (passed) => suggester.add(passed),
    async finish(run) {
      await view.finish(run)
      const all = suggester
        .suggestions()
        .sort((a, b) => a.step.entry.range.start.line - b.step.entry.range.start.line)
      const byFile = [...new Set(files)].map((file) =>
        all.filter(({ step }) => resolve(step.collection.file) === file),
      )
      for (const { step, lines } of byFile.flat()) {
        const heading = `### ${step.collection.file}:${step.entry.url.place.line} ${titleOf(step)}`
        output.write(`\n${safeLine(heading, diagnostics.redactor)}\n${lines.join('\n')}\n`)
      }
      await output.flush()
      for (const note of suggester.notes) diagnostics.note(note)
      if (all.length === 0) diagnostics.status('Nothing to suggest.')
      const isInterrupted = run.files.some(({ results }) =>
        results.some(({ error }) => error?.code === 'interrupted'),
      )
      if (writes && !isInterrupted) write(byFile, diagnostics)
    },
  }
}
