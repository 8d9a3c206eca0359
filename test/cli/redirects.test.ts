import { text } from 'node:stream/consumers'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { onwire } from '../support/cli.ts'
import { freePort, httpServer, OK, rawServer, recorder } from '../support/servers.ts'

const redirect = (status, location) =>
  `HTTP/1.1 ${status} Moved\r\nLocation: ${location}\r\nContent-Length: 5\r\n\r\nmoved`
const post = (method = 'POST', headers = '') =>
  `${method} /a/b?c HTTP/1.1\nHost: h\n${headers}Content-Type: text/plain\nContent-Length: 2\n\nhi`

/** Answers each request with the next reply; null drops the connection. */
async function scripted(t, replies, options = {}) {
  const seen = []
  const serve = (socket) =>
    socket.on('data', (chunk) => {
      const reply = replies[Math.min(seen.push(chunk.toString('latin1')), replies.length) - 1]
      if (reply === null) socket.destroy()
      else if (reply) socket.write(reply)
    })
  return { ...(await rawServer(t, serve, options)), seen }
}
t.jobs = 2

t.test('nothing is followed without -L', async (t) => {
  const server = await scripted(t, [redirect(302, '/x')])
  t.hasStrict(await onwire([server.url]), { code: 0, stdout: redirect(302, '/x') })
})

for (const [status, method, next] of [
  [301, 'POST', 'GET'],
  [302, 'POST', 'GET'],
  [302, 'PUT', 'PUT'],
  [303, 'PUT', 'GET'],
  [307, 'POST', 'POST'],
  [308, 'POST', 'POST'],
]) {
  t.test(`${status} turns ${method} into ${next}`, async (t) => {
    const server = await scripted(t, [redirect(status, '../x y/é%20?q#f'), OK])
    t.hasStrict(await onwire([server.target, '-L'], { input: post(method) }), { code: 0, stdout: OK })
    const rest = next === 'GET' ? '\r\n' : 'Content-Type: text/plain\r\nContent-Length: 2\r\n\r\nhi'
    t.equal(server.seen[1], `${next} /x%20y/%C3%A9%20?q HTTP/1.1\r\nHost: h\r\n${rest}`)
    t.equal(server.accepted(), 1, 'on the same connection')
  })
}

t.test('credentials stay behind when the origin changes', async (t) => {
  const other = await recorder(t)
  const first = await scripted(t, [redirect(307, '/same'), redirect(303, `${other.url}/away`)])
  const input = post('POST', 'cOOkie: a=b\nX-API-KEY: k\nx-auth-token: t\nAccept: x\n')
  await onwire([first.target, '-L', '--user', 'ann:pw'], { input })
  t.match(first.seen[1], /cOOkie: a=b.*Authorization: Basic YW5uOnB3\r\n/s)
  t.equal(String(await other.received()), `GET /away HTTP/1.1\r\nHost: ${other.target}\r\nAccept: x\r\n\r\n`)
})

t.test('HTTPS to HTTP, other schemes and sockets are refused', async (t) => {
  const { server: tls } = await localhostPki()
  const plain = await recorder(t, OK, { optional: true })
  for (const location of [plain.url, 'file:///etc/hosts', 'http+unix://%2Ftmp%2Fs/', 'unix:/tmp/s']) {
    const server = await scripted(t, [redirect(302, location)], { tls })
    t.match(await onwire([server.url, '-kL']), { code: 8, stdout: /^HTTP\/1.1 302/, stderr: /not followed/ })
  }
  t.equal(plain.accepted(), 0)
})

t.test('a relative redirect stays on a Unix socket, and none leads back into it', async (t) => {
  const port = await freePort()
  const outside = await scripted(t, [redirect(302, `http://localhost:${port}/back`)])
  const inside = await scripted(t, [redirect(302, '/next'), redirect(302, outside.url)], { unix: true })
  t.equal((await onwire(['--unix-socket', inside.target, `http://localhost:${port}/`, '-L'])).code, 7)
  t.strictSame(
    inside.seen.map((request) => request.split(' ')[1]),
    ['/', '/next'],
  )
})

t.test('a loop exits 47', async (t) => {
  const server = await scripted(t, [redirect(302, '/')])
  t.equal((await onwire([server.url, '-L', '--max-redirects', '3'])).code, 47)
  t.equal(server.seen.length, 4)
})

t.test('a server that closes after each response without saying so is followed', async (t) => {
  let count = 0
  const server = await rawServer(t, (socket) =>
    socket.once('data', () => socket.end(count++ < 4 ? redirect(302, '/') : OK)),
  )
  t.hasStrict(await onwire([server.url, '-L']), { code: 0, stdout: OK })
})

const busy = (status, header = '') =>
  `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 ${status} Busy\r\n${header}Content-Length: 4\r\n\r\nbusy`
const retry = ['--retry', '5', '--retry-delay', '1ms']

t.test('retries resend the same bytes and print only the last response', async (t) => {
  const server = await scripted(t, [null, busy(429), busy(502), '', busy(504), OK])
  t.hasStrict(await onwire([server.target, ...retry, '--timeout', '500ms'], { input: post('PUT') }), {
    code: 0,
    stdout: OK,
  })
  t.equal(server.seen.length, 6)
  t.equal(new Set(server.seen).size, 1)
})

t.test('a 500 is not retried, and the last of too many 503s is shown', async (t) => {
  for (const [status, tries] of [
    [500, 1],
    [503, 6],
  ]) {
    const server = await scripted(t, [busy(status)])
    t.hasStrict(await onwire([server.url, ...retry]), { code: 0, stdout: busy(status) })
    t.equal(server.seen.length, tries)
  }
})

t.test('Retry-After sets the wait, up to a cap', async (t) => {
  const server = await scripted(t, [busy(503, 'Retry-After: 0\r\n'), busy(503, 'Retry-After: 86400\r\n')])
  const result = await onwire([server.url, '--retry', '2', '--max-time', '1s'])
  t.match(result, { code: 28, stderr: /retry 1 of 2 in 0ms.*retry 2 of 2 in 60s.*waiting to retry/s })
})

t.test('a POST that may have arrived is repeated only with --retry-unsafe', async (t) => {
  const cautious = await scripted(t, [null, OK])
  t.match(await onwire([cautious.target, ...retry], { input: post() }), {
    code: 52,
    stderr: /--retry-unsafe/,
  })
  t.equal(cautious.seen.length, 1)
  const bold = await scripted(t, [null, OK])
  t.equal((await onwire([bold.target, ...retry, '--retry-unsafe'], { input: post() })).code, 0)
  const refused = await onwire([`127.0.0.1:${await freePort()}`, ...retry], { input: post() })
  t.match(refused, { code: 7, stderr: /retry 5 of 5/ }, 'one that never left is')
})

t.test('a response that has begun to print is not retried', async (t) => {
  const cut = 'HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf'
  const server = await scripted(t, [cut])
  t.hasStrict(await onwire([server.url, ...retry, '--timeout', '300ms']), { code: 28, stdout: cut })
  t.equal(server.seen.length, 1)
})

t.test('a 307 streams a body file again', async (t) => {
  const server = await httpServer(t, async (request, response) => {
    const body = await text(request)
    if (request.url === '/') response.writeHead(307, { location: '/again' })
    response.end(body.slice(0, 15))
  })
  t.equal((await onwire([server.url, '--body-file', 'LICENSE', '-L', '--body'])).stdout, 'MIT License\n\nCo')
})
