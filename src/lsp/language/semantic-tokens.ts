// Colours for an editor that has no grammar for these files.

import { type SemanticTokens, SemanticTokensBuilder } from 'vscode-languageserver'
import type { SyntaxNode, Token } from '../../collection/syntax/document.ts'
import type { ParsedFile } from '../../workspace/workspace.ts'
import { checkWordsOf } from './check-words.ts'
import { ownOccurrences } from './navigation.ts'

export const tokenTypes = [
  'keyword',
  'macro',
  'property',
  'variable',
  'function',
  'string',
  'comment',
  'operator',
] as const
type TokenType = (typeof tokenTypes)[number]

/** All count from 0. */
type Span = [line: number, start: number, end: number, type: TokenType]

function typeOf(node: SyntaxNode['kind'], token: Token['kind']): TokenType | undefined {
  if (token === 'method' || token === 'version') return 'keyword'
  if (token === 'url' || token === 'path') return 'string'
  if (node === 'header') return token === 'name' ? 'property' : 'string'
  return node === 'directive' && token === 'name' ? 'macro' : undefined
}

export function semanticTokensOf(file: ParsedFile): SemanticTokens {
  const names = new Map<number, Span[]>()
  const chained = new Set(
    file.suite.steps.flatMap(({ chainName, needs }) => [chainName, ...needs.map(({ text }) => text)]),
  )
  for (const { kind, name, range, isDefinition } of ownOccurrences(file)) {
    // A title is prose until it is used as a name.
    if (kind === 'request' && isDefinition && !chained.has(name)) continue
    const { line, character } = range.start
    const span: Span = [line, character, range.end.character, kind === 'request' ? 'function' : 'variable']
    if (!names.get(line)?.push(span)) names.set(line, [span])
  }
  const spans = [...names.values()].flat()
  // Tokens may not overlap, so a URL or a value is cut around the variables in it.
  const add = ({ start, end }: Token['range'], type: TokenType): void => {
    const line = start.line - 1
    let from = start.column - 1
    for (const [, first, last] of names.get(line)?.toSorted((a, b) => a[1] - b[1]) ?? []) {
      if (last <= from || first >= end.column - 1) continue
      spans.push([line, from, first, type])
      from = last
    }
    spans.push([line, from, end.column - 1, type])
  }
  for (const { nodes } of file.document.sections) {
    for (const node of nodes) {
      const { kind, range, tokens } = node
      for (const word of checkWordsOf(node))
        add(word.range, word.kind === 'subject' ? 'property' : 'operator')
      const [name, value] = tokens
      if (kind === 'directive' && value && /^loop$/i.test(name?.text ?? ''))
        for (const { 0: word, index } of value.text.matchAll(/^(for|while)\b|(?<=^for\s+\S+\s+)(of|in)\b/g)) {
          const { line, column } = value.range.start
          spans.push([line - 1, column - 1 + index, column - 1 + index + word.length, 'keyword'])
        }
      if (kind === 'comment' || kind === 'separator') add(range, 'comment')
      for (const token of tokens) {
        const isBlock = kind === 'definition' && token.kind === 'value' && range.end.line > range.start.line
        const type = isBlock ? 'string' : typeOf(kind, token.kind)
        const { start, end } = token.range
        if (type === 'macro') add({ start: { ...start, column: start.column - 1 }, end }, type)
        else if (type) add(token.range, type)
      }
    }
  }
  const builder = new SemanticTokensBuilder()
  let [lastLine, lastEnd] = [0, 0]
  for (const [line, start, end, type] of spans.sort((a, b) => a[0] - b[0] || a[1] - b[1])) {
    if (end <= start || (line === lastLine && start < lastEnd)) continue
    builder.push(line, start, end - start, tokenTypes.indexOf(type), 0)
    ;[lastLine, lastEnd] = [line, end]
  }
  return { data: builder.build().data }
}
