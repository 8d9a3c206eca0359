import { once } from 'node:events'
import { appendFileSync, readdirSync, readFileSync, statSync } from 'node:fs'
import http2 from 'node:http2'
import net from 'node:net'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import tls from 'node:tls'
import t from 'tap'
import { WebSocket, WebSocketServer } from 'ws'
import { isMetadata } from '../../src/features/capture/proxy/interceptor.ts'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch, start } from '../support/cli.ts'
import { httpServer, listen, OK, rawServer, recorder } from '../support/servers.ts'

const { ca, server: certificate } = await localhostPki()
const trust = ['--ca-cert', ca.certFile]
const node = (script, ...args) => ['--', process.execPath, '--input-type=module', '-e', script, ...args]
const fetching = (url) =>
  node('const r = await fetch(process.argv[1]); console.log(r.status, await r.text())', url)
const capture = (args, options = {}) => onwire(['capture', ...args], { ownProcess: true, ...options })
const connect = (port) => net.connect({ port, host: '127.0.0.1', allowHalfOpen: true })

async function proxy(t, flags = []) {
  const running = start(t, ['capture', '--port', '0', ...trust, ...flags])
  const [, port, file] = await running.waitFor(/listening on \S+:(\d+)\n.*CA certificate: (\S+),/s)
  async function tunnel(target) {
    const socket = connect(Number(port))
    socket.write(`CONNECT ${target} HTTP/1.1\r\n\r\n`)
    await once(socket, 'readable')
    t.equal(String(socket.read(39)), 'HTTP/1.1 200 Connection established\r\n\r\n')
    return socket
  }
  return { ...running, port: Number(port), ca: readFileSync(file), tunnel }
}

function bothVersions(t) {
  const server = http2.createSecureServer({ ...certificate, allowHTTP1: true }, (request, response) => {
    response.statusCode = request.httpVersion === '2.0' && request.headers['x-mode'] === 'b' ? 400 : 200
    response.end(request.httpVersion)
  })
  return listen(t, server, { tls: certificate })
}

