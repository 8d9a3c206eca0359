// Starts the language server, and starts it again when what it may do changes.
import { spawn } from 'node:child_process'
import { type ExtensionContext, workspace } from 'vscode'
import { LanguageClient, type Middleware, type ServerOptions } from 'vscode-languageclient/node'
import type { InitializationOptions } from '../../../src/lsp/protocol.ts'

/** Only the user's own value counts, whatever a workspace's settings say. */
function userSetting<Value>(name: string): Value | undefined {
  return workspace.getConfiguration('onwire').inspect<Value>(name)?.globalValue
}

function flags(): string[] {
  if (!workspace.isTrusted) return ['--untrusted']
  return [
    ...(userSetting('allowExec') === true ? ['--allow-exec'] : []),
    ...(userSetting<string[]>('fileRoots') ?? []).map((folder) => `--file-root=${folder}`),
    ...(userSetting('showSecrets') === true ? ['--show-secrets'] : []),
  ]
}

export function createClient(
  context: ExtensionContext,
  environment: () => string | undefined,
  middleware: Middleware,
): LanguageClient {
  const start: ServerOptions = async () => {
    const path = userSetting<string>('serverPath')
    const args = ['lsp', '--stdio', ...flags()]
    if (path) return spawn(path, args)
    // The editor's own program is Node, if it is asked to be.
    return spawn(process.execPath, ['--', context.asAbsolutePath('server/bin/onwire.js'), ...args], {
      env: { ...process.env, ELECTRON_RUN_AS_NODE: '1' },
    })
  }
  const client = new LanguageClient('onwire', 'onwire', start, {
    documentSelector: ['file', 'untitled'].map((scheme) => ({ scheme, language: 'http' })),
    initializationOptions: (): InitializationOptions => ({ showsResults: true, environment: environment() }),
    middleware,
  })
  const restart = (): Promise<void> => (client.isRunning() ? client.restart() : client.start())
  context.subscriptions.push(
    workspace.onDidGrantWorkspaceTrust(restart),
    workspace.onDidChangeConfiguration((change) => change.affectsConfiguration('onwire') && restart()),
  )
  return client
}
