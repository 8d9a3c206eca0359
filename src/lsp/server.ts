// The language server, over the streams that it is handed.
import {
  CodeLensRefreshRequest,
  createConnection,
  DidChangeTextDocumentNotification,
  DidChangeWatchedFilesNotification,
  DidCloseTextDocumentNotification,
  DidOpenTextDocumentNotification,
  type InitializeParams,
  TextDocuments,
  type WatchDog,
} from 'vscode-languageserver'
import { createProtocolConnection } from 'vscode-languageserver/node'
import { TextDocument } from 'vscode-languageserver-textdocument'
import { version } from '../core/version.ts'
import { addFeatures, capabilities } from './features.ts'
import type { ServerOptions } from './options.ts'
import type { InitializationOptions } from './protocol.ts'
import { Publisher } from './publisher.ts'
import { Commands } from './run/commands.ts'
import { Workspace } from './workspace.ts'

const environmentPatterns = [
  '**/http-client*.env.json',
  '**/http-client.env.json.user',
  '**/*.env',
  '**/.env',
  '**/.env.*',
]
const watchedPatterns = ['**/*.{http,rest,req,json,jsonl,csv,js,headers,age}', ...environmentPatterns]

/** Gives the exit code: 0 after the client's `shutdown`, and otherwise 1. */
export function serve(options: ServerOptions): Promise<number> {
  const { input, output, signal } = options
  let end: (code: number) => void = () => {}
  const ended = new Promise<number>((resolve) => {
    end = resolve
  })
  // The library's own watchdog would end the process. A client that dies closes the input.
  const watchDog: WatchDog = { shutdownReceived: false, initialize: () => {}, exit: end }
  const connection = createConnection((logger) => createProtocolConnection(input, output, logger), watchDog)
  // Messages that came before the end of the input are still in the library's queue.
  input.once('close', () => setTimeout(() => end(watchDog.shutdownReceived ? 0 : 1), 100))
  output.on('error', () => end(1))
  signal.addEventListener('abort', () => end(1))

  const workspace = new Workspace(options)
  const documents = new TextDocuments(TextDocument)
  let client: InitializeParams['capabilities'] = {}
  const commands: Commands = new Commands(connection, workspace, () => {
    changedOnDisk()
    if (client.workspace?.codeLens?.refreshSupport)
      connection.sendRequest(CodeLensRefreshRequest.type).catch(() => {})
  })
  const publisher = new Publisher(
    connection,
    workspace,
    () => new Set(commands.memory.values.keys()),
    (uri) => documents.get(uri)?.version,
  )
  function changedOnDisk(): void {
    workspace.invalidate()
    publisher.refresh()
  }

  connection.onInitialize(({ capabilities: given, workspaceFolders, rootUri, initializationOptions }) => {
    const { showsResults, environment }: InitializationOptions = initializationOptions ?? {}
    client = given
    const uris = workspaceFolders?.map(({ uri }) => uri) ?? (rootUri ? [rootUri] : [])
    workspace.roots = uris.filter((uri) => uri.startsWith('file:')).map((uri) => workspace.pathOf(uri))
    if (typeof environment === 'string') workspace.environment = environment
    commands.showsResults = showsResults === true
    commands.dialog.canShowDocuments = given.window?.showDocument?.support === true
    return { capabilities, serverInfo: { name: 'onwire', version } }
  })
  connection.onInitialized(() => {
    const registered: Promise<unknown>[] = []
    if (client.workspace?.didChangeWatchedFiles?.dynamicRegistration) {
      const watchers = watchedPatterns.map((globPattern) => ({ globPattern }))
      registered.push(connection.client.register(DidChangeWatchedFilesNotification.type, { watchers }))
    }
    if (client.textDocument?.synchronization?.dynamicRegistration) {
      const documentSelector = environmentPatterns.map((pattern) => ({ scheme: 'file', pattern }))
      registered.push(
        connection.client.register(DidOpenTextDocumentNotification.type, { documentSelector }),
        connection.client.register(DidChangeTextDocumentNotification.type, { documentSelector, syncKind: 2 }),
        connection.client.register(DidCloseTextDocumentNotification.type, { documentSelector }),
      )
    }
    void Promise.allSettled(registered)
  })
  documents.onDidChangeContent(({ document }) => {
    workspace.setText(document.uri, document.getText())
    publisher.refresh(workspace.pathOf(document.uri))
  })
  documents.onDidClose(({ document: { uri } }) => {
    workspace.setText(uri, undefined)
    publisher.close(uri)
    publisher.refresh()
  })
  documents.onDidSave(changedOnDisk)
  connection.onDidChangeWatchedFiles(changedOnDisk)
  connection.onExecuteCommand(({ command, arguments: given }, token) =>
    commands.execute(command, given?.[0], token),
  )
  addFeatures(connection, workspace, commands)
  documents.listen(connection)
  connection.listen()
  return ended.finally(() => {
    commands.cancel()
    commands.dialog.close()
  })
}