t.test("Node's fetch, http, https and http2 are captured, and what is saved needs no flags", async (t) => {
  const [secure, plain] = [await bothVersions(t), await httpServer(t, (_, response) => response.end('plain'))]
  const cwd = scratch(t)
  const script = `import http from 'node:http'; import https from 'node:https'; import { connect } from 'node:http2'
    import { once } from 'node:events'; import { text } from 'node:stream/consumers'
    const [secure, plain] = process.argv.slice(1)
    for (const url of [secure, plain]) console.log(await (await fetch(url)).text())
    for (const [{ get }, url] of [[https, secure], [http, plain]]) console.log(await text((await once(get(url), 'response'))[0]))
    const session = connect(secure)
    for (const mode of 'ab') console.log(await text(session.request({ 'x-mode': mode, 'x-other': mode })))
    session.close()
    console.log(await text(process.stdin))
    process.exitCode = 7`
  const { code, stdout, stderr } = await capture(
    [...trust, '--save', '.', ...node(script, secure.url, plain.url)],
    { cwd, input: 'in' },
  )
  // A newer Node's fetch offers HTTP/2, and must get it through capture as it does without.
  const alone = join(
    scratch(t, { 'a.mjs': 'console.log(await (await fetch(process.argv[2])).text())' }),
    'a.mjs',
  )
  const direct = await onwire([secure.url], { script: alone, env: { NODE_EXTRA_CA_CERTS: ca.certFile } })
  const fetched = direct.stdout.trim()
  t.strictSame([code, stdout], [7, `${fetched}\nplain\n1.1\nplain\n2.0\n2.0\nin\n`], stderr)
  t.match(stderr, /^#5 > GET \/ HTTP\/2\n.*^#6 = 400/ms)
  t.notMatch(stderr, /refused/)
  const own = (...args) => onwire([...args, ...trust], { cwd })
  appendFileSync(join(cwd, '0002.http'), '\n')
  for (const [file, body] of [
    ['0001.http', fetched],
    ['0003.http', '1.1'],
    ['0002.http', 'plain'],
    ['0005.http', '2.0'],
  ])
    t.match(await own('-f', file, '--body'), { code: 0, stdout: body, stderr: /^$/ })
  t.equal((await own('--raw', '-f', '0003.http', '--body')).stdout, '1.1')
  t.match(
    (await own('compare', '-f', '0005.http', '-f', '0006.http')).stdout,
    /Cause.*200 into 400:\n.*x-mode/,
  )
  t.match(await own('compare', '-f', '0005.http', '-f', '0006.http', '--http1.1'), { code: 0 })
  t.match(await own('-f', '0006.http', '--minimize'), {
    code: 0,
    stdout: /^# onwire capture v1 https:\S+\r\nGET \S+ HTTP\/2\r\nhost: \S+\r\nx-mode: b\r\n\r\n$/,
  })
})

t.test('signals reach the program, and its end is the exit code', async (t) => {
  const script =
    "process.on('SIGINT', () => console.log('caught')); console.log('ready'); setInterval(() => {}, 1e3)"
  const running = start(t, ['capture', ...node(script)])
  await running.waitFor(/ready/)
  running.child.kill('SIGINT')
  await running.waitFor(/caught/)
  running.child.kill('SIGTERM')
  t.match(await running.done, { code: 143, stderr: /nothing was captured/ })
  t.match(await capture(['--', 'no-such-program']), {
    code: 127,
    stderr: /^error: cannot run no-such-program.*\n$/,
  })
})

t.test('a server that is not trusted gets no request', async (t) => {
  const server = await httpServer(t, () => t.fail('a request came'), { tls: certificate })
  t.match((await capture(fetching(server.url))).stdout, /^502 .*certificate/)
})

t.test('an upstream proxy and a client certificate apply', async (t) => {
  const server = await listen(
    t,
    tls.createServer(
      { ...certificate, ca: ca.cert, requestCert: true, rejectUnauthorized: false },
      (socket) =>
        socket
          .on('error', () => {})
          .once('data', () =>
            socket.end(`HTTP/1.0 200 OK\r\n\r\n${Boolean(socket.getPeerCertificate().raw)}`),
          ),
    ),
    { tls: certificate },
  )
  const upstream = await proxy(t, ['--only', 'other.test'])
  const flags = [...trust, '--cert', certificate.certFile, '--key', certificate.keyFile]
  const { stdout } = await capture([...flags, ...fetching(server.url)], {
    env: { HTTPS_PROXY: `http://127.0.0.1:${upstream.port}` },
  })
  t.equal(stdout, '200 true\n')
  t.ok(await upstream.waitFor(/from the server passed unread.*--only does not name it/))
})

t.test('one connection asks two origins; the password is needed, and reaches neither', async (t) => {
  const [first, second] = [await recorder(t, OK), await recorder(t, OK)]
  const spy = await proxy(t, ['--bind', '127.0.0.1'])
  const [, password] = await spy.waitFor(/password (\w+)/)
  const request = ({ url }, secret) =>
    `POST ${url}/a?b HTTP/1.1\r\nhOsT:  x\r\nProxy-Authorization: Basic ${btoa(`any:${secret}`)}\r\nContent-Length: 2\r\n\r\nhi`
  t.match(await text(connect(spy.port).end(request(first, 'wrong'))), /^HTTP\/1\.1 407/)
  t.equal(
    await text(
      connect(spy.port)
        .end(Buffer.from([5, 1, 0]))
        .setEncoding('hex'),
    ),
    '05ff',
  )
  t.equal(await text(connect(spy.port).end(request(first, password) + request(second, password))), OK + OK)
  for (const server of [first, second])
    t.equal(String(await server.received()), 'POST /a?b HTTP/1.1\r\nhOsT:  x\r\nContent-Length: 2\r\n\r\nhi')
  const viaSocks = await onwire([
    `${first.url}/`,
    '--proxy',
    `socks5://u:${password}@127.0.0.1:${spy.port}`,
    '--body',
  ])
  t.equal(viaSocks.stdout, 'ok')
})

t.test('a WebSocket over TLS is read, and a server that speaks first is tunnelled', async (t) => {
  const sockets = new WebSocketServer({ noServer: true })
  const onUpgrade = (request, socket, head) =>
    sockets.handleUpgrade(request, socket, head, (peer) =>
      peer.on('message', (data) => peer.send(`re: ${data}`)),
    )
  const server = await httpServer(t, () => {}, { onUpgrade, tls: certificate })
  const spy = await proxy(t)
  const socket = await spy.tunnel(`localhost:${server.port}`)
  const client = new WebSocket(`wss://localhost:${server.port}/`, {
    createConnection: () => tls.connect({ socket, ca: spy.ca, servername: 'localhost' }),
  })
  await once(client, 'open')
  client.send('hello')
  await spy.waitFor(/#1 < re: hello/)
  client.terminate()
  const mail = await rawServer(t, (socket) => socket.end('220 ready\r\n'))
  const tunnel = await spy.tunnel(mail.target)
  t.equal(String(await once(tunnel, 'data')), '220 ready\r\n')
  tunnel.end()
  t.ok(await spy.waitFor(/0 bytes from the client and 11 bytes from the server passed unread/))
})

t.test('--ca-dir keeps one CA, and a client that does not trust it is named', async (t) => {
  const folder = scratch(t)
  const [first, second] = [await proxy(t, ['--ca-dir', folder]), await proxy(t, ['--ca-dir', folder])]
  t.strictSame(readdirSync(folder), ['ca-key.pem', 'ca.pem'])
  t.equal(statSync(join(folder, 'ca-key.pem')).mode & 0o777, 0o600)
  t.equal(await (await fetch(`http://127.0.0.1:${second.port}/ca.pem`)).text(), String(first.ca))
  const { target } = await bothVersions(t)
  const secure = async (roots) =>
    once(
      tls
        .connect({ socket: await second.tunnel(target), host: '127.0.0.1', ca: roots })
        .on('error', () => {}),
      'secureConnect',
    )
  await t.rejects(secure(ca.cert))
  await second.waitFor(/c\d \* .*refused onwire's certificate for 127\.0\.0\.1/)
  await t.resolves(secure(first.ca))
})

t.test('cloud metadata addresses are told from others', async (t) => {
  const hosts = [
    '169.254.169.254',
    '::ffff:a9fe:a9fe',
    'fd00:ec2::254',
    'metadata.google.internal.',
    'metadata.goog',
    'fd20:ce::254',
    '169.253.0.1',
    'localhost',
  ]
  t.strictSame(
    hosts.map((host) => isMetadata({ host, port: 80 })),
    [true, true, true, true, true, true, false, false],
  )
})

t.test('mistakes are named', async (t) => {
  for (const [flags, message] of [
    [['curl'], /goes after --/],
    [['--bind', 'everywhere'], /an IP address/],
    [['--skip', 'https://a.test/'], /a host/],
    [['--filter', 'staus == 1'], /staus is not a subject/],
  ])
    t.match(await onwire(['capture', ...flags]), { code: 2, stderr: message })
})
