// Decides from the text before the cursor what is being written.

import { type CompletionItem, CompletionItemKind as Kind, type Position } from 'vscode-languageserver'
import { blockQuotes } from '../../collection/syntax/long-definition.ts'
import { syntaxAt } from '../../collection/syntax/nodes.ts'
import { methodsOf } from '../../collection/syntax/request-parser.ts'
import { columnsOf } from '../../workspace/sources.ts'
import { type ParsedFile, stepAt, type Workspace } from '../../workspace/workspace.ts'
import { fromPosition, spanOn } from '../ranges.ts'
import type { Shapes } from '../shapes.ts'
import { argumentOffers, directiveOffers } from './directive-completion.ts'
import { commonHeaders } from './headers.ts'
import {
  type Cursor,
  nothing,
  type Offers,
  pathOffers,
  referenceOffers,
  requestNames,
  words,
} from './offers.ts'

/** Where a line stands: a half-typed one has no node of its own yet, but those above it do. */
function partAt({ file: { document }, line }: Cursor): 'start' | 'head' | 'body' {
  const section = document.sections.findLast(({ range }) => range.start.line <= line + 1)
  const request = section?.nodes.findLast(
    ({ kind, range }) => kind === 'request-line' && range.start.line <= line,
  )
  if (!request) return 'start'
  const between = document.lines.slice(request.range.end.line, line)
  return between.some(({ text }) => text.trim() === '') ? 'body' : 'head'
}

function headerOffers(before: string): Offers {
  const [, name = '', value] = /^([\w-]*)(?::\s*(.*))?$/.exec(before) ?? []
  if (value !== undefined) {
    const known = Object.keys(commonHeaders).find((each) => each.toLowerCase() === name.toLowerCase())
    return words(value, (known && commonHeaders[known]) || [])
  }
  if (name !== before) return nothing
  const offers = Object.keys(commonHeaders).map((label) => ({
    label,
    kind: Kind.Property,
    text: `${label}: `,
  }))
  return { typed: name, offers }
}

async function offersAt(before: string, cursor: Cursor): Promise<Offers> {
  const { file, line } = cursor
  const open = before.lastIndexOf('{{')
  if (open >= 0 && !before.includes('}}', open)) {
    const found = referenceOffers(before.slice(open + 2).replace(/^[\s%]+/, ''), cursor)
    if (!found.offers.some(({ kind }) => kind === Kind.Function)) return found
    const columns = await columnsOf(stepAt(file, line))
    found.offers.unshift(...columns.map((label) => ({ label, detail: 'data column', kind: Kind.Variable })))
    return found
  }
  const [, name, value] = /^\s*(?:#+|\/\/+)\s*@([\w-]*)(?:\s+(.*))?$/.exec(before) ?? []
  if (name !== undefined)
    return value === undefined ? directiveOffers(name) : argumentOffers(name, value, cursor)
  const called = /^run\s+#(.*)$/.exec(before)?.[1]
  if (called !== undefined) return words(called, requestNames(file), Kind.Reference)
  const path = /^(?:<(?:@[\w-]*)?|>|>>!?|import|run)\s+(?!\{%)(.*)$/.exec(before)?.[1]
  if (path !== undefined) return pathOffers(path, file)
  const json = /^\s*@[^\s=]+\s*=\s*(?:<\s+(.*))?$/.exec(before)
  if (json) return json[1] === undefined ? words('', [blockQuotes, '< ']) : pathOffers(json[1], file)
  if (syntaxAt(file.document, { line: line + 1, column: 1 }).node?.kind === 'definition') return nothing
  const part = partAt(cursor)
  if (part === 'head') return headerOffers(before)
  if (part === 'body') return nothing
  if (/^[A-Za-z]*$/.test(before)) {
    return {
      typed: before,
      offers: methodsOf(file.document).map((label) => ({ label, kind: Kind.Keyword, text: `${label} ` })),
    }
  }
  const [, method = '', typed] = /^([A-Z]+)\s+\S+\s+(\S*)$/.exec(before) ?? []
  if (typed === undefined) return nothing
  const kind = await file.document.extensions.stepKinds.get(method)?.()
  return words(typed, kind ? (kind.operations ?? []) : ['HTTP/1.1', 'HTTP/2', 'HTTP/3'])
}

export async function completionsAt(
  file: ParsedFile,
  position: Position,
  shapes: Shapes,
  workspace: Workspace,
): Promise<CompletionItem[]> {
  const { line } = position
  const before = file.document.lines[line]?.text.slice(0, position.character) ?? ''
  const { node } = syntaxAt(file.document, fromPosition(position))
  if (node?.kind === 'script' && node.tokens.length === 0) return []
  const { typed, offers } = await offersAt(before, { file, line, shapes, workspace })
  const range = spanOn(line, before.length - typed.length, typed.length)
  return offers.map(({ text, ...offer }, index) => ({
    ...offer,
    sortText: String(index).padStart(5, '0'),
    // A client hides an item that does not match the text it replaces.
    filterText: typed.startsWith('.') && text ? `.${offer.label}` : undefined,
    textEdit: { range, newText: text ?? offer.label },
  }))
}
