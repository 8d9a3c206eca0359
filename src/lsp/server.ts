// The language server, over the streams that it is handed.
import type { Readable, Writable } from 'node:stream'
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
import type { SessionOptions } from '../workspace/session.ts'
import { Editor } from './editor.ts'
import { addFeatures, capabilities } from './features.ts'
import type { InitializationOptions } from './protocol.ts'
import { Publisher } from './publisher.ts'
import { Commands } from './run/commands.ts'
import { inEditor } from './wording.ts'

export interface ServerOptions extends SessionOptions {
  input: Readable
  output: Writable
  /** Ends the server. */
  signal: AbortSignal
  /** Nothing is sent or run. */
  untrusted: boolean
}

const watchedPatterns = [
  '**/*.{http,rest,req,json,jsonl,csv,js,headers,age,env,user}',
  '**/.env',
  '**/.env.*',
]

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

  const editor = new Editor(options, inEditor)
  const documents = new TextDocuments(TextDocument)
  let client: InitializeParams['capabilities'] = {}
  const commands: Commands = new Commands(connection, editor, options.untrusted, () => {
    changedOnDisk()
    if (client.workspace?.codeLens?.refreshSupport)
      connection.sendRequest(CodeLensRefreshRequest.type).catch(() => {})
  })
  const publisher = new Publisher(connection, editor, (uri) => documents.get(uri)?.version)
  function changedOnDisk(): void {
    editor.invalidate()
    publisher.refresh()
  }

  connection.onInitialize(({ capabilities: given, workspaceFolders, rootUri, initializationOptions }) => {
    const { showsResults, environment }: InitializationOptions = initializationOptions ?? {}
    client = given
    const uris = workspaceFolders?.map(({ uri }) => uri) ?? (rootUri ? [rootUri] : [])
    editor.roots = uris.filter((uri) => uri.startsWith('file:')).map((uri) => editor.pathOf(uri))
    if (typeof environment === 'string') editor.chooseEnvironment(environment)
    editor.takesSnippets = given.textDocument?.completion?.completionItem?.snippetSupport === true
    commands.showsResults = showsResults === true
    commands.dialog.canShowDocuments = given.window?.showDocument?.support === true
    const sync = given.textDocument?.synchronization?.dynamicRegistration
      ? {}
      : { openClose: true, change: 2 as const }
    return {
      capabilities: { ...capabilities, textDocumentSync: { ...sync, save: true } },
      serverInfo: { name: 'onwire', version },
    }
  })
  connection.onInitialized(() => {
    const registered: Promise<unknown>[] = []
    if (client.workspace?.didChangeWatchedFiles?.dynamicRegistration) {
      const watchers = watchedPatterns.map((globPattern) => ({ globPattern }))
      registered.push(connection.client.register(DidChangeWatchedFilesNotification.type, { watchers }))
    }
    if (client.textDocument?.synchronization?.dynamicRegistration) {
      // Any file may be a body. This is the only registration, since a second would have each edit told twice.
      const documentSelector = [{ scheme: 'file' }, { scheme: 'untitled', language: 'http' }]
      registered.push(
        connection.client.register(DidOpenTextDocumentNotification.type, { documentSelector }),
        connection.client.register(DidChangeTextDocumentNotification.type, { documentSelector, syncKind: 2 }),
        connection.client.register(DidCloseTextDocumentNotification.type, { documentSelector }),
      )
    }
    void Promise.allSettled(registered)
  })
  documents.onDidChangeContent(({ document }) => {
    editor.update(document)
    publisher.refresh(editor.pathOf(document.uri))
  })
  documents.onDidClose(({ document: { uri } }) => {
    editor.close(uri)
    publisher.close(uri)
    publisher.refresh()
  })
  documents.onDidSave(changedOnDisk)
  connection.onDidChangeWatchedFiles(changedOnDisk)
  connection.onExecuteCommand(({ command, arguments: given }, token) =>
    commands.execute(command, given?.[0], token),
  )
  addFeatures(connection, editor, commands)
  documents.listen(connection)
  connection.listen()
  return ended.finally(() => {
    commands.cancel()
    commands.dialog.close()
  })
}
