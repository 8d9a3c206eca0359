import net from 'node:net'
import fc from 'fast-check'
import t from 'tap'
import { WebSocketServer } from 'ws'
import { isExempt, parseProxy } from '../../src/client/engine/connection/proxy.ts'
import { socksReply } from '../../src/wire/transport/proxy/socks.ts'
import { localhostPki } from '../support/certificates.ts'
import { onwire } from '../support/cli.ts'
import { http2Server } from '../support/http2.ts'
import { freePort, httpServer, OK, rawServer, recorder } from '../support/servers.ts'

const { ca, server: tls } = await localhostPki()
const trust = ['--ca-cert', ca.certFile]
const ok = (_, response) => response.end('ok')
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex')
const OPEN = 'HTTP/1.1 200 OK\r\n\r\n'
const GRANTED = hex('05 00 00 01 00000000 0000')

/** Gives one reply to each message, then joins the client to `origin`, whatever it asked for. */
async function proxyTo(t, origin, replies = [OPEN], options = {}) {
  const seen = []
  const greetings = []
  const serve = async (socket) => {
    if (options.tls) greetings.push([socket.servername, socket.getPeerCertificate()])
    for (const reply of replies) {
      seen.push(await new Promise((resolve) => socket.once('data', resolve)))
      if (reply === null) return socket.end()
      socket.write(reply)
    }
    if (!origin) return
    const onward = net.connect(origin.port, '127.0.0.1').on('error', () => {})
    socket
      .on('close', () => onward.destroy())
      .pipe(onward)
      .pipe(socket)
  }
  return { ...(await rawServer(t, serve, options)), seen, greetings }
}
t.jobs = 2

t.test('the origin gets the literal bytes, and only the proxy gets its login', async (t) => {
  const origin = await recorder(t)
  const proxy = await proxyTo(t, origin)
  const input = 'GET /a  HTTP/1.1\r\nhOsT:x\r\n\r\n'
  const args = [origin.target, '-x', `http://me:hunter%402@${proxy.target}`, '-v', '--timing']
  const result = await onwire(args, { input })
  t.hasStrict(result, { code: 0, stdout: OK })
  t.equal(String(await origin.received()), input)
  t.equal(
    String(proxy.seen[0]),
    `CONNECT ${origin.target} HTTP/1.1\r\nHost: ${origin.target}\r\nProxy-Authorization: Basic bWU6aHVudGVyQDI=\r\n\r\n`,
  )
  t.match(result.stderr, /^\W*proxy .*\d/im)
  t.notMatch(result.stderr, /hunter|bWU6aHVudGVyQDI|CONNECT /)
})

for (const scheme of ['http', 'https']) {
  const options = scheme === 'https' ? { tls } : {}
  t.test(`an ${scheme} proxy carries plain text, TLS, HTTP/2 and WebSocket`, async (t) => {
    const body = 'x'.repeat(3_000_000)
    const upgrades = new WebSocketServer({ noServer: true })
    const onUpgrade = (request, socket, head) =>
      upgrades.handleUpgrade(request, socket, head, (peer) => peer.on('error', () => {}).send('pushed'))
    const plain = await httpServer(t, (_, response) => response.end(body))
    const secure = await httpServer(t, (_, response) => response.end(body), { tls, onUpgrade })
    const h2 = await http2Server(t, (stream) => stream.end(body), { tls })
    for (const [origin, ...flags] of [[plain], [secure], [h2, '--http2']]) {
      const proxy = await proxyTo(t, origin, [OPEN], options)
      const { code, stdout } = await onwire([origin.url, '--body', '-x', proxy.url, ...trust, ...flags])
      t.strictSame([code, stdout === body], [0, true])
    }
    const proxy = await proxyTo(t, secure, [OPEN], options)
    const args = ['-x', proxy.url, ...trust, '--message', 'a', '--max-messages', '1']
    t.match(await onwire([`wss://${secure.target}`, ...args]), { code: 0, stdout: /pushed/ })
  })
}

