// How long the language server takes to answer an edit with diagnostics, as a client sees it.
import { spawn } from 'node:child_process'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { createProtocolConnection, type PublishDiagnosticsParams } from 'vscode-languageserver/node'

export const editedRequests = 1000
export const editTargetMs = 100
const edits = 60

const launcher = fileURLToPath(new URL('../../bin/onwire.js', import.meta.url))

function request(index: number): string {
  return `### Order ${index}
# @name order${index}
# @expect status == 201
# @capture id${index} = body.id
POST {{base}}/orders?after=${index > 0 ? `{{id${index - 1}}}` : 0}
Content-Type: application/json

{"item": "{{item}}", "key": "{{$uuid}}"}
`
}

/** Milliseconds for each edit. Every other one misspells a variable, and the next one mends it. */
export async function editLatencies(folder: string): Promise<number[]> {
  const child = spawn(process.execPath, ['--', launcher, 'lsp', '--stdio', '--no-config'], {
    stdio: ['pipe', 'pipe', 'inherit'],
  })
  const connection = createProtocolConnection(child.stdout, child.stdin)
  const uri = pathToFileURL(join(folder, 'edited.http')).href
  let answer: (count: number) => void = () => {}
  connection.onNotification('textDocument/publishDiagnostics', ({ diagnostics }: PublishDiagnosticsParams) =>
    answer(diagnostics.length),
  )
  const diagnosticsAfter = (method: string, params: object): Promise<number> =>
    new Promise((resolve, reject) => {
      answer = resolve
      connection.onClose(() => reject(new Error('the language server ended')))
      connection.sendNotification(`textDocument/${method}`, params).catch(reject)
    })
  connection.listen()
  try {
    await connection.sendRequest('initialize', { processId: null, rootUri: null, capabilities: {} })
    const requests = Array.from({ length: editedRequests }, (_, index) => request(index))
    const text = `@base = http://localhost\n@item = tea\n${requests.join('\n')}`
    await diagnosticsAfter('didOpen', { textDocument: { uri, languageId: 'http', version: 0, text } })
    const line = text.split('\n').indexOf(`POST {{base}}/orders?after={{id${editedRequests / 2}}}`)
    const range = { start: { line, character: 7 }, end: { line, character: 8 } }
    const times: number[] = []
    for (let version = 1; version <= edits; version++) {
      const start = performance.now()
      const count = await diagnosticsAfter('didChange', {
        textDocument: { uri, version },
        contentChanges: [{ range, text: version % 2 ? 'v' : 'b' }],
      })
      times.push(performance.now() - start)
      if (count !== version % 2) throw new Error(`edit ${version} gave ${count} diagnostics`)
    }
    return times
  } finally {
    connection.dispose()
    child.stdin.end()
  }
}
