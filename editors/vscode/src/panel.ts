// The response panel. It keeps what was told of the latest runs; webview/page.ts draws them.
import { randomUUID } from 'node:crypto'
import { commands, env, Range, Uri, ViewColumn, type WebviewPanel, window } from 'vscode'
import { commandNames, type Progress } from '../../../src/lsp/protocol.ts'
import { type PageMessage, type PanelMessage, pageCommands } from '../webview/messages.ts'

const [mostRuns, mostCharacters] = [50, 64_000_000]

/** Nothing loads but our one script and our one style sheet. A preview inherits this, and needs its own styles. */
function pageOf({ webview }: WebviewPanel, root: Uri): string {
  const nonce = randomUUID()
  const [script, style] = ['page.js', 'page.css'].map((name) =>
    webview.asWebviewUri(Uri.joinPath(root, name)),
  )
  const policy = `default-src 'none'; script-src 'nonce-${nonce}'; style-src ${webview.cspSource} 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'`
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
  #isReady = false
  /** By run, for a page that is opened later. */
  readonly #runs = new Map<number, { messages: PanelMessage[]; size: number }>()
  #quiet = 0

  constructor(extension: Uri) {
    this.#root = Uri.joinPath(extension, 'webview')
  }

  show(progress: Progress & { run: number }): void {
    const message = { ...progress, at: Date.now() }
    const run = this.#runs.get(progress.run) ?? { messages: [], size: 0 }
    this.#runs.set(progress.run, run)
    run.messages.push(message)
    if (progress.type === 'text') run.size += progress.text.length
    if (progress.type === 'outcome') run.size += progress.preview?.content.length ?? 0
    this.#post(message)
    if (progress.type !== 'start') return
    this.#forgetOld()
    if (this.#quiet === 0) this.open()
  }

  /** A new server knows nothing of these runs, and counts from 1 again. */
  clear(): void {
    this.#runs.clear()
    this.dispose()
  }

  /** A run of tests has a view of its own. */
  async withoutOpening(work: () => Promise<void>): Promise<void> {
    this.#quiet++
    await work().finally(() => this.#quiet--)
  }

  dispose(): void {
    this.#panel?.dispose()
  }

  #post(message: PanelMessage): void {
    if (this.#isReady) this.#panel?.webview.postMessage(message)
  }

  /** One that is still running stays. */
  #forgetOld(): void {
    let total = 0
    for (const [index, [run, { messages, size }]] of [...this.#runs].reverse().entries()) {
      total += size
      if ((index < mostRuns && total < mostCharacters) || messages.at(-1)?.type !== 'end') continue
      this.#runs.delete(run)
      this.#post({ type: 'forget', run, at: Date.now() })
    }
  }

  open(): void {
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
    panel.webview.onDidReceiveMessage((message: PageMessage) =>
      this.#answer(message).catch((error: Error) => window.showErrorMessage(error.message)),
    )
    panel.onDidDispose(() => {
      this.#panel = undefined
      this.#isReady = false
    })
    panel.webview.html = pageOf(panel, this.#root)
  }

  async #answer(message: PageMessage): Promise<void> {
    if (message.type === 'ready') {
      this.#isReady = true
      for (const { messages } of this.#runs.values()) for (const each of messages) this.#post(each)
    } else if (message.type === 'copy') await env.clipboard.writeText(message.text)
    else if (message.type === 'reveal') {
      const selection = new Range(message.line, 0, message.line, 0)
      await window.showTextDocument(Uri.parse(message.uri), { viewColumn: ViewColumn.One, selection })
    } else if (pageCommands.includes(message.name))
      await commands.executeCommand(commandNames[message.name], message.target)
  }
}