t.test('--cert and --sni are for the origin alone', async (t) => {
  const client = await ca.issue({ names: ['alice'], client: true })
  const mutual = { ...tls, ca: ca.cert, requestCert: true }
  const origin = await httpServer(t, ok, { tls: mutual })
  const proxy = await proxyTo(t, origin, [OPEN], { tls: { ...mutual, rejectUnauthorized: false } })
  const args = ['--cert', client.certFile, '--key', client.keyFile, '--sni', 'localhost', ...trust]
  t.equal((await onwire([origin.url, '-x', proxy.url, ...args])).code, 0)
  t.strictSame(proxy.greetings, [[false, {}]])
})

t.test('an untrusted proxy is sent nothing', async (t) => {
  const proxy = await proxyTo(t, undefined, [OPEN], { tls })
  const result = await onwire([`http://${proxy.target}`, '-x', proxy.url, '--proxy-user', 'a:b'])
  t.match(result, { code: 97, stderr: /cannot use the proxy https:/ })
  t.strictSame(proxy.seen, [])
})

t.test("bytes that come with the proxy's reply are the origin's", async (t) => {
  const proxy = await proxyTo(t, undefined, [OPEN + OK])
  t.hasStrict(await onwire([proxy.url, '-x', proxy.url]), { code: 0, stdout: OK })
})

t.test('one tunnel serves a redirect within the origin', async (t) => {
  const origin = await httpServer(t, ({ url }, response) =>
    response.writeHead(url === '/' ? 302 : 200, { location: '/next' }).end(),
  )
  const proxy = await proxyTo(t, origin)
  t.equal((await onwire([origin.url, '-L', '-x', proxy.url])).code, 0)
  t.equal(proxy.accepted(), 1)
})

for (const [scheme, resolve, address] of [
  ['socks5', undefined, '01 7f000001'],
  ['socks5h', undefined, '03 09 6c6f63616c686f7374'],
  ['socks5h', '[::1]', `04 ${'00'.repeat(15)}01`],
]) {
  t.test(`${scheme} asks for ${resolve ?? 'localhost'} as ${address}`, async (t) => {
    const origin = await httpServer(t, ok, { tls })
    const proxy = await proxyTo(t, origin, [hex('0502'), hex('0100'), GRANTED])
    const args = ['-x', `${scheme}://${proxy.target}`, '--proxy-user', 'a:é', '--body', ...trust]
    if (resolve) args.push('--resolve', `localhost:${origin.port}:${resolve}`)
    t.hasStrict(await onwire([`https://localhost:${origin.port}`, ...args]), { code: 0, stdout: 'ok' })
    const port = origin.port.toString(16).padStart(4, '0')
    t.strictSame(proxy.seen, ['05 02 00 02', '01 01 61 02 c3a9', `05 01 00 ${address} ${port}`].map(hex))
  })
}

