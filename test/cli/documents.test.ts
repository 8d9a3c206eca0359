import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { violations } from '../support/schemas.ts'
import { freePort, httpServer, OK, rawServer, recorder } from '../support/servers.ts'

const { ca, server: tls } = await localhostPki()
const secure = await httpServer(
  t,
  (request, response) => {
    request.resume()
    if (request.url.startsWith('/old')) return response.writeHead(307, { location: '/new' }).end()
    if (request.url === '/zip')
      return response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync('unzipped'))
    if (request.url === '/large') return response.end('é'.repeat(2 ** 23 + 1))
    response.writeEarlyHints({ link: '</a>; rel=preload' })
    response.writeHead(
      201,
      [
        ['X-A', '1'],
        ['x-a', '2'],
        ['Set-Cookie', 'sid=abc; Path=/'],
      ].flat(),
    )
    response.addTrailers({ 'X-Sum': '5' })
    response.end('café\x9b')
  },
  { tls },
)
const trusting = ['--ca-cert', ca.certFile]

async function json(t, args, options) {
  const { code, stdout } = await onwire([...args, '--json'], options)
  const document = JSON.parse(stdout)
  t.strictSame(violations('exchange', document), [])
  t.notMatch(stdout, /\x9b/)
  return { code, ...document }
}
t.jobs = 2

t.test('--json has each hop, whose phases add up', async (t) => {
  const { exchanges, error } = await json(t, [
    `https://localhost:${secure.port}/old`,
    '-L',
    '-d',
    'hi',
    ...trusting,
  ])
  t.equal(error, null)
  t.hasStrict(exchanges, [
    {
      cause: 'request',
      connection: { remote: secure.target, reused: false },
      response: { status: 307 },
      timing: { proxy: null },
    },
    {
      url: `https://localhost:${secure.port}/new`,
      connection: { reused: true },
      tls: { verified: true, chain: [{ names: ['localhost', '127.0.0.1', '::1'] }] },
      request: {
        method: 'POST',
        target: '/new',
        bytes: `POST /new HTTP/1.1\r\nHost: localhost:${secure.port}\r\nContent-Length: 2\r\n\r\nhi`.length,
      },
      response: {
        headers: [
          ['X-A', '1'],
          ['x-a', '2'],
          ['Set-Cookie', 'sid=****; Path=/'],
        ],
        trailers: [['X-Sum', '5']],
        interim: [{ status: 103 }],
        ...{ body: 'café\x9b', bodyEncoding: 'utf8', bodyBytes: 7, truncated: false },
      },
      timing: { dns: null, connect: null, tls: null },
    },
  ])
  for (const {
    timing: { total, ...phases },
  } of exchanges)
    t.equal(
      Object.values(phases)
        .reduce((a, b) => a + b)
        .toFixed(3),
      total.toFixed(3),
    )
})

t.test('a compressed body is base64 unless --decompress; a large one is cut at the cap', async (t) => {
  const body = async (path, ...flags) =>
    (await json(t, [secure.url + path, ...trusting, ...flags])).exchanges[0].response
  t.hasStrict(await body('/zip'), { bodyEncoding: 'base64', body: gzipSync('unzipped').toString('base64') })
  t.hasStrict(await body('/zip', '--decompress'), { bodyEncoding: 'utf8', body: 'unzipped' })
  const large = await body('/large')
  t.strictSame([large.body.length, large.bodyBytes, large.truncated], [2 ** 23, 2 ** 24 + 2, true])
})

t.test('every failure is a document too', async (t) => {
  const refused = await json(t, [`http://127.0.0.1:${await freePort()}/`])
  t.hasStrict(refused, {
    code: 7,
    error: { code: 'connect-failed', phase: 'connect' },
    exchanges: [{ response: null, timing: { send: null } }],
  })
  t.hasStrict(await json(t, [secure.url]), {
    code: 60,
    exchanges: [{ tls: { verified: false }, request: null }],
  })
  t.hasStrict(await json(t, ['-f', 'absent.http']), { code: 2, error: { code: 'bad-input' } })
  t.hasStrict(await json(t, ['--nonsense']), { code: 2, error: { code: 'usage' } })
  const garbage = await recorder(t, 'SSH-2.0\r\n')
  const failed = await json(t, [garbage.target, '-o', 'out'], { input: 'GET / HTTP/1.1\n', cwd: scratch(t) })
  t.hasStrict(failed, { code: 8, warnings: [{ code: 'missing-host' }] })
})

