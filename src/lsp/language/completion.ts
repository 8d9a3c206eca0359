// Decides from the text before the cursor what is being written.

import {
  type CompletionItem,
  InsertTextFormat,
  CompletionItemKind as Kind,
  type Position,
} from 'vscode-languageserver'
import { blockQuotes } from '../../collection/syntax/long-definition.ts'
import { syntaxAt } from '../../collection/syntax/nodes.ts'
import { methodsOf } from '../../collection/syntax/request-parser.ts'
import { columnCompletions, headerCompletions, openReference, partAt } from '../../workspace/completion.ts'
import type { ParsedFile, Workspace } from '../../workspace/workspace.ts'
import { fromPosition, spanOn } from '../ranges.ts'
import type { Shapes } from '../shapes.ts'
import { argumentOffers, directiveOffers } from './directive-completion.ts'
import {
  asOffers,
  type Cursor,
  nothing,
  type Offers,
  pathOffers,
  referenceOffers,
  requestNames,
  words,
} from './offers.ts'
import { snippetOffers } from './snippets.ts'

/** A server chose these names, and none may become syntax of the file. */
function listedOffers(before: string, { listed }: Workspace): Offers | undefined {
  const line = before.replace(/\s+/g, ' ')
  const [start, names] = [...listed].findLast(([each]) => line.startsWith(each)) ?? []
  if (!start || !names || line.includes(' ', start.length)) return undefined
  return words(
    line.slice(start.length),
    names.filter((name) => /^[\w./:-]+$/.test(name)),
    Kind.Method,
  )
}

const fromApi = (): Promise<typeof import('../../workspace/api-completion.ts')> =>
  import('../../workspace/api-completion.ts')

async function offersAt(before: string, cursor: Cursor): Promise<Offers> {
  const { file, line } = cursor
  const reference = openReference(before)
  if (reference !== undefined) {
    const found = referenceOffers(reference, cursor)
    if (!found.offers.some(({ kind }) => kind === Kind.Function)) return found
    found.offers.unshift(
      ...asOffers({ typed: reference, offers: await columnCompletions(file, line) }).offers,
    )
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
  const part = partAt(file.document, line)
  if (part === 'head') return asOffers(headerCompletions(before))
  const described =
    part === 'body'
      ? await (await fromApi()).bodyCompletions(before, file, line)
      : before.includes('/') && (await (await fromApi()).pathCompletions(before, file))
  if (described) return asOffers(described)
  if (part === 'body') return nothing
  const listed = listedOffers(before, cursor.workspace)
  if (listed) return listed
  if (/^[A-Za-z]*$/.test(before)) {
    return {
      typed: before,
      offers: [
        ...methodsOf(file.document).map((label) => ({ label, kind: Kind.Keyword, text: `${label} ` })),
        ...snippetOffers,
      ],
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
  takesSnippets: boolean,
): Promise<CompletionItem[]> {
  const { line } = position
  const before = file.document.lines[line]?.text.slice(0, position.character) ?? ''
  const { node } = syntaxAt(file.document, fromPosition(position))
  if (node?.kind === 'script' && node.tokens.length === 0) return []
  const { typed, offers } = await offersAt(before, { file, line, shapes, workspace })
  // The editor has closed the quote that was typed, and an offer brings its own.
  const closes = typed.startsWith('"') && file.document.lines[line]?.text[before.length] === '"'
  const range = spanOn(line, before.length - typed.length, typed.length + Number(closes))
  return offers
    .filter(({ kind }) => takesSnippets || kind !== Kind.Snippet)
    .map(({ text, ...offer }, index) => ({
      ...offer,
      insertTextFormat: offer.kind === Kind.Snippet ? InsertTextFormat.Snippet : undefined,
      sortText: String(index).padStart(5, '0'),
      // A client hides an item that does not match the text it replaces.
      filterText: typed.startsWith('.') && text ? `.${offer.label}` : undefined,
      textEdit: { range, newText: text ?? offer.label },
    }))
}
