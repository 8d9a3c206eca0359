import { spawn } from 'node:child_process'
import { once } from 'node:events'
import net from 'node:net'
import { PassThrough } from 'node:stream'
import t from 'tap'
import { duplex } from '../../src/index.ts'
import { localhostPki } from '../support/certificates.ts'
import { cleanEnvironment, onwire, root, scratch, start } from '../support/cli.ts'
import { httpServer, listen, rawServer } from '../support/servers.ts'

const { ca, server: tls } = await localhostPki()
const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok'
const GET = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n'
const writesIn = (hexdump: string) =>
  [...hexdump.matchAll(/ms > (\d+) bytes?/g)].map(([, size]) => Number(size))
const onRequest = (t, act: (socket: net.Socket) => void) =>
  rawServer(t, (socket) => socket.on('data', (bytes) => bytes.includes('\r\n\r\n') && act(socket)))

t.test('the hexdump and the waterfall show each write, and a cut secret stays masked', async (t) => {
  const { url, target } = await httpServer(t, (request, response) =>
    response.end(request.headers.authorization),
  )
  const cut = await onwire([target, '--split', '10', '--split-at', '3,99', '--hexdump', '--timing'], {
    input: GET,
  })
  t.same(writesIn(cut.stderr), [3, 7, 10, 7])
  t.match(cut.stderr, /Request send.*\n +4 writes\n/)
  t.match(cut.stderr, 'no cut was made at 99: the request has 27 bytes')
  const secret = await onwire([
    `${url}/`,
    '--bearer',
    'ZZZZZZZZZZZZ',
    '--split',
    '1',
    '--write-delay',
    '2ms',
    '--hexdump',
    '--body',
  ])
  t.equal(secret.stdout, 'Bearer ZZZZZZZZZZZZ')
  t.notMatch(secret.stderr, '|Z|')
})

t.test('our own waits are not an idle timeout', async (t) => {
  const { target } = await httpServer(t, (_, response) => response.end('ok'))
  const args = ['--split-at', '5', '--write-delay', '900ms', '--timeout', '600ms', '--body']
  t.match(await onwire([target, ...args], { input: GET }), { code: 0, stdout: 'ok' })
})

t.test('a refusal stops the writes, and the notice counts those that were made', async (t) => {
  const { target } = await rawServer(t, (socket) =>
    socket.once('data', () => socket.end('HTTP/1.1 408 Timeout\r\nContent-Length: 0\r\n\r\n')),
  )
  const { stderr } = await onwire([target, '--split-at', '5', '--write-delay', '20s'], { input: GET })
  t.match(stderr, 'before the request ended: 5 of 27 bytes were sent')
})

t.test('a pipeline is cut by offsets into the whole, and an error says how far it got', async (t) => {
  let heard = ''
  const { target } = await rawServer(t, (socket) =>
    socket.on('data', (bytes) => {
      heard += bytes
      if (heard.length === 81) socket.end(OK)
    }),
  )
  const { code, stderr } = await onwire([target, '--split-at', '30', '--hexdump'], { input: GET.repeat(3) })
  t.same([code, writesIn(stderr)], [52, [30, 51]])
  t.match(stderr, '1 of 3 requests had been answered in full')
  t.notMatch(stderr, 'TLS port')
})

t.test('--limit-rate slows both directions, and loses nothing', async (t) => {
  const { url } = await httpServer(t, async (request, response) =>
    response.end(Buffer.concat(await request.toArray())),
  )
  const body = 'abcdefgh'.repeat(12_800)
  const cwd = scratch(t, { body })
  const { stdout } = await onwire([`${url}/`, '-d', '@body', '--limit-rate', '400k', '--json'], { cwd })
  const [{ timing, response }] = JSON.parse(stdout).exchanges
  t.ok(timing.send >= 240 && timing.wait + timing.download >= 190, JSON.stringify(timing))
  t.ok(JSON.stringify(response).includes(body))
})

