import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import http from 'node:http'
import https from 'node:https'
import net from 'node:net'
import { join } from 'node:path'
import { buffer, text } from 'node:stream/consumers'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch, start } from '../support/cli.ts'
import { recorder, socketPath } from '../support/servers.ts'

const posix = { skip: process.platform === 'win32' }
const ODD = Buffer.from('PUT /a?token=hunter22 HTTP/1.1\nhOsT:  h\r\nContent-Length: 3\n\n\0\xff\n', 'latin1')

async function listen(t, args) {
  const running = start(t, ['listen', ...args])
  const [, address] = await running.waitFor(/listening on (\S+)\n/)
  const port = Number(address.split(':').at(-1))
  return { ...running, address, port, send: (bytes) => buffer(net.connect(port, '127.0.0.1').end(bytes)) }
}

const bodyOf = async (request) => text((await once(request, 'response'))[0])

t.test('a request is echoed and printed exactly, and Ctrl+C exits 130', posix, async (t) => {
  const { send, child, done } = await listen(t, ['--port', '0'])
  const reply = await send(ODD)
  t.match(String(reply), /^HTTP\/1\.1 200 OK\r\n/)
  t.strictSame(reply.subarray(reply.indexOf('\r\n\r\n') + 4), ODD)
  child.kill('SIGINT')
  const { code, bytes, stderr } = await done
  t.equal(code, 130)
  t.strictSame(bytes, ODD)
  t.match(stderr, /#1 PUT \/a\?token=\*{4}\(\d+\) HTTP\/1\.1, 63 bytes from 127\.0\.0\.1:\d+\n/)
})

t.test("Node's client gets its 100 Continue, and its chunks back", async (t) => {
  const { address } = await listen(t, ['--port', '0'])
  const request = http.request(address, { method: 'PUT', headers: { Expect: '100-continue' } })
  request.on('continue', () => request.end('abc'))
  t.match(await bodyOf(request), /^PUT \/ HTTP\/1\.1\r\n.*\r\n\r\n3\r\nabc\r\n0\r\n\r\n$/s)
})

t.test('what is no request gets a 400 and a warning, and the listener goes on', async (t) => {
  const { send, waitFor, address } = await listen(t, ['--port', '0'])
  t.match(String(await send('hello\n')), /^HTTP\/1\.1 400 .*\r\n\r\nhello\n$/s)
  await waitFor(/not a request line/)
  t.match(await bodyOf(http.get(`${address}/next`)), /^GET \/next /)
})

t.test('TLS works with two files or one, and a plain client is explained', async (t) => {
  const { ca, server } = await localhostPki()
  const both = join(scratch(t, { pem: server.cert + server.key }), 'pem')
  for (const files of [
    ['--cert', server.certFile, '--key', server.keyFile],
    ['--cert', both],
  ]) {
    const { address, send, waitFor } = await listen(t, ['--port', '0', ...files])
    t.match(await bodyOf(https.get(`${address}/s`, { ca: ca.cert })), /^GET \/s /)
    await send('GET / HTTP/1.1\r\n\r\n').catch(() => {})
    await waitFor(/this listener expects TLS/)
  }
  t.match(await onwire(['listen', '--port', '0', '--cert', server.certFile]), {
    code: 2,
    stderr: /cannot use the certificate and key/,
  })
})

t.test('a Unix socket is not taken from its owner, and is removed on exit', posix, async (t) => {
  const path = socketPath(t)
  const { child, done } = await listen(t, ['--unix-socket', path])
  t.match(await onwire(['listen', '--unix-socket', path]), { code: 2, stderr: /already exists/ })
  t.match(await bodyOf(http.get({ socketPath: path, path: '/u' })), /^GET \/u /)
  child.kill('SIGINT')
  await done
  t.notOk(existsSync(path))
})

t.test('--save adds private files that --raw replays identically', posix, async (t) => {
  const folder = scratch(t, { '0007.http': 'mine' })
  await (await listen(t, ['--port', '0', '--save', folder])).send(ODD)
  const saved = join(folder, '0008.http')
  t.strictSame(readdirSync(folder).sort(), ['0007.http', '0008.http'])
  t.equal(readFileSync(join(folder, '0007.http'), 'utf8'), 'mine')
  t.equal(statSync(saved).mode & 0o777, 0o600)
  const server = await recorder(t, undefined, { after: ODD.length })
  await onwire([server.url, '--raw', '-f', saved])
  t.strictSame(await server.received(), ODD)
})

t.test('a request that cannot be saved stops the listener with exit 23', async (t) => {
  const folder = join(scratch(t), 'new')
  const { send, done } = await listen(t, ['--port', '0', '--save', folder])
  rmSync(folder, { recursive: true })
  await send(ODD).catch(() => {})
  t.match(await done, { code: 23, stderr: /cannot write .*0001\.http/ })
})
