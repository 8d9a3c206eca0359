// Puts suggested lines into the bytes of a collection, and changes none of those that are there.

import type { Document } from '../../collection/syntax/document.ts'
import { linesOf } from '../../collection/syntax/lines.ts'
import { parseWithRecovery } from '../../collection/syntax/parse.ts'
import { decodeText, toUtf8 } from '../../core/encoding.ts'
import { OnwireError } from '../../core/errors.ts'
import type { Suggestion } from './suggester.ts'

/** `added` is by the line that they go above, and they take its line end. */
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
export function withSuggestions(
  bytes: Buffer,
  document: Document,
  suggestions: readonly Suggestion[],
): Buffer {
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
