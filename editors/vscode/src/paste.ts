// Offers to turn a pasted curl command into a request. Left as it is, it can be sent too.
import { type Disposable, Range, type TextDocument, WorkspaceEdit, window, workspace } from 'vscode'
import { type CodeAction, CodeActionRequest, type LanguageClient } from 'vscode-languageclient/node'
import { methods, separatorFix } from '../../../src/lsp/protocol.ts'

/** Below a request it would be taken for a body. */
async function separate(client: LanguageClient, document: TextDocument, offset: number): Promise<void> {
  // The client has yet to hear of the edit.
  await Promise.resolve()
  const start = { line: document.positionAt(offset).line, character: 0 }
  const actions = await client.sendRequest(CodeActionRequest.type, {
    textDocument: { uri: document.uri.toString() },
    range: { start, end: start },
    context: { diagnostics: [], only: [separatorFix] },
  })
  const edit = (actions as CodeAction[] | null)?.find(({ kind }) => kind === separatorFix)?.edit
  if (edit) await workspace.applyEdit(await client.protocol2CodeConverter.asWorkspaceEdit(edit))
}

async function offer(
  client: LanguageClient,
  document: TextDocument,
  pasted: string,
  offset: number,
): Promise<void> {
  await separate(client, document, offset)
  if (!(await window.showInformationMessage('Convert the curl command to a request?', 'Convert'))) return
  const { text, notes } = await client.sendRequest<{ text: string; notes: string[] }>(methods.convertCurl, {
    text: pasted,
  })
  // The file may have been edited while the question was open.
  const all = document.getText()
  const start = all.includes(pasted, offset) ? all.indexOf(pasted, offset) : all.indexOf(pasted)
  if (start < 0) throw new Error('it has changed since it was pasted')
  const hasSeparator = all.slice(0, start).trimEnd().split('\n').at(-1)?.startsWith('###')
  const edit = new WorkspaceEdit()
  edit.replace(
    document.uri,
    new Range(document.positionAt(start), document.positionAt(start + pasted.length)),
    hasSeparator ? text.replace(/^###\n/, '') : text,
  )
  await workspace.applyEdit(edit)
  if (notes.length > 0) window.showWarningMessage(`Converted, but: ${notes.join('; ')}`, { modal: true })
}

export function offerCurlConversion(client: LanguageClient): Disposable {
  return workspace.onDidChangeTextDocument(({ document, contentChanges: [change, other], reason }) => {
    if (document.languageId !== 'http' || !change || other || reason !== undefined) return
    if (window.activeTextEditor?.document !== document || !/^\s*(\$ +)?curl(\.exe)?\s+\S/.test(change.text))
      return
    offer(client, document, change.text.trimStart(), change.rangeOffset + change.text.search(/\S/)).catch(
      (error: Error) => window.showErrorMessage(`The curl command was not converted: ${error.message}`),
    )
  })
}
