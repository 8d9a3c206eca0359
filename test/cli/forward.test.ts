import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readdirSync, readFileSync, statSync } from 'node:fs'
import http2 from 'node:http2'
import net from 'node:net'
import { join } from 'node:path'
import { buffer, text } from 'node:stream/consumers'
import tls from 'node:tls'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { WebSocket, WebSocketServer } from 'ws'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { forward } from '../support/forward.ts'
import { freePort, httpServer, listen, OK, rawServer, recorder } from '../support/servers.ts'

const { ca, server: certificate } = await localhostPki()
const serveTls = ['--cert', certificate.certFile, '--key', certificate.keyFile]
const connect = (port) => net.connect({ port, host: '127.0.0.1', allowHalfOpen: true })

/** Answers with `reply` once the client has half-closed. */
async function afterTheEnd(t, reply) {
  const pieces = []
  const server = net.createServer({ allowHalfOpen: true }, (socket) => {
    socket.on('data', (chunk) => pieces.push(chunk)).on('end', () => socket.end(reply))
  })
  return { ...(await listen(t, server, {})), received: () => Buffer.concat(pieces) }
}

async function echoHttp2(t, identity?) {
  const server = identity ? http2.createSecureServer({ ...identity, allowHTTP1: true }) : http2.createServer()
  server.on('request', async (request, response) => {
    const body = await buffer(request)
    response.end(
      `${request.httpVersion} ${request.headers[':authority'] ?? request.headers.host} ${body.toString('hex')}`,
    )
  })
  return listen(t, server, { tls: identity })
}

async function askHttp2(session, headers, body?) {
  const stream = session.request(headers, { endStream: false }).end(body)
  const [{ ':status': status }] = await once(stream, 'response')
  return `${status} ${await text(stream)}`
}

