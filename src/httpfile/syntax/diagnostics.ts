// The errors and warnings of a document, each with its range and its section.
import { OnwireError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import type { Document, Range, SourceText } from './document.ts'

/** From the start of `first` to the end of `last`. */
export function rangeOf({ place }: SourceText, last: SourceText): Range {
  return {
    start: { line: place.line ?? 1, column: place.column ?? 1 },
    end: { line: last.place.line ?? 1, column: (last.place.column ?? 1) + last.text.length },
  }
}

/** The range runs from the problem's place to the end of that line. */
export function addDiagnostic(document: Document, problem: OnwireError | Note): void {
  const { line, column = 1 } = problem.place?.file === document.file ? problem.place : { line: undefined }
  const end = { line: line ?? 1, column: (document.lines[(line ?? 0) - 1]?.text.length ?? 0) + 1 }
  document.diagnostics.push({
    severity: problem instanceof OnwireError ? 'error' : problem.level,
    problem,
    range: { start: { line: end.line, column: Math.min(column, end.column) }, end },
    section: document.sections.findLast(({ range }) => range.start.line <= (line ?? 0)),
  })
}

/** Runs `parse`, and records the error if it throws one. */
export function recover(document: Document, parse: () => unknown): void {
  try {
    parse()
  } catch (error) {
    if (!(error instanceof OnwireError)) throw error
    addDiagnostic(document, error)
  }
}

export function errorsIn({ diagnostics }: Document): OnwireError[] {
  return diagnostics.flatMap(({ problem }) => (problem instanceof OnwireError ? [problem] : []))
}
