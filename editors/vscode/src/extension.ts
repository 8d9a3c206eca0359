// Joins VS Code's views to the language server, which does all of the work.
import {
  commands,
  type ExtensionContext,
  env,
  StatusBarAlignment,
  type TextEditor,
  Uri,
  window,
} from 'vscode'
import { type LanguageClient, type Middleware, State } from 'vscode-languageclient/node'
import {
  type CommandResult,
  commandNames,
  methods,
  type Question,
  type Target,
} from '../../../src/lsp/protocol.ts'
import { Catalog } from './catalog.ts'
import { showExplorer } from './explorer.ts'
import { ResponsePanel } from './panel.ts'
import { offerCurlConversion } from './paste.ts'
import { createClient } from './server.ts'
import { showTests } from './testing.ts'

let client: LanguageClient | undefined

/** While the panel has the focus, it is the editor beside it. */
function requestEditor(): TextEditor | undefined {
  const editors = window.activeTextEditor ? [window.activeTextEditor] : window.visibleTextEditors
  return editors.find(({ document }) => document.languageId === 'http')
}

/** A lens gives a target, the explorer an item that has one, the title bar a Uri and a key nothing. */
function targetOf(argument: unknown): Target {
  if (typeof argument === 'object' && argument !== null && !(argument instanceof Uri))
    return 'target' in argument ? (argument.target as Target) : argument
  const editor = requestEditor()
  return { uri: (argument ?? editor?.document.uri)?.toString(), line: editor?.selection.active.line }
}

async function ask({ question, secret, choices }: Question): Promise<string | null> {
  const title = question.replace(/: $/, '')
  const answer = await (choices
    ? window.showQuickPick(choices, { title, ignoreFocusOut: true })
    : window.showInputBox({ title, password: secret, ignoreFocusOut: true }))
  return answer ?? null
}

async function pickEnvironment({ uri }: Target): Promise<string | null | undefined> {
  const names = (await client?.sendRequest<string[]>(methods.environments, { uri })) ?? []
  const items = [...names.map((name) => ({ label: name, name })), { label: 'No environment', name: null }]
  return (await window.showQuickPick(items, { title: 'Choose the environment' }))?.name
}

const middleware: Middleware = {
  async executeCommand(command, [argument], next) {
    const target = { ...targetOf(argument) }
    if (command === commandNames.chooseEnvironment && target.environment === undefined) {
      target.environment = await pickEnvironment(target)
      if (target.environment === undefined) return undefined
    }
    const result: CommandResult | null = await next(command, [target])
    if (command === commandNames.copyAsCurl && result && !result.error) {
      await env.clipboard.writeText(result.text)
      window.setStatusBarMessage('The curl command was copied', 3000)
    }
    return result
  },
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
  client = createClient(context, environment, middleware)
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
    client.onDidChangeState(({ newState }) => newState === State.Running && catalog.load()),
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
