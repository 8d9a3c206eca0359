import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { http2Server } from '../support/http2.ts'
import { freePort, httpServer, OK, recorder } from '../support/servers.ts'

const { ca, server: tls } = await localhostPki()

async function tinyproxy(t, port) {
  const folder = scratch(t, { config: `Port ${port}\nListen 127.0.0.1\nBasicAuth me hunter2\n` })
  await daemon(t, { command: 'tinyproxy', args: ['-d', '-c', 'config'], folder, ready: port })
}

async function microsocks(t, port) {
  const args = ['-i', '127.0.0.1', '-p', String(port), '-u', 'me', '-P', 'hunter2']
  await daemon(t, { command: 'microsocks', args, folder: scratch(t), ready: port })
}

for (const [scheme, start] of [
  ['http', tinyproxy],
  ['socks5', microsocks],
  ['socks5h', microsocks],
]) {
  t.test(`${start.name} as ${scheme}:// carries exact bytes and HTTP/2, and wants its login`, async (t) => {
    const port = await freePort()
    await start(t, port)
    const via = ['-x', `${scheme}://127.0.0.1:${port}`, '--ca-cert', ca.certFile]
    const login = [...via, '--proxy-user', 'me:hunter2']
    const origin = await recorder(t)
    const input = 'GET /a HTTP/1.1\r\nhOsT:x\r\nConnection: odd\r\n\r\n'
    t.hasStrict(await onwire([origin.target, ...login], { input }), { code: 0, stdout: OK })
    t.equal(String(await origin.received()), input)
    const h2 = await http2Server(t, (stream) => stream.end('two'), { tls })
    t.hasStrict(await onwire([h2.url, '--http2', '--body', ...login]), { code: 0, stdout: 'two' })
    t.match(await onwire([origin.url, ...via]), { code: 97, stderr: /requires a login/ })
    const wrong = await onwire([origin.url, ...via, '--proxy-user', 'me:wrong'])
    t.match(wrong, { code: 97, stderr: /rejected the login/ })
    const closed = await onwire([`http://127.0.0.1:${await freePort()}`, ...login])
    t.match(closed, { code: 97, stderr: /refused a tunnel/ })
  })
}

t.test('tinyproxy, with CONNECT only to 443, forwards plain HTTP and keeps its login', async (t) => {
  const port = await freePort()
  const config = `Port ${port}\nListen 127.0.0.1\nBasicAuth me hunter2\nConnectPort 443\n`
  await daemon(t, {
    command: 'tinyproxy',
    args: ['-d', '-c', 'config'],
    folder: scratch(t, { config }),
    ready: port,
  })
  const { url } = await httpServer(t, (request, response) =>
    response.end(`${request.url} ${request.headers['proxy-authorization']}`),
  )
  const args = [`${url}/a?b`, '--body', '-x', `127.0.0.1:${port}`]
  for (const extra of [[], ['--proxy-forward']]) {
    const result = await onwire([...args, ...extra, '--proxy-user', 'me:hunter2'])
    t.hasStrict(result, { code: 0, stdout: '/a?b undefined' })
  }
  t.match(await onwire([...args, '--proxy-forward']), { code: 97, stderr: /requires a login/ })
})