t.test('--half-close ends our side after the last byte', async (t) => {
  const server = net.createServer({ allowHalfOpen: true }, (socket) => {
    let size = 0
    socket
      .on('data', (bytes) => (size += bytes.length))
      .on('end', () => socket.end(`HTTP/1.0 200 OK\r\n\r\n${size}`))
  })
  const { target } = await listen(t, server, {})
  for (const more of [[], ['--split', '4']]) {
    const { stdout, stderr } = await onwire([target, '--half-close', '--body', '--hexdump', ...more], {
      input: GET,
    })
    t.equal(stdout, '27')
    t.match(stderr, '> half-close')
  }
  const refused = await onwire([target, '--half-close'], { input: 'GET / HTTP/2\r\nHost: a\r\n\r\n' })
  t.match(refused, { code: 2, stderr: 'half-close setting does not work over HTTP/2' })
})

t.test('--hold says how the server closed', async (t) => {
  const endings = {
    FIN: (socket) => socket.end(),
    RST: (socket) => socket.resetAndDestroy(),
    'bytes that no request asked for: "HTTP/1.1 408 Timeout"': (socket) =>
      socket.write('HTTP/1.1 408 Timeout\r\n\r\n'),
  }
  for (const [how, end] of Object.entries(endings)) {
    const { url } = await onRequest(t, (socket) => socket.write(OK, () => setTimeout(end, 150, socket)))
    const { code, stderr } = await onwire([`${url}/`, '--hold', '20s', '--timing'])
    t.equal(code, 0)
    t.match(stderr, `after the response, with ${how}`)
    t.match(stderr, /Held open +[\d.]+ ms +the server closed it/)
  }
})

t.test('--hold with --repeat reuses the connection, and tells of a request that met its close', async (t) => {
  let count = 0
  const { url, accepted } = await onRequest(t, (socket) =>
    ++count === 3 ? socket.resetAndDestroy() : socket.write(OK),
  )
  const { stderr } = await onwire([`${url}/`, '--hold', '30ms', '--repeat', '3'])
  t.equal(accepted(), 2)
  t.match(stderr, 'still open')
  t.match(stderr, 'the held connection was lost as the next request went out')
})

t.test('--local-port takes the first free port, and an unusable local end is named', async (t) => {
  const { url, port } = await httpServer(t, ({ socket }, response) => response.end(String(socket.remotePort)))
  const { stdout } = await onwire([
    `${url}/`,
    '--interface',
    '127.0.0.1',
    '--local-port',
    `${port}-${port + 50}`,
    '--body',
  ])
  t.ok(Number(stdout) > port && Number(stdout) <= port + 50, stdout)
  t.match(await onwire([`${url}/`, '--local-port', `${port}`]), {
    code: 7,
    stderr: `cannot connect from port ${port}`,
  })
  t.match(await onwire([`${url}/`, '--interface', 'nope0']), {
    code: 7,
    stderr: 'no interface called "nope0"',
  })
  t.match(await onwire([`${url}/`, '--interface', '::1']), { code: 7, stderr: 'an IPv4 address' })
})

t.test('--raw --duplex passes bytes both ways as they come', async (t) => {
  const echo = (socket) => socket.write('hi> ') && socket.pipe(socket)
  const plain = await rawServer(t, echo)
  const running = start(t, [plain.target, '--raw', '--duplex', '--crlf'])
  t.match(await running.done, { code: 0, stdout: 'hi> ' })
  const secure = await rawServer(t, echo, { tls: { ...tls, allowHalfOpen: true } })
  const unix = await rawServer(t, echo, { unix: true })
  const cwd = scratch(t, { first: 'HELO\n' })
  for (const where of [
    [plain.target, '--split', '2'],
    [secure.url, '--ca-cert', ca.certFile],
    ['--unix-socket', unix.target],
  ]) {
    const result = await onwire([...where, '--raw', '--duplex', '--crlf', '-f', 'first'], {
      input: 'a\nb\r\n',
      cwd,
    })
    t.same([result.code, result.stdout, result.stderr], [0, 'hi> HELO\na\r\nb\r\n', ''])
  }
})

t.test('input that was not sent is an error', async (t) => {
  const { target } = await rawServer(t, (socket) => socket.end('bye').pause())
  const result = await onwire([target, '--raw', '--duplex'], {
    input: Buffer.alloc(40_000_000),
    ownProcess: true,
  })
  t.match(result, { code: 56, stdout: 'bye', stderr: 'input was not sent' })
})

