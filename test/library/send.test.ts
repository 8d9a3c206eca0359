import { createHash, randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { OnwireError, parseRequest, type SendOptions, send } from '../../src/index.ts'
import { localhostPki } from '../support/certificates.ts'
import { http2Server } from '../support/http2.ts'
import { http3Server } from '../support/http3.ts'
import { freePort, httpServer, OK, rawServer, recorder, socketPath } from '../support/servers.ts'

const GET = 'GET / HTTP/1.1\nHost: localhost\n'
const never = (): Promise<void> => new Promise(() => {})

t.test('text follows the rules for a file, and raw bytes none', async (t) => {
  const cooked = await recorder(t)
  await send(`\ufeff# note\n${GET}`, { target: cooked.url })
  t.equal(String(await cooked.received()), 'GET / HTTP/1.1\r\nHost: localhost\r\n\r\n')
  const raw = await recorder(t)
  const bytes = Buffer.from('GET /\xff HTTP/1.1\nhost:x\r\n\r\n', 'latin1')
  await send(new Uint8Array(bytes), { target: raw.url, raw: true })
  t.strictSame(await raw.received(), bytes)
})

t.test('parseRequest gives the parts and the warnings of one request', async (t) => {
  const parsed = parseRequest('POST /é HTTP/1.1\nHost: a\n\nhi')
  t.match(parsed, { method: 'POST', target: '/é', headers: [['Host', 'a']], body: Buffer.from('hi') })
  t.ok(parsed.warnings.some(({ code }) => code === 'body-without-length'))
  t.throws(() => parseRequest(`${GET}\n${GET}`), { code: 'bad-input', place: { line: 4 } })
  t.throws(() => parseRequest(''), { code: 'bad-input' })
})

t.test('a redirect is followed on request, and its body is not the answer', async (t) => {
  const other = await httpServer(t, (request, response) => {
    response.setHeader('Content-Encoding', 'gzip').end(gzipSync(`auth: ${request.headers.authorization}`))
  })
  const { url: target } = await httpServer(t, (_, response) =>
    response.writeHead(302, { Location: other.url }).end('moved'),
  )
  t.equal((await send(GET, { target })).response.status, 302)
  const result = await send(GET, {
    target,
    follow: true,
    auth: { scheme: 'basic', user: 'a', password: 'b' },
  })
  t.strictSame(
    result.exchanges.map(({ cause }) => cause),
    ['request', 'redirect'],
  )
  t.strictSame(result.exchanges[0]?.request?.headers.at(-1), ['Authorization', 'Basic YTpi'])
  t.equal(result.response.text(), 'auth: undefined')
  const chunks: Buffer[] = []
  await send(GET, { target, follow: true, onBody: (chunk) => chunks.push(chunk) })
  t.strictSame(Buffer.concat(chunks), result.response.body)
})

t.test('TLS is verified, described, and can present a certificate', async (t) => {
  const { ca, server } = await localhostPki()
  const client = await ca.issue({ names: ['ada'], client: true })
  const { port } = await httpServer(t, (_, response) => response.end(), {
    tls: { ...server, ca: ca.cert, requestCert: true },
  })
  const target = `https://localhost:${port}`
  const options = { target, resolve: [{ host: 'localhost', port, addresses: ['127.0.0.1'] }] }
  const identity = { cert: client.certFile, key: client.keyFile }
  await t.rejects(send(GET, { ...options, tls: identity }), { code: 'untrusted-certificate' })
  const { tls } = await send(GET, { ...options, tls: { ...identity, ca: ca.certFile } })
  t.match(tls, { verified: true, sni: 'localhost', chain: [{ names: Array }] })
})

t.test('HTTP/2, HTTP/3, Unix sockets, proxies and retries', async (t) => {
  const two = await http2Server(t, (stream) => stream.end('two'))
  t.equal((await send('GET / HTTP/2\nHost: a\n', { target: two.url })).response.text(), 'two')
  const { ca, server: tls } = await localhostPki()
  const three = await http3Server(t, () => ({ body: 'three' }), { tls })
  const result = await send(GET, { target: three.url, protocol: 'HTTP/3', tls: { ca: [ca.certFile] } })
  t.equal(result.response.text(), 'three')
  let count = 0
  const unixSocket = socketPath(t)
  await httpServer(t, (_, response) => response.writeHead(count++ ? 200 : 503).end(), {
    unix: unixSocket,
  })
  const retried = await send(GET, { unixSocket, retry: { count: 1, delayMs: 0 } })
  t.strictSame(
    retried.exchanges.map(({ response }) => response?.status),
    [503, 200],
  )
  const proxy = await rawServer(t, (socket) =>
    socket.on('data', (bytes) =>
      socket.write(String(bytes).startsWith('CONNECT') ? 'HTTP/1.1 200 OK\r\n\r\n' : OK),
    ),
  )
  const target = `127.0.0.1:${await freePort()}`
  t.equal((await send(GET, { target, proxy: proxy.url })).response.text(), 'ok')
})

t.test('a slow reader gets every byte, one call at a time, before send resolves', async (t) => {
  const body = randomBytes(3_000_000)
  const { url: target } = await httpServer(t, (_, response) => response.end(body))
  const hash = createHash('sha256')
  let [active, most] = [0, 0]
  const slowly = async (chunk?: Buffer): Promise<void> => {
    most = Math.max(most, ++active)
    await sleep(1)
    if (chunk) hash.update(chunk)
    active--
  }
  const { response } = await send(GET, { target, onBody: slowly, onEvent: () => slowly() })
  t.equal(hash.digest('hex'), createHash('sha256').update(body).digest('hex'))
  t.strictSame(
    [most, active, response.body.length, response.bodyBytes, response.truncated],
    [1, 0, 0, 3_000_000, false],
  )
})

t.test("a callback's failure is the send's, and a stuck one can be given up on", async (t) => {
  const { url: target } = await httpServer(t, (_, response) => response.end('ok'))
  const mine = new Error('mine')
  const thrower = (): never => {
    throw mine
  }
  for (const onBody of [thrower, async () => thrower()])
    t.equal(await send(GET, { target, onBody }).catch((error: unknown) => error), mine)
  const stop = new AbortController()
  const onBody = (): Promise<void> => {
    setImmediate(() => stop.abort())
    return never()
  }
  await t.rejects(send(GET, { target, signal: stop.signal, onBody }), { code: 'interrupted' })
  await t.rejects(send(GET, { target, maxTimeMs: 100, onEvent: never }), { code: 'timeout' })
  await t.rejects(send(GET, { target, signal: AbortSignal.abort() }), { code: 'interrupted' })
})

t.test('a buffered body has a cap, which maxBytes replaces', async (t) => {
  const { url: target } = await httpServer(t, (_, response) =>
    response.end(Buffer.alloc(64 * 1024 * 1024 + 1)),
  )
  await t.rejects(send(GET, { target }), { code: 'limit-exceeded', hint: /onBody/ })
  const { response } = await send(GET, { target, maxBytes: 5 })
  t.strictSame([response.body.length, response.truncated], [5, true])
})

t.test('bad options are usage errors that quote no value, and nothing is sent', async (t) => {
  const server = await recorder(t, OK, { optional: true })
  const cases: [object, RegExp][] = [
    [{ timeoutMS: 1 }, /unknown key/],
    [{ timeoutMs: '1s' }, /timeoutMs must be/],
    [{ maxTimeMs: Number.POSITIVE_INFINITY }, /maxTimeMs must be/],
    [{ protocol: 'h2' }, /one of HTTP\/1.1/],
    [{ tls: null }, /tls must be/],
    [{ tls: { cert: 'a\nhunter2' } }, /path of a file/],
    [{ auth: { scheme: 'basic', user: 'a' } }, /auth.password must be/],
    [{ auth: { scheme: 'constructor' } }, /auth.scheme must be/],
    [{ proxy: 'ftp://a:hunter2@localhost' }, /options.proxy/],
    [{ resolve: [{ host: 'a', port: 80, addresses: ['b'] }] }, /IP address/],
    [{ raw: true, fixLength: true }, /contradicts/],
    [{ target: `http://a:hunter2@127.0.0.1:${server.port}` }, /holds a login/],
  ]
  for (const [options, message] of cases) {
    const error = await send(GET, { target: server.url, ...(options as SendOptions) }).catch(
      (thrown) => thrown,
    )
    t.ok(error instanceof OnwireError)
    t.match(error, { code: 'usage', message })
    t.notMatch(error.stack, 'hunter2')
  }
  await t.rejects(send(1 as never), { code: 'usage' })
  t.equal(server.connections.length, 0)
})
