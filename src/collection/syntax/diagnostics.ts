// The errors and warnings of a document, each with its range and its section.
import { resolve } from 'node:path'
import { type Location, OnwireError, ownError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import type { Diagnostic, Document, Range } from './document.ts'
import { countAbove } from './nodes.ts'

/** The {{reference}} that starts at a place, or else the rest of its line. */
function rangeAt({ lines }: Document, { line = 1, column = 1 }: Partial<Location>): Range {
  const text = lines[line - 1]?.text ?? ''
  const start = Math.min(column - 1, text.length)
  const close = text.startsWith('{{', start) ? text.indexOf('}}', start) : -1
  return {
    start: { line, column: start + 1 },
    end: { line, column: (close < 0 ? text.length : close + 2) + 1 },
  }
}

/** Where the document names another file. */
function rangeOfPath({ sections, folder }: Document, file: string): Range | undefined {
  const path = resolve(file)
  for (const { nodes } of sections) {
    for (const node of nodes) {
      if (!/^(directive|body|script|import|run)$/.test(node.kind)) continue
      const last = node.tokens.at(node.kind === 'run' ? 1 : -1)
      if (last && resolve(folder, last.text) === path) return last.range
    }
  }
  return undefined
}

/** A problem in another file gets the range of its path in this one, or else the first line. */
export function toDiagnostic(document: Document, problem: OnwireError | Note): Diagnostic {
  const { place = { file: document.file } } = problem
  const isOwn = place.file === document.file
  const found = isOwn ? place.line && rangeAt(document, place) : rangeOfPath(document, place.file)
  const above = found
    ? countAbove(document.sections, found.start.line + 1, ({ range }) => range.start.line)
    : 0
  return {
    severity: problem instanceof OnwireError ? 'error' : problem.level,
    problem,
    range: found || rangeAt(document, {}),
    section: document.sections[above - 1],
  }
}

export function addDiagnostic(document: Document, problem: OnwireError | Note): void {
  document.diagnostics.push(toDiagnostic(document, problem))
}

/** Runs `work`, and returns the error of ours that it throws, at `place` if it has none. */
export function errorFrom(work: () => unknown, place?: Location): OnwireError | undefined {
  try {
    work()
    return undefined
  } catch (thrown) {
    const error = ownError(thrown)
    error.place ??= place
    return error
  }
}

/** Runs `parse`, and records the error if it throws one. */
export function recover(document: Document, parse: () => unknown, place?: Location): void {
  const error = errorFrom(parse, place)
  if (error) addDiagnostic(document, error)
}

/** As `recover`, for an error that leaves no request of the file safe to send. */
export function recoverFile(document: Document, parse: () => unknown, place?: Location): void {
  const error = errorFrom(parse, place)
  if (error) addFileError(document, error)
}

export function addFileError(document: Document, error: OnwireError): void {
  document.diagnostics.push({ ...toDiagnostic(document, error), section: undefined })
}

export function errorsIn({ diagnostics }: Document): OnwireError[] {
  return diagnostics.flatMap(({ problem }) => (problem instanceof OnwireError ? [problem] : []))
}
