// The response panel. It shows the latest run; webview/page.ts draws it.
import { randomUUID } from 'node:crypto'
import { commands, env, Range, Uri, ViewColumn, type WebviewPanel, window, workspace } from 'vscode'
import { commandNames, type Progress } from '../../../src/lsp/protocol.ts'
import type { PageMessage } from '../webview/messages.ts'

/** Nothing loads but our one script and our one style sheet. The page holds no text of a response. */
function pageOf({ webview }: WebviewPanel, root: Uri): string {
  const nonce = randomUUID()
  const [script, style] = ['page.js', 'page.css'].map((name) =>
    webview.asWebviewUri(Uri.joinPath(root, name)),
  )
  const policy = `default-src 'none'; script-src 'nonce-${nonce}'; style-src ${webview.cspSource}; base-uri 'none'; form-action 'none'`
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<link rel="stylesheet" href="${style}">
</head>
<body><script nonce="${nonce}" src="${script}"></script></body>
</html>`
}

export class ResponsePanel {
  readonly #root: Uri
  #panel: WebviewPanel | undefined
  #run = 0
  /** What the page has not been given, because it has not loaded. */
  #waiting: Progress[] | undefined
  readonly #ended = new Map<number, Extract<Progress, { type: 'outcome' }>>()
  #quiet = 0

  constructor(extension: Uri) {
    this.#root = Uri.joinPath(extension, 'webview')
  }

  show(progress: Progress & { run: number }): void {
    if (progress.type === 'start') {
      this.#run = progress.run
      this.#ended.clear()
      if (this.#quiet === 0) this.#open()
    }
    if (progress.run !== this.#run || !this.#panel) return
    if (progress.type === 'outcome') this.#ended.set(progress.id, progress)
    // The page needs to know only that there is a body to save.
    const shown = progress.type === 'outcome' ? { ...progress, body: progress.body && 'kept' } : progress
    if (!this.#waiting?.push(shown)) this.#panel.webview.postMessage(shown)
  }

  /** A run of tests has a view of its own. */
  async withoutOpening(work: () => Promise<void>): Promise<void> {
    this.#quiet++
    await work().finally(() => this.#quiet--)
  }

  dispose(): void {
    this.#panel?.dispose()
  }

  #open(): void {
    if (this.#panel) {
      this.#panel.reveal(undefined, true)
      return
    }
    const panel = window.createWebviewPanel(
      'onwire.response',
      'Response',
      { viewColumn: ViewColumn.Beside, preserveFocus: true },
      {
        enableScripts: true,
        enableForms: false,
        enableFindWidget: true,
        retainContextWhenHidden: true,
        localResourceRoots: [this.#root],
      },
    )
    this.#panel = panel
    this.#waiting = []
    panel.webview.onDidReceiveMessage((message: PageMessage) =>
      this.#answer(message).catch((error: Error) => window.showErrorMessage(error.message)),
    )
    panel.onDidDispose(() => {
      this.#panel = undefined
      this.#ended.clear()
    })
    panel.webview.html = pageOf(panel, this.#root)
  }

  async #answer(message: PageMessage): Promise<void> {
    if (message.type === 'ready') {
      for (const progress of this.#waiting ?? []) this.#panel?.webview.postMessage(progress)
      this.#waiting = undefined
    } else if (message.type === 'cancel') await commands.executeCommand(commandNames.cancel, {})
    else if (message.type === 'copy') await env.clipboard.writeText(message.text)
    else if (message.type === 'reveal') {
      const { uri, line = 0 } = this.#ended.get(message.id)?.outcome.failures[message.failure] ?? {}
      const selection = new Range(line, 0, line, 0)
      if (uri) await window.showTextDocument(Uri.parse(uri), { viewColumn: ViewColumn.One, selection })
    } else {
      const body = this.#ended.get(message.id)?.body
      const uri = body && (await window.showSaveDialog({ title: 'Save the body' }))
      if (body && uri) await workspace.fs.writeFile(uri, Buffer.from(body, 'base64'))
    }
  }
}
