// A Document counts lines and columns from 1, and the protocol from 0. Both count UTF-16 code units.
import type { Position, Range } from 'vscode-languageserver'
import type * as syntax from '../collection/syntax/document.ts'

export function toRange({ start, end }: syntax.Range): Range {
  return {
    start: { line: start.line - 1, character: start.column - 1 },
    end: { line: end.line - 1, character: end.column - 1 },
  }
}

export function fromPosition({ line, character }: Position): syntax.Position {
  return { line: line + 1, column: character + 1 }
}

export function spanOn(line: number, start: number, length: number): Range {
  return { start: { line, character: start }, end: { line, character: start + length } }
}

/** For a range within one line. Its end counts, as a cursor stands there while it is typed. */
export function touches({ start, end }: Range, { line, character }: Position): boolean {
  return line === start.line && start.character <= character && character <= end.character
}