t.test('odd, pipelined requests and their answers pass unchanged, across a half-close', async (t) => {
  const requests = [
    'GET /a/../b HTTP/1.1\nhOsT:   x\nAuthorization: Bearer tokentoken\n\n',
    'POST /c HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n1;e=1\r\na\r\n1\r\nb\r\n1\r\nc\r\n0\r\nT: 1\r\n\r\n',
  ]
  const reply = `${OK}HTTP/1.1 404 Nope\r\n\r\nto the \x1b[2J end`
  const server = await afterTheEnd(t, reply)
  const folder = scratch(t)
  const spy = await forward(t, server.url, ['--save', folder, '--har', join(folder, 'all.har')])
  t.equal(await text(connect(spy.port).end(requests.join(''))), reply)
  t.equal(String(server.received()), requests.join(''))
  await spy.waitFor(/#2 = /)
  const { code, stdout } = await spy.stop()
  t.equal(code, 130)
  t.match(stdout, /^#1 > GET \/a\/\.\.\/b HTTP\/1\.1\n#1 > hOsT: {3}x\n/m)
  t.match(
    stdout,
    /^#2 > abc\n.*^#1 < ok\n#1 = 200, 2 bytes in [\d.]+ ms \(connect .*^#2 < to the \\x1b\[2J end\n#2 = 404/ms,
  )
  t.notMatch(stdout, /tokentoken/)
  t.strictSame(readdirSync(folder), ['0001.http', '0002.http', 'all.har'])
  t.strictSame(
    ['0001.http', '0002.http'].map((name) => readFileSync(join(folder, name), 'latin1')),
    requests,
  )
  const { entries } = JSON.parse(readFileSync(join(folder, 'all.har'), 'utf8')).log
  t.match(entries, [
    { request: { url: `${server.url}/a/../b` }, response: { content: { text: 'ok' } } },
    { request: { postData: { text: 'abc' } }, response: { status: 404 } },
  ])
})

t.test('bytes that are not HTTP are relayed and dumped', async (t) => {
  const sent = Buffer.concat([Buffer.from('\x00\x01hello'), randomBytes(200_000)])
  for (const flags of [[], ['--rewrite-host']]) {
    const server = await afterTheEnd(t, 'SSH-2.0-test')
    const spy = await forward(t, server.url, flags)
    t.equal(await text(connect(spy.port).end(sent)), 'SSH-2.0-test')
    t.ok(server.received().equals(sent))
    await spy.waitFor(/were not dumped/)
    t.match((await spy.stop()).stdout, /^c1 00000000 {2}00 01 68 65 6c 6c 6f.*\|SSH-2\.0-test\|/ms)
  }
})

t.test('a stream is passed on and shown as it comes; its end reaches the server', async (t) => {
  let left: Promise<unknown> | undefined
  const server = await httpServer(t, (_, response) => {
    left = once(response, 'close')
    response.write('data: one\n\n')
  })
  const spy = await forward(t, server.url)
  const client = connect(spy.port)
  client.write('GET / HTTP/1.1\r\nHost: x\r\n\r\n')
  t.match(String(await once(client, 'data')), /^HTTP\/1\.1 200/)
  await spy.waitFor(/#1 < data: one/)
  client.destroy()
  await left
  await spy.waitFor(/#1 = 200/)
})

t.test('a body larger than the echoing listener takes is relayed and saved', async (t) => {
  const block = randomBytes(1 << 20)
  const body = Buffer.concat(Array(70).fill(block))
  const server = await httpServer(t, (request, response) => request.pipe(response))
  const folder = scratch(t)
  const spy = await forward(t, server.url, ['--save', folder])
  const client = connect(spy.port)
  const head = `PUT / HTTP/1.0\r\nContent-Length: ${body.length}\r\n\r\n`
  client.write(head)
  client.write(body)
  const back = (await buffer(client)).subarray(-body.length)
  const sha = (bytes) => createHash('sha256').update(bytes).digest('hex')
  t.equal(sha(back), sha(body))
  await spy.waitFor(/70 MiB in/)
  t.equal(statSync(join(folder, '0001.http')).size, head.length + body.length)
})

t.test('--rewrite-host changes the value alone, and says so', async (t) => {
  const server = await afterTheEnd(t, OK)
  const spy = await forward(t, server.url, ['--rewrite-host'])
  const request = (host) => `POST / HTTP/1.1\r\nhost:  ${host} \r\nContent-Length: 9\r\n\r\nHost: spy`
  await text(connect(spy.port).end(`${request('spy:1').repeat(2)}GET /cut`))
  t.equal(String(server.received()), `${request(server.target).repeat(2)}GET /cut`)
  await spy.waitFor(new RegExp(`#2 \\* --rewrite-host changed the host from spy:1 to ${server.target}`))
})

t.test('a compressed body is shown decompressed', async (t) => {
  const server = await httpServer(t, (_, response) =>
    response.setHeader('Content-Encoding', 'gzip').end(gzipSync('plain')),
  )
  const spy = await forward(t, server.url)
  t.equal(await (await fetch(spy.url)).text(), 'plain')
  t.ok(await spy.waitFor(/#1 < plain\n#1 < \[decompressed from/))
})

t.test('HTTP/2 by prior knowledge is shown, and what is saved replays', async (t) => {
  const server = await echoHttp2(t)
  const folder = scratch(t)
  const spy = await forward(t, server.url, ['--save', folder, '--dump-frames', '--hexdump'])
  const session = http2.connect(spy.url)
  const headers = { ':method': 'POST', ':path': '/up', authorization: 'Bearer tokentoken' }
  const expected = `2.0 127.0.0.1:${spy.port} 00ff0a`
  t.equal(await askHttp2(session, headers, Buffer.from('00ff0a', 'hex')), `200 ${expected}`)
  session.close()
  await spy.waitFor(/#1 = 200/)
  const { stdout, stderr } = await spy.stop()
  t.match(stdout, /^#1 > POST \/up HTTP\/2\n.*^#1 < HTTP\/2 200\n/ms)
  t.match(stderr, /^c1 .* > HEADERS stream=1 /m)
  t.match(stderr, /\|PRI \* HTTP\/2\.0/)
  t.notMatch(stdout + stderr, /tokentoken/)
  const replay = await onwire([server.url, '--http2', '-f', join(folder, '0001.http'), '--body'])
  t.equal(replay.stdout, expected, replay.stderr)
})

t.test('a TLS client is offered what the server has; --rewrite-host survives HPACK', async (t) => {
  const server = await echoHttp2(t, certificate)
  const spy = await forward(t, server.url, [...serveTls, '--ca-cert', ca.certFile, '--rewrite-host'])
  const session = http2.connect(spy.url, { ca: ca.cert })
  const long = { ':method': 'POST', 'x-long': 'y'.repeat(20_000) }
  for (const round of [1, 2])
    t.equal(await askHttp2(session, long, 'a'), `200 2.0 ${server.target} 61`, `${round}`)
  session.close()
  const old = await httpServer(t, (_, response) => response.end('one'), { tls: certificate })
  const second = await forward(t, old.url, [...serveTls, '--ca-cert', ca.certFile])
  t.equal((await onwire([`${second.url}/`, '--ca-cert', ca.certFile, '--body'])).stdout, 'one')
  const forced = http2.connect(second.url, { ca: ca.cert })
  t.match(await askHttp2(forced, {}), /^502 .*the client speaks HTTP\/2, but the server does not/)
  forced.destroy()
})

t.test('WebSocket messages are shown, compressed ones too', async (t) => {
  const sockets = new WebSocketServer({ noServer: true, perMessageDeflate: { threshold: 0 } })
  const onUpgrade = (request, socket, head) =>
    sockets.handleUpgrade(request, socket, head, (peer) =>
      peer.on('message', (data) => peer.send(`re: ${data}`)),
    )
  const spy = await forward(t, (await httpServer(t, () => {}, { onUpgrade })).url, ['--dump-frames'])
  const client = new WebSocket(`ws://127.0.0.1:${spy.port}/`, { perMessageDeflate: { threshold: 0 } })
  await once(client, 'open')
  for (const message of ['hello hello', 'hello again']) {
    client.send(message)
    t.equal(String((await once(client, 'message'))[0]), `re: ${message}`)
  }
  client.close(1000, 'bye')
  await spy.waitFor(/#1 = 101/)
  const { stdout, stderr } = await spy.stop()
  t.match(stdout, /#1 > hello again\n#1 < re: hello again\n#1 > \[CLOSE 1000 \(normal closure\): bye\]/)
  t.match(stderr, /> TEXT flags=FIN\|RSV1\|MASK/)
})

t.test('a server that is down gives a 502, and the listener goes on', async (t) => {
  const port = await freePort()
  const spy = await forward(t, `http://127.0.0.1:${port}`)
  const refused = await fetch(spy.url, { method: 'POST', body: 'a' })
  t.equal(refused.status, 502)
  t.match(await refused.text(), /could not forward the request: .*refused/)
  const session = http2.connect(spy.url)
  t.match(await askHttp2(session, {}), /^502 .*refused/)
  session.destroy()
  await recorder(t, OK, { port })
  t.equal(await (await fetch(spy.url)).text(), 'ok')
  await spy.waitFor(/#1 \* onwire answered 502/)
})

t.test('a certificate that is not trusted gives a 502, and the server no request', async (t) => {
  const server = await httpServer(t, () => t.fail('a request came'), { tls: certificate })
  const response = await fetch((await forward(t, server.url)).url)
  t.match(`${response.status} ${await response.text()}`, /^502 .*certificate/)
})

t.test("a server's reset reaches the client as a reset", async (t) => {
  const server = await rawServer(t, (socket) => socket.once('data', () => socket.resetAndDestroy()))
  const client = connect((await forward(t, server.url)).port)
  client.write('GET / HTTP/1.1\r\n\r\n')
  await t.rejects(text(client), { code: 'ECONNRESET' })
})

t.test('mistakes in the flags are named', async (t) => {
  const port = String(await freePort())
  const socket = join(scratch(t), 's')
  for (const [flags, message] of [
    [['--rewrite-host'], /without --forward/],
    [['--forward', `http://127.0.0.1:${port}/api`], /no path or login/],
    [['--forward', socket], /write it as unix:/],
    [['--forward', `127.0.0.1:${port}`, '--port', port], /listener itself/],
    [['--forward', `unix:${socket}`, '--unix-socket', socket], /listener itself/],
  ])
    t.match(await onwire(['listen', ...flags]), { code: 2, stderr: message })
})

t.test('an upgraded connection carries any bytes, and outlives the end of its input', async (t) => {
  const switching = 'HTTP/1.1 101 UPGRADED\r\nConnection: Upgrade\r\nUpgrade: tcp\r\n\r\n'
  const server = net.createServer({ allowHalfOpen: true }, async (socket) => {
    await once(socket, 'data')
    socket.write(switching)
    socket.on('data', (chunk) => socket.write(chunk)).on('end', () => socket.end('bye'))
  })
  const { target } = await listen(t, server, { unix: true })
  for (const flags of [[], ['--rewrite-host']]) {
    const spy = await forward(t, `unix:${target}`, flags)
    const client = connect(spy.port)
    client.write('POST /attach HTTP/1.1\r\nHost: x\r\nUpgrade: tcp\r\n\r\n')
    t.equal(String(await once(client, 'data')), switching)
    t.equal(
      await text(client.end('GET / HTTP/1.1\r\nHost: x\r\n\r\n')),
      'GET / HTTP/1.1\r\nHost: x\r\n\r\nbye',
    )
    await spy.waitFor(/#1 = 101.*upgraded to tcp.* 62 +79 +65/s)
  }
})

t.test("a client's failed handshake is explained with what it offered", async (t) => {
  const spy = await forward(t, `http://127.0.0.1:${await freePort()}`, serveTls)
  const offer = { servername: 'shop.test', maxVersion: 'TLSv1.2', ciphers: 'AES128-SHA' } as const
  await t.rejects(once(tls.connect({ host: '127.0.0.1', port: spy.port, ...offer }), 'secureConnect'))
  t.ok(await spy.waitFor(/handshake failed: .*Its hello: .*shop\.test/))
})

t.test("a server's last words reach a TLS client before its reset does", async (t) => {
  const words = 'HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nlast'
  const server = net.createServer((socket) =>
    socket.once('data', () => socket.write(words, () => socket.resetAndDestroy())),
  )
  const spy = await forward(t, (await listen(t, server, {})).url, serveTls)
  const client = tls.connect({ port: spy.port, host: '127.0.0.1', rejectUnauthorized: false })
  let heard = ''
  client.on('data', (bytes) => (heard += bytes)).on('error', () => {})
  client.write('GET / HTTP/1.1\r\nHost: x\r\n\r\n')
  await new Promise((resolve) => client.on('close', resolve))
  t.equal(heard, words)
})
