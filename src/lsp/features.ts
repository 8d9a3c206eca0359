// The requests that only read: each is a function of one parsed file.
import {
  type CodeAction,
  CodeActionKind,
  type Connection,
  LSPErrorCodes,
  ResponseError,
  type ServerCapabilities,
} from 'vscode-languageserver'
import { ownError } from '../collection/syntax/diagnostics.ts'
import { environmentNames } from '../collection/variables/environment.ts'
import { worded } from '../core/advice.ts'
import { formatPlace } from '../report/terminal/diagnostics.ts'
import { completionsAt } from './language/completion.ts'
import { diagnosticOf, findingsIn, fixesFor } from './language/diagnostics.ts'
import { formattingOf } from './language/formatting.ts'
import { hoverAt } from './language/hover.ts'
import { definitionsAt, occurrenceAt, referencesAt, renameAt } from './language/navigation.ts'
import {
  fileCommands,
  foldsOf,
  type LensState,
  lensesOf,
  listRequests,
  requestCommands,
  symbolsOf,
} from './language/outline.ts'
import { semanticTokensOf, tokenTypes } from './language/semantic-tokens.ts'
import { commandNames, methods } from './protocol.ts'
import type { Commands } from './run/commands.ts'
import { fromCurl } from './run/curl.ts'
import { inEditor } from './wording.ts'
import { isEnvironmentFile, type ParsedFile, stepAt, type Workspace } from './workspace.ts'

export const capabilities: ServerCapabilities = {
  textDocumentSync: { openClose: true, change: 2, save: true },
  completionProvider: { triggerCharacters: ['{', '@', '.', '$', '/', ' ', '#'] },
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

export function addFeatures(connection: Connection, workspace: Workspace, commands: Commands): void {
  function onFile<Params extends { textDocument: { uri: string } }, Result>(
    answer: (file: ParsedFile, params: Params) => Result | Promise<Result>,
  ): (params: Params) => Promise<Result | null> {
    return async (params) => {
      const path = workspace.pathOf(params.textDocument.uri)
      if (isEnvironmentFile(path)) return null
      return workspace
        .parse(path)
        .then((file) => answer(file, params))
        .catch(refuse)
    }
  }
  const stateOf = (uri: string): LensState => ({
    uri,
    environment: workspace.environment,
    isRunning: commands.isRunning,
  })

  connection.onCompletion(onFile((file, { position }) => completionsAt(file, position, commands.shapes)))
  connection.onHover(onFile((file, { position }) => hoverAt(file, position, workspace.redactorFor(file))))
  connection.onDefinition(onFile((file, { position }) => definitionsAt(file, position, workspace)))
  connection.onReferences(
    onFile((file, { position, context }) =>
      referencesAt(file, position, context.includeDeclaration, workspace),
    ),
  )
  connection.onPrepareRename(onFile((file, { position }) => occurrenceAt(file, position)?.range ?? null))
  connection.onRenameRequest(async (params) => {
    // Edits are about to be made in files that no watcher may have told of.
    workspace.invalidate()
    return onFile((file) => renameAt(file, params.position, params.newName, workspace))(params)
  })
  connection.onDocumentSymbol(onFile((file) => symbolsOf(file, workspace.redactorFor(file))))
  connection.onFoldingRanges(onFile(foldsOf))
  connection.onDocumentFormatting(onFile(formattingOf))
  connection.languages.semanticTokens.on(
    async (params) => (await onFile(semanticTokensOf)(params)) ?? { data: [] },
  )
  connection.onCodeLens(onFile((file, { textDocument }) => lensesOf(file, stateOf(textDocument.uri))))
  connection.onCodeAction(
    onFile(async (file, { textDocument: { uri }, range, context }) => {
      const redactor = workspace.redactorFor(file)
      const findings = await findingsIn(file, new Set(commands.memory.values.keys()))
      const actions: CodeAction[] = findings.flatMap((finding) => {
        const line = (finding.problem.place?.line ?? 1) - 1
        const isInRange = range.start.line <= line && line <= range.end.line
        return isInRange ? fixesFor(finding, diagnosticOf(finding, file, redactor), file, uri) : []
      })
      // Some editors have no code lenses. These have no kind, so nothing runs them on saving.
      if (commands.showsResults || context.only?.length) return actions
      const own = stepAt(file, range.start.line) ? requestCommands(stateOf(uri), range.start.line) : []
      for (const command of [...own, ...fileCommands(file, stateOf(uri))])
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
    byUri((file) => listRequests(file, workspace.redactorFor(file))),
  )
  connection.onRequest(
    methods.environments,
    byUri(({ document }) => environmentNames(document.folder, document.files)),
  )
  connection.onRequest(methods.convertCurl, ({ text }: { text: string }) => fromCurl(text).catch(refuse))
}