for (const [scheme, replies, message] of [
  ['http', ['HTTP/1.1 407 No\r\nProxy-Authenticate: Basic\r\n\r\n'], /requires a login.*--proxy-user/s],
  ['http', ['HTTP/1.1 407 No\r\nProxy-Authenticate: NTLM\r\n\r\n'], /NTLM.*--proxy-ntlm/s],
  ['http', ['HTTP/1.1 502 No\r\n\r\n'], /refused a tunnel .* 502/],
  ['http', ['SSH-2.0-x\r\n'], /cannot read the proxy's reply/],
  ['http', [null], /closed the connection/],
  ['socks5', ['HTTP/1.1 400 No\r\n\r\n'], /not SOCKS5/],
  ['socks5', [hex('05ff')], /requires a login/],
  ['socks5', [hex('0500'), hex('0505')], /refused a tunnel .*connection refused/],
]) {
  t.test(`${scheme}: exit 97 and ${message.source}`, async (t) => {
    const proxy = await proxyTo(t, undefined, replies)
    const result = await onwire([proxy.url, '-x', `${scheme}://${proxy.target}`])
    t.match(result, { code: 97, stdout: /^$/, stderr: message })
  })
}

t.test('a dead or silent proxy is named as the cause', async (t) => {
  const proxy = await proxyTo(t, undefined, [])
  const silent = await onwire([proxy.url, '-x', proxy.url, '--timeout', '500ms'])
  t.match(silent, { code: 28, stderr: /waiting for the proxy/ })
  const dead = await onwire([proxy.url, '-x', `127.0.0.1:${await freePort()}`])
  t.match(dead, { code: 97, stderr: /cannot use the proxy .*connection refused/ })
})

t.test('a login in clear text warns unless the proxy is named as loopback', async (t) => {
  const proxy = await proxyTo(t, undefined, [OPEN + OK])
  const args = [proxy.url, '--proxy-user', 'a:hunter2', '--resolve', `proxy.test:${proxy.port}:127.0.0.1`]
  t.match((await onwire([...args, '-x', `proxy.test:${proxy.port}`])).stderr, /proxy.test in clear text/)
  t.notMatch((await onwire([...args, '-x', proxy.url])).stderr, /clear text/)
})

t.test('the environment counts only with --proxy-from-env, and never with HTTP/3', async (t) => {
  const origin = await httpServer(t, ok)
  const proxy = await proxyTo(t, origin)
  const env = { HTTP_PROXY: proxy.url, HTTPS_PROXY: proxy.url }
  await onwire([origin.url], { env })
  await onwire([origin.url, '--proxy-from-env'], { env: { ...env, NO_PROXY: '127.0.0.0/8' } })
  t.strictSame([origin.accepted(), proxy.accepted()], [2, 0])
  await onwire([origin.url, '--proxy-from-env'], { env })
  t.equal(proxy.accepted(), 1)
  const quic = await onwire([`https://${origin.target}`, '--http3', '--proxy-from-env'], { env })
  t.match(quic, { code: 2, stderr: /a proxy does not carry/ })
})

t.test('NO_PROXY matches whole labels, ports and networks', async (t) => {
  for (const [host, list, exempt] of [
    ['a.b.test', 'x, b.test', true],
    ['b.test', '.B.test', true],
    ['ab.test', 'b.test', false],
    ['b.test', 'b.test:80', true],
    ['b.test', 'b.test:81', false],
    ['b.test', '*', true],
    ['b.test', ',', false],
    ['127.0.0.1', '0.0.1', false],
    ['127.0.0.1', '127.0.0.0/99', false],
    ['::1', '[0::1]:80', true],
    ['::1', '::1', true],
  ])
    t.equal(isExempt({ host, port: 80 }, list), exempt, `${host} in ${list}`)
})

t.test('any password survives a proxy URL', async (t) => {
  const property = fc.property(fc.string(), (password) => {
    const { host, port, login } = parseProxy(`SOCKS5H://u:${encodeURIComponent(password)}@[::1]/`, '--proxy')
    return host === '::1' && port === 1080 && login.password.reveal() === password
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 1 }))
  t.throws(() => parseProxy('socks4://h', '--proxy'), /does not speak/)
  t.throws(() => parseProxy('http://h:99999', '--proxy'), /not the URL of a proxy/)
})

t.test('a SOCKS reply may be cut anywhere', async (t) => {
  const address = fc.constantFrom('01 7f000001', '03 02 6162', `04 ${'00'.repeat(16)}`)
  const property = fc.property(address, fc.nat(), fc.uint8Array(), (bound, at, after) => {
    const reply = hex(`05 00 00 ${bound} 0050`)
    const [parse, cut] = [socksReply('connect'), at % reply.length]
    return (
      !parse(reply.subarray(0, cut)) && parse(Buffer.concat([reply.subarray(cut), after])).rest.equals(after)
    )
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 1 }))
})
