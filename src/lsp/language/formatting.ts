// Evens out the spacing that a collection does not send. Bodies, scripts and curl commands stay as they are.

import type { TextEdit } from 'vscode-languageserver'
import { errorFrom } from '../../collection/syntax/diagnostics.ts'
import type { Document, SyntaxNode } from '../../collection/syntax/document.ts'
import { parseWithRecovery } from '../../collection/syntax/parse.ts'
import { compileRequestFile } from '../../wire/message/file.ts'
import type { ParsedFile } from '../../workspace/workspace.ts'
import { spanOn } from '../ranges.ts'

function formatted({ kind, tokens }: SyntaxNode, text: string): string {
  const [first = '', second = ''] = tokens.map((token) => token.text)
  switch (kind) {
    case 'separator':
      return text.replace(/^(#+)[ \t]*/, '$1 ').trimEnd()
    case 'definition':
      return `@${first} = ${second}`.trimEnd()
    case 'directive':
      return text
        .replace(
          /^[ \t]*(#+|\/\/+)[ \t]*(@[\w-]+)([ \t]+)?/,
          (_, mark, name, gap) => `${mark} ${name}${gap ? ' ' : ''}`,
        )
        .trimEnd()
    case 'header':
      return first === '' ? text : `${first}: ${second}`.trimEnd()
    case 'request-line':
      return tokens
        .map((token) => (token.kind === 'method' ? token.text.toUpperCase() : token.text))
        .join(' ')
    default:
      return text
  }
}

/** All that a run takes from a document, without where it stands. */
function meaningOf({ entries, variables, imports, environment }: Document): string {
  const written = variables.map(({ name, value }) => [name, (value.path ?? value).text])
  return JSON.stringify([entries, written, imports, environment], (key, value: unknown) =>
    ['place', 'range', 'error', 'sharedHeaders', 'dialect'].includes(key) ? undefined : value,
  )
}

export function formattingOf({ text, path, document, kind }: ParsedFile): TextEdit[] {
  // `onwire -f` sends every space of a file that it accepts.
  const isSendable = (source: string): boolean =>
    !errorFrom(() => compileRequestFile(Buffer.from(source), path))
  if (kind !== 'collection' || isSendable(text)) return []
  const lines = text.replace(/^\uFEFF/, '').split(/\r\n|\n|\r/)
  const edits: TextEdit[] = []
  for (const section of document.sections) {
    if (section.entries.some(({ error }) => error)) continue
    for (const node of section.nodes) {
      const line = node.range.start.line - 1
      const before = lines[line] ?? ''
      // The parser blanks the /* comments */ of a .req file.
      if (node.range.end.line !== line + 1 || before !== document.lines[line]?.text) continue
      const newText = formatted(node, before)
      if (newText === before) continue
      lines[line] = newText
      const mark = line === 0 && text.startsWith('\uFEFF') ? 1 : 0
      edits.push({ range: spanOn(line, mark, before.length), newText })
    }
  }
  const result = lines.join('\n')
  const isSame = meaningOf(parseWithRecovery(result, path, document)) === meaningOf(document)
  return isSame && !isSendable(result) ? edits : []
}
