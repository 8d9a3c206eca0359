import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import { createColors } from 'picocolors'
import t from 'tap'
import { Engine } from '../../../src/client/engine/engine.ts'
import { Redactor } from '../../../src/client/engine/masking/redactor.ts'
import { diskFiles } from '../../../src/core/host.ts'
import { startCapture } from '../../../src/features/capture/index.ts'
import { DiagnosticWriter } from '../../../src/report/terminal/diagnostics.ts'
import { httpServer } from '../../support/servers.ts'

t.test('a watcher is given each exchange as it comes, and nothing is written', async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end('down'))
  const output = {
    isTerminal: false,
    columns: 80,
    colors: createColors(false),
    write: (data) => void t.fail(data),
  }
  const redactor = new Redactor(true)
  const engine = new Engine({
    host: { files: diskFiles, env: {} },
    redactor,
    platforms: [],
    layer: { assignments: [] },
  })
  const seen = []
  const watcher = {
    begun({ number, record }) {
      seen.push(`${number} ${record.url}`)
      return (event) => void (event.type === 'body' && seen.push(String(event.bytes)))
    },
    ended: ({ record }) => void seen.push(`${record.requestBody.bytes} ${record.response.status}`),
  }
  const screen = {
    stdout: output,
    stderr: output,
    diagnostics: new DiagnosticWriter(output, redactor, 'normal'),
  }
  const capture = await startCapture({ engine, port: 0, report: { format: 'none', output, watcher } }, screen)
  const client = connect(Number(new URL(capture.address).port), '127.0.0.1')
  client.write(`PUT ${url}/a HTTP/1.1\r\nHost: x\r\nConnection: close\r\nContent-Length: 2\r\n\r\nup`)
  await text(client)
  await capture.close(1000)
  t.strictSame(seen, [`1 ${url}/a`, 'down', 'up 200'])
})
