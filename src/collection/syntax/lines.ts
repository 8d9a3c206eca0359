// The kinds of line that a collection is made of.

import type { Hint } from '../../core/advice.ts'
import { type Location, OnwireError, placed } from '../../core/errors.ts'
import { type Eventual, recovering } from '../../core/eventual.ts'
import { isToken } from '../../core/fields.ts'
import { limitLines } from '../../core/input-limits.ts'
import type { BodyPart, Definition, SourceText } from './document.ts'

export function linesOf(text: string, file: string): SourceText[] {
  limitLines(text, file)
  return text
    .replace(/^\uFEFF/, '')
    .split(/\r\n|\n|\r/)
    .map((line, index) => ({ text: line, place: { file, line: index + 1, text: line } }))
}

export function syntaxError(message: string, place: Location, hint: Hint): OnwireError {
  return new OnwireError('bad-input', message, { place, hint })
}

export function withPlace<T>(place: Location, work: () => Eventual<T>): Eventual<T> {
  return recovering(work, (error) => {
    throw placed(error, place)
  })
}

/** A stretch of some text, trimmed, with the column at which it starts. */
export function slice({ text, place }: SourceText, start: number, end?: number): SourceText {
  const rest = text.slice(start, end).trimEnd()
  const trimmed = rest.trimStart()
  const column = (place.column ?? 1) + start + rest.length - trimmed.length
  return { text: trimmed, place: { file: place.file, line: place.line, column, text: place.text } }
}

/** The same text with every {{…}} masked, so that the punctuation inside one is not taken for syntax. */
export function maskVariables(text: string): string {
  let result = ''
  for (;;) {
    const open = text.indexOf('{{', result.length)
    const close = open < 0 ? -1 : text.indexOf('}}', open)
    if (close < 0) return result + text.slice(result.length)
    result += text.slice(result.length, open) + 'x'.repeat(close + 2 - open)
  }
}

export function isEmpty(line: SourceText): boolean {
  return line.text.trim() === ''
}

/** What follows the mark, if the line is a comment. */
export function parseComment(line: SourceText): SourceText | undefined {
  const mark = /^[\s\u200b\u2060]*(#+|\/\/+)/.exec(line.text)
  return mark ? slice(line, mark[0].length) : undefined
}

export function parseDefinition(line: SourceText): Definition | undefined {
  const found = /^\s*@([^\s=]+)\s*=/.exec(line.text)
  return found?.[1] ? { name: found[1], value: slice(line, found[0].length) } : undefined
}

export function parseHeader(line: SourceText): Definition | undefined {
  const text = maskVariables(line.text)
  const colon = text.indexOf(':')
  if (colon < 0 || !isToken(text.slice(0, colon).trim())) return undefined
  return { name: line.text.slice(0, colon).trim(), value: slice(line, colon + 1) }
}

export function parseBodyPart(line: SourceText): BodyPart {
  if (!line.text.startsWith('<')) return { kind: 'line', line }
  const [start, at, encoding] = /^<(@([\w-]+)?)?\s+(?=\S)/.exec(line.text) ?? []
  if (start === undefined) return { kind: 'line', line }
  const path = slice(line, start.length)
  return { kind: 'file', path, expand: at !== undefined, ...(encoding && { encoding }) }
}
