// A small client of `onwire lsp --stdio`.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { PassThrough } from 'node:stream'
import { pathToFileURL } from 'node:url'
import { createProtocolConnection } from 'vscode-languageserver/node'
import { main } from '../../src/cli/main.ts'
import { cleanEnvironment, type Owner, root, scratch } from './cli.ts'

export interface ClientOptions {
  args?: string[]
  /** As the VS Code extension does. Otherwise it is a client that knows nothing of onwire. */
  showsResults?: boolean
  capabilities?: object
}

function asProcess(args: string[]) {
  const child = spawn(process.execPath, ['--', join(root, 'bin/onwire.js'), ...args], {
    env: cleanEnvironment(),
    stdio: ['pipe', 'pipe', 'inherit'],
  })
  return { stdin: child.stdin, stdout: child.stdout, exited: once(child, 'exit') }
}

function inProcess(args: string[]) {
  const [stdin, stdout] = [new PassThrough(), new PassThrough()]
  const io = { env: cleanEnvironment(), stdin: () => stdin, stdout, stderr: process.stderr }
  return { stdin, stdout, exited: main(args, io).then((code) => [code]) }
}

/** The built command, as a process of its own, in a new folder. */
export function languageServer(
  t: Owner,
  files: Record<string, string | Buffer>,
  options: ClientOptions = {},
) {
  return languageServerIn(t, scratch(t, files), options, asProcess)
}

export async function languageServerIn(
  t: Owner,
  folder: string,
  options: ClientOptions = {},
  start = inProcess,
) {
  const { args = [], showsResults = true, capabilities = {} } = options
  const { stdin, stdout, exited } = start(['lsp', '--stdio', ...args])
  const connection = createProtocolConnection(stdout, stdin)
  t.teardown(async () => {
    connection.dispose()
    stdin.end()
    await exited
  })
  const heard: { method: string; params }[] = []
  let wake = () => {}
  for (const method of ['textDocument/publishDiagnostics', 'window/showMessage', 'onwire/progress'])
    connection.onNotification(method, (params) => {
      heard.push({ method, params })
      wake()
    })
  connection.listen()
  const uriOf = (name: string) => pathToFileURL(join(folder, name)).href
  await connection.sendRequest('initialize', {
    processId: null,
    rootUri: uriOf(''),
    capabilities,
    initializationOptions: { showsResults },
  })
  await connection.sendNotification('initialized', {})

  /** The first notification from `since` on that passes. */
  async function hear(method: string, passes = (_params) => true, since = 0) {
    for (;;) {
      const found = heard.slice(since).find((each) => each.method === method && passes(each.params))
      if (found) return found.params
      await new Promise<void>((resolve, reject) => {
        wake = resolve
        exited.then(() => reject(new Error(`the server ended before ${method}`)))
      })
    }
  }

  const texts = new Map<string, string>()
  let version = 0
  /** Opens a file or replaces its text, and gives its diagnostics. */
  async function type(name: string, text = readFileSync(join(folder, name), 'utf8')) {
    const textDocument = { uri: uriOf(name), version: ++version }
    const since = heard.length
    await (texts.has(name)
      ? connection.sendNotification('textDocument/didChange', { textDocument, contentChanges: [{ text }] })
      : connection.sendNotification('textDocument/didOpen', {
          textDocument: { ...textDocument, languageId: 'http', text },
        }))
    texts.set(name, text)
    if (/\.(json|csv)$/.test(name)) return []
    return (
      await hear('textDocument/publishDiagnostics', (each) => each.version === textDocument.version, since)
    ).diagnostics
  }

  const ask = (method: string, name: string, params: object = {}) =>
    connection.sendRequest(`textDocument/${method}`, { textDocument: { uri: uriOf(name) }, ...params })

  /** Asks at the ‸ in `text`, which becomes the file's text. */
  async function askAt(method: string, name: string, text: string, params: object = {}) {
    const above = text.slice(0, text.indexOf('‸')).split('\n')
    await type(name, text.replace('‸', ''))
    return ask(method, name, {
      position: { line: above.length - 1, character: above.at(-1)?.length },
      ...params,
    })
  }

  const command = (name: string, file: string, target: object = {}) =>
    connection.sendRequest('workspace/executeCommand', {
      command: `onwire.${name}`,
      arguments: [{ uri: uriOf(file), ...target }],
    })

  return { folder, connection, exited, heard, hear, uriOf, type, ask, askAt, command }
}

/** For edits that each lie within one line. */
export function applyEdits(text: string, edits): string {
  const lines = text.split('\n')
  for (const {
    range: { start, end },
    newText,
  } of edits.toSorted((a, b) => b.range.start.character - a.range.start.character))
    lines[start.line] =
      lines[start.line].slice(0, start.character) + newText + lines[start.line].slice(end.character)
  return lines.join('\n')
}
