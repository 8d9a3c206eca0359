// What the editor does before and after a command of the server's.
import { commands, env, type TextEditor, Uri, ViewColumn, window, workspace } from 'vscode'
import type { LanguageClient, Middleware } from 'vscode-languageclient/node'
import { type CommandResult, commandNames, methods, type Target } from '../../../src/lsp/protocol.ts'

const doubleClickMs = 500
const sends: string[] = [
  commandNames.send,
  commandNames.sendWithVariables,
  commandNames.sendAgain,
  commandNames.runFile,
]

/** While the panel has the focus, it is the editor beside it. */
export function requestEditor(): TextEditor | undefined {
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

async function pickEnvironment(client: LanguageClient, { uri }: Target): Promise<string | null | undefined> {
  const names = (await client.sendRequest<string[]>(methods.environments, { uri })) ?? []
  const items = [...names.map((name) => ({ label: name, name })), { label: 'No environment', name: null }]
  return (await window.showQuickPick(items, { title: 'Choose the environment' }))?.name
}

async function showResult(client: LanguageClient, { text, files = [], edit }: CommandResult): Promise<void> {
  const [first, second] = files.map((uri) => Uri.parse(uri))
  const viewColumn = ViewColumn.One
  if (second) await commands.executeCommand('vscode.diff', first, second, text, { viewColumn })
  else if (first) await commands.executeCommand('vscode.open', first, { viewColumn })
  if (edit) await workspace.applyEdit(await client.protocol2CodeConverter.asWorkspaceEdit(edit))
}

export function commandMiddleware(clientOf: () => LanguageClient | undefined): Middleware {
  let last = { key: '', at: 0 }
  return {
    async executeCommand(command, [argument], next) {
      const [client, target] = [clientOf(), { ...targetOf(argument) }]
      if (!client) return undefined
      if (sends.includes(command)) {
        const before = last
        // A fast response changes the number of the one that "Send again" stands for.
        last = {
          key: JSON.stringify([command, target.uri, target.line, target.lines, target.row]),
          at: Date.now(),
        }
        if (last.key === before.key && last.at - before.at < doubleClickMs) return undefined
      }
      if (command === commandNames.chooseEnvironment && target.environment === undefined) {
        target.environment = await pickEnvironment(client, target)
        if (target.environment === undefined) return undefined
      }
      const result: CommandResult | null = await next(command, [target])
      if (!result || result.error || result.cancelled) return result
      if (command === commandNames.copyAsCurl) {
        await env.clipboard.writeText(result.text)
        window.setStatusBarMessage('The curl command was copied', 3000)
      } else if (command === commandNames.saveResponse && target.to === undefined) {
        const to = await window.showSaveDialog({ title: 'Save the body', defaultUri: Uri.parse(result.text) })
        return to && next(command, [{ ...target, to: to.toString() }])
      }
      await showResult(client, result)
      return result
    },
  }
}