t.test('input that outlasts the server must end with nothing more', async (t) => {
  const { target } = await rawServer(t, (socket) => socket.resume().end('bye'))
  const late = (last?: string, options = {}) => {
    const input = new PassThrough()
    if (last !== undefined) setTimeout(() => input.end(last), 600)
    return duplex(target, input, options)
  }
  await Promise.all([
    t.rejects(late('more'), { code: 'connection-reset', message: /input was not sent/ }),
    t.resolves(late('')),
    t.rejects(late(undefined, { timeoutMs: 500 }), { message: /before the input ended/ }),
    t.rejects(late(undefined, { maxTimeMs: 600 }), { code: 'timeout' }),
  ])
})

t.test('unsent input is an error after an upgrade too', async (t) => {
  const { url } = await rawServer(t, (socket) =>
    socket.once('data', () => {
      socket.write('HTTP/1.1 101 Go\r\nConnection: Upgrade\r\nUpgrade: tcp\r\n\r\n')
      socket.once('data', () => socket.pause().end())
    }),
  )
  const result = await onwire([`${url}/`, '-H', 'Upgrade: tcp', '--duplex'], {
    input: Buffer.alloc(40_000_000),
    ownProcess: true,
  })
  t.match(result, { code: 56, stderr: 'input was not sent' })
})

t.test('after an upgrade, a pipe must end too', { skip: process.platform === 'win32' }, async (t) => {
  const { url } = await onRequest(t, (socket) => socket.end('HTTP/1.1 101 Go\r\nUpgrade: chat\r\n\r\n'))
  async function exitCode(late: string, awaited: RegExp, ...flags: string[]) {
    const command = [process.execPath, `${root}/bin/onwire.js`, `${url}/`, '-H', 'Upgrade: chat', '--duplex']
    const child = spawn('sh', ['-c', 'cat | "$@"', 'sh', ...command, ...flags], { env: cleanEnvironment() })
    child.stderr.on('data', (text) => awaited.test(text) && child.stdin.end(late))
    return (await once(child, 'close'))[0]
  }
  t.equal(await exitCode('more', /waiting for the input/), 56)
  t.equal(await exitCode('', /waiting for the input/), 0)
  t.equal(await exitCode('', /before the input ended/, '--timeout', '1s'), 56)
})

t.test("the library's duplex passes bytes both ways, and rejects if input is left", async (t) => {
  const echo = await rawServer(t, (socket) => socket.pipe(socket))
  const pieces: Buffer[] = []
  await duplex(echo.target, ['one', Buffer.from('two')], { split: 2, onBody: (bytes) => pieces.push(bytes) })
  t.equal(Buffer.concat(pieces).toString(), 'onetwo')
  const closing = await rawServer(t, (socket) => socket.resume().end())
  await t.rejects(duplex(closing.target, ['one'], { split: 1, writeDelayMs: 20_000 }), {
    code: 'connection-reset',
    message: /input was not sent/,
  })
})

t.test('trailers follow the body, unless only the body is asked for', async (t) => {
  const { url } = await httpServer(t, (_, response) => {
    response.write('part')
    response.addTrailers({ 'x-status': 'failed' })
    response.end()
  })
  t.match((await onwire([`${url}/`])).stdout, /\r\n\r\npart\r\nx-status: failed\r\n$/)
  t.equal((await onwire([`${url}/`, '--body'])).stdout, 'part')
})

t.test('-v shows the request, masked', async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end())
  const { stderr } = await onwire([`${url}/a`, '-v', '--bearer', 'ZZZZZZZZZZZZ'])
  t.match(stderr, /^> GET \/a HTTP\/1.1\n.*^> Authorization: Bearer \*+ /ms)
})

t.test('an upload that arrived whole gets no notice', async (t) => {
  const { url } = await httpServer(
    t,
    (request, response) => request.resume().on('end', () => response.writeHead(400).end()),
    { tls },
  )
  const cwd = scratch(t, { body: 'x'.repeat(52) })
  const { stderr } = await onwire(
    [`${url}/`, '--ca-cert', ca.certFile, '-d', '@body', '--repeat', '40', '--retry-unsafe'],
    { cwd },
  )
  t.notMatch(stderr, 'before the upload ended')
})
