// The requests that only read: each is a function of one parsed file.

import {
  type CodeAction,
  CodeActionKind,
  type Connection,
  LSPErrorCodes,
  ResponseError,
  type ServerCapabilities,
} from 'vscode-languageserver'
import { environmentNames } from '../collection/variables/environment.ts'
import { worded } from '../core/advice.ts'
import { ownError } from '../core/errors.ts'
import { formatPlace } from '../report/terminal/diagnostics.ts'
import { fromCurl } from '../workspace/curl.ts'
import { findingsIn } from '../workspace/findings.ts'
import { type ParsedFile, stepAt } from '../workspace/workspace.ts'
import type { Editor } from './editor.ts'
import { completionsAt } from './language/completion.ts'
import { diagnosticOf, fixesFor } from './language/diagnostics.ts'
import { formattingOf } from './language/formatting.ts'
import { hoverAt } from './language/hover.ts'
import { definitionsAt, occurrenceAt, referencesAt, renameAt } from './language/navigation.ts'
import {
  cancelCommands,
  fileCommands,
  foldsOf,
  historyCommands,
  type LensState,
  lensesOf,
  listRequests,
  requestCommands,
  symbolsOf,
} from './language/outline.ts'
import { separatorFixes } from './language/pasted-curl.ts'
import { semanticTokensOf, tokenTypes } from './language/semantic-tokens.ts'
import { commandNames, methods } from './protocol.ts'
import type { Commands } from './run/commands.ts'
import { inEditor } from './wording.ts'

export const capabilities: ServerCapabilities = {
  completionProvider: { triggerCharacters: ['{', '@', '.', '$', '/', ' ', '#', '"'] },
  hoverProvider: true,
  definitionProvider: true,
  referencesProvider: true,
  renameProvider: { prepareProvider: true },
  documentSymbolProvider: true,
  foldingRangeProvider: true,
  documentFormattingProvider: true,
  codeLensProvider: {},
  codeActionProvider: true,
  semanticTokensProvider: { legend: { tokenTypes: [...tokenTypes], tokenModifiers: [] }, full: true },
  executeCommandProvider: { commands: Object.values(commandNames) },
}

function refuse(thrown: unknown): never {
  const { place, message, advice } = ownError(thrown)
  const text = [place && formatPlace(place), message, worded(advice, inEditor)].filter(Boolean).join(': ')
  throw new ResponseError(LSPErrorCodes.RequestFailed, text)
}

export function addFeatures(connection: Connection, editor: Editor, commands: Commands): void {
  function onFile<Params extends { textDocument: { uri: string } }, Result>(
    answer: (file: ParsedFile, params: Params) => Result | Promise<Result>,
  ): (params: Params) => Promise<Result | null> {
    return async (params) => {
      const path = editor.pathOf(params.textDocument.uri)
      if (!editor.holdsRequests(path)) return null
      return editor
        .parse(path)
        .then((file) => answer(file, params))
        .catch(refuse)
    }
  }
  const stateOf = (uri: string): LensState => ({
    uri,
    environment: editor.environment,
    isRunning: commands.isRunning,
    hasHistory: commands.history.responses.size > 0,
  })

  connection.onCompletion(
    onFile((file, { position }) =>
      completionsAt(file, position, commands.shapes, editor, editor.takesSnippets),
    ),
  )
  connection.onHover(onFile((file, { position }) => hoverAt(file, position, editor)))
  connection.onDefinition(onFile((file, { position }) => definitionsAt(file, position, editor)))
  connection.onReferences(
    onFile((file, { position, context }) => referencesAt(file, position, context.includeDeclaration, editor)),
  )
  connection.onPrepareRename(onFile((file, { position }) => occurrenceAt(file, position)?.range ?? null))
  connection.onRenameRequest(async (params) => {
    // Edits are about to be made in files that no watcher may have told of.
    editor.invalidate()
    return onFile((file) => renameAt(file, params.position, params.newName, editor))(params)
  })
  connection.onDocumentSymbol(onFile((file) => symbolsOf(file, editor.redactorFor(file))))
  connection.onFoldingRanges(onFile(foldsOf))
  connection.onDocumentFormatting(onFile(formattingOf))
  connection.languages.semanticTokens.on(
    async (params) => (await onFile(semanticTokensOf)(params)) ?? { data: [] },
  )
  connection.onCodeLens(onFile((file, { textDocument }) => lensesOf(file, stateOf(textDocument.uri))))
  connection.onCodeAction(
    onFile(async (file, { textDocument: { uri }, range, context }) => {
      const redactor = editor.redactorFor(file)
      const findings = await findingsIn(file, editor)
      const actions: CodeAction[] = findings.flatMap((finding) => {
        const line = (finding.problem.place?.line ?? 1) - 1
        const isInRange = range.start.line <= line && line <= range.end.line
        return isInRange ? fixesFor(finding, diagnosticOf(finding, file, redactor), file, uri) : []
      })
      actions.push(...separatorFixes(file, uri, range.start.line))
      // Some editors have no code lenses. These have no kind, so nothing runs them on saving.
      if (commands.showsResults || context.only?.length) return actions
      const state = stateOf(uri)
      const own = stepAt(file, range.start.line) ? requestCommands(file, state, range.start.line) : []
      for (const command of [
        ...own,
        ...fileCommands(file, state),
        ...cancelCommands(state),
        ...historyCommands(state),
      ])
        actions.push({ title: command.title, kind: CodeActionKind.Empty, command })
      return actions
    }),
  )

  const byUri =
    <Result>(answer: (file: ParsedFile) => Promise<Result>) =>
    (textDocument: { uri: string }) =>
      onFile(answer)({ textDocument })
  connection.onRequest(
    methods.requests,
    byUri((file) => listRequests(file, editor.redactorFor(file))),
  )
  connection.onRequest(
    methods.environments,
    byUri(({ document }) => environmentNames(document.folder, document.files)),
  )
  connection.onRequest(methods.convertCurl, ({ text }: { text: string }) => fromCurl(text).catch(refuse))
}