t.test('--har fits the public schema, for a failure too', async (t) => {
  const cwd = scratch(t)
  const entriesOf = async (...args) => {
    await onwire([...args, '--har', 'out.har', ...trusting], { cwd })
    const har = JSON.parse(readFileSync(join(cwd, 'out.har'), 'utf8'))
    t.strictSame(violations('har.json', har), [])
    return har.log.entries
  }
  const entries = await entriesOf(`${secure.url}/old?a=[1]&b=%`, '-L', '-d', 'hi')
  t.hasStrict(entries, [
    {
      request: { queryString: [{ name: 'a', value: '[1]' }], postData: { text: 'hi' } },
      response: { redirectURL: '/new' },
    },
    { response: { status: 201, content: { size: 7, text: 'café\x9b' } }, timings: { connect: -1 } },
  ])
  const { connect, send, wait, receive } = entries[0].timings
  t.equal((connect + send + wait + receive).toFixed(3), entries[0].time.toFixed(3))
  t.hasStrict(await entriesOf(`${secure.url}/zip`), [{ response: { content: { text: 'unzipped' } } }])
  t.hasStrict(await entriesOf(`http://127.0.0.1:${await freePort()}/`), [{ response: { status: 0 } }])
})

const undump = (text, mark) => {
  const blocks = text.split(/^(?= +[\d.]+ ms [<>])/m).filter((block) => block.includes(` ms ${mark} `))
  return Buffer.from(
    [...blocks.join('').matchAll(/^[0-9a-f]{8} (.{49})/gm)].map((row) => row[1].replaceAll(' ', '')).join(''),
    'hex',
  )
}

t.test('--hexdump holds exactly the bytes of both directions', async (t) => {
  const server = await recorder(t)
  const { stderr } = await onwire([server.url, '--hexdump', '--escapes', '-d', '\\0\\xff\\x1b'])
  t.strictSame(undump(stderr, '>'), await server.received())
  t.equal(String(undump(stderr, '<')), OK)
  t.match(stderr, /^00000010 {2}/m)
})

t.test('--hexdump masks a credential that is split between two reads', async (t) => {
  const server = await rawServer(t, (socket) =>
    socket.once('data', async () => {
      socket.write('HTTP/1.1 200 OK\r\n\r\nsaw hunter2')
      await sleep(150)
      socket.end('-hunter2!')
    }),
  )
  const { stderr } = await onwire([server.url, '--hexdump', '--bearer', 'hunter2-hunter2'])
  t.match(String(undump(stderr, '<')), /saw \*{15}!$/)
})

t.test('--print-request marks what flags added', async (t) => {
  const { stderr } = await onwire(
    [(await recorder(t)).target, '--print-request', '-H', 'X-B: 2', '-u', 'a:b'],
    { input: 'GET / HTTP/1.1\nHost: h\n' },
  )
  t.equal(stderr, '> GET / HTTP/1.1\n> Host: h\n> X-B: 2  ← -H\n> Authorization: Basic ****  ← --user\n>\n')
})

t.test(
  '--timing has rows for each hop and interim response, and shows where a failure stopped',
  async (t) => {
    const { stderr } = await onwire([`${secure.url}/old`, '-L', '--timing', ...trusting])
    t.match(
      stderr,
      /Timing 1\/2 \(request\).*→ 307.*Timing 2\/2 \(redirect\).*connection reused.*103 interim.*Overall/s,
    )
    t.strictSame(
      stderr.split('\n').filter((line) => line.length > 80),
      [],
    )
    const stalled = await onwire([(await rawServer(t, () => {})).url, '--timing', '--timeout', '200ms'])
    t.match(stalled.stderr, /Server processing .* ms .*✗ stopped\n {2}Content download +- {2}not reached/)
  },
)

t.test('an event stream has no idle timeout unless one is given', async (t) => {
  const { url } = await httpServer(t, (_, response) =>
    response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: 1\n\n'),
  )
  t.match(await onwire([url, '--timeout', '200ms']), { code: 28, stderr: /no more data after 200ms/ })
  t.match(await onwire([url, '--max-time', '10500ms']), { code: 28, stderr: /not finished after 10.5s/ })
})
