// Joins VS Code's views to the language server, which does all of the work.
import { commands, type ExtensionContext, StatusBarAlignment, window } from 'vscode'
import { type LanguageClient, State } from 'vscode-languageclient/node'
import { commandNames, methods, type Question } from '../../../src/lsp/protocol.ts'
import { Catalog } from './catalog.ts'
import { commandMiddleware, requestEditor } from './commands.ts'
import { showExplorer } from './explorer.ts'
import { ResponsePanel } from './panel.ts'
import { offerCurlConversion } from './paste.ts'
import { createClient } from './server.ts'
import { showTests } from './testing.ts'

let client: LanguageClient | undefined

async function ask({ question, secret, choices, detail }: Question): Promise<string | null> {
  const title = question.replace(/: $/, '')
  const answer = await (choices
    ? window.showQuickPick(choices, { title, ignoreFocusOut: true })
    : window.showInputBox({ title, prompt: detail, password: secret, ignoreFocusOut: true }))
  return answer ?? null
}

export async function activate(context: ExtensionContext): Promise<void> {
  const { subscriptions, workspaceState } = context
  const environment = (): string | undefined => workspaceState.get('environment')
  const status = window.createStatusBarItem('environment', StatusBarAlignment.Right)
  Object.assign(status, {
    name: 'onwire environment',
    tooltip: 'Choose the environment',
    command: commandNames.chooseEnvironment,
  })
  const showStatus = (): void => {
    status.text = `$(globe) ${environment() ?? 'No environment'}`
    if (requestEditor()) status.show()
    else status.hide()
  }
  client = createClient(
    context,
    environment,
    commandMiddleware(() => client),
  )
  const [panel, catalog] = [new ResponsePanel(context.extensionUri), new Catalog(client)]
  subscriptions.push(
    status,
    panel,
    catalog,
    window.onDidChangeActiveTextEditor(showStatus),
    window.onDidChangeVisibleTextEditors(showStatus),
    client.onRequest(methods.prompt, ask),
    client.onNotification(methods.progress, (progress) => panel.show(progress)),
    client.onNotification(methods.environment, async ({ name }: { name: string | null }) => {
      await workspaceState.update('environment', name ?? undefined)
      showStatus()
    }),
    client.onDidChangeState(({ newState }) => (newState === State.Running ? catalog.load() : panel.clear())),
    commands.registerCommand('onwire.showHistory', () => panel.open()),
    showExplorer(catalog),
    showTests(catalog, client, panel),
    offerCurlConversion(client),
  )
  showStatus()
  await client.start()
  await commands.executeCommand('setContext', 'onwire.active', true)
}

export function deactivate(): Promise<void> | undefined {
  return client?.stop()
}
