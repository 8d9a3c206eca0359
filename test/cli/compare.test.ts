import { createHash } from 'node:crypto'
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { serveOver } from '../support/every-protocol.ts'
import { http2Server } from '../support/http2.ts'
import { http3Server } from '../support/http3.ts'
import { freePort, httpServer, recorder } from '../support/servers.ts'

const sha256 = (text: string) => createHash('sha256').update(text).digest('hex')
const serving = async (t, body: string | Buffer, headers = {}, status = 200) =>
  `${(await httpServer(t, (_, response) => response.writeHead(status, headers).end(body))).url}/`
const compare = (first: string, second: string, ...more: string[]) =>
  onwire(['compare', first, '--target', second, ...more])

t.test('the same response over HTTP/2 and HTTP/3 is the same, whatever HTTP/1.1 lacks', async (t) => {
  const { ca, server: tls } = await localhostPki()
  const { url, port } = await http2Server(t, (stream) => stream.end('hello'), { tls })
  await http3Server(t, () => ({ body: 'hello' }), { tls, port })
  const { code, stdout } = await onwire(['compare', `${url}/`, '--json'], {
    env: { NODE_EXTRA_CA_CERTS: ca.certFile },
  })
  const answered = { status: 200, bodyBytes: 5, sha256: sha256('hello'), runs: 3, unavailable: null }
  t.equal(code, 0)
  t.match(JSON.parse(stdout), {
    version: 1,
    verdict: 'same',
    results: [
      { protocol: 'HTTP/1.1', unavailable: /none of the protocols/ },
      { protocol: 'HTTP/2', ...answered },
      { protocol: 'HTTP/3', ...answered },
    ],
  })
})

t.test('a protocol that the server lacks is a cell, and no difference', async (t) => {
  const plain = await onwire(['compare', await serving(t, 'a')])
  t.match(plain, {
    code: 0,
    stdout: /Status +200 +not available +not available\n.*needs TLS.*Only one response/s,
  })

  const { ca, server: tls } = await localhostPki()
  const { url, port } = await httpServer(t, (_, response) => response.end(), { tls })
  const silent = createSocket('udp4').bind(port, '127.0.0.1')
  await once(silent, 'listening')
  t.teardown(() => void silent.close())
  const secure = await onwire(['compare', `${url}/`, '--ca-cert', ca.certFile])
  t.match(secure, { code: 0, stdout: /does not speak HTTP\/2.*nothing answered over UDP; gave up after 2s/s })

  const h2c = await http2Server(t, (stream) => stream.end('a'))
  t.match(await onwire(['compare', `${h2c.url}/`]), { code: 0, stdout: /Status +not available +200 / })
})

t.test('differences are shown masked, escaped and within 80 columns', async (t) => {
  const long = 'x'.repeat(200)
  const { code, stdout } = await compare(
    await serving(t, `one\ntwo\n${long}old${long}\n`, {
      'X-Same': '1',
      ETag: '"a"',
      'Set-Cookie': 'id=first-secret',
    }),
    await serving(
      t,
      `one\n\x1b[2Jtwo\n${long}new${long}\n`,
      { 'x-same': '1', 'Set-Cookie': 'id=other-secret' },
      404,
    ),
  )
  t.equal(code, 1)
  t.match(stdout, /Status +200 +404\n/)
  t.match(stdout, 'Header etag\n  #1  "a"\n  #2  (absent)\n')
  t.match(stdout, /Header set-cookie\n.*2 - two\n +3 - …x+oldx+…\n +2 \+ \\x1b\[2Jtwo\n +3 \+ …x+newx+…\n/s)
  t.notMatch(stdout, /-secret|x-same|Header date|.{81}/)
})

t.test('content is compared decoded, and --ignore-header takes any case', async (t) => {
  const urls = [
    await serving(t, 'text'),
    await serving(t, gzipSync('text'), { 'Content-Encoding': 'gzip' }),
  ] as const
  const { differences } = JSON.parse((await compare(...urls, '--json')).stdout)
  t.same(differences, {
    status: false,
    headers: [{ name: 'content-encoding', values: { '#1': [], '#2': ['gzip'] } }],
    trailers: [],
    bodies: [],
  })
  t.equal((await compare(...urls, '--ignore-header', 'CONTENT-encoding')).code, 0)
})

t.test('a difference beyond the part that is kept is still found', async (t) => {
  const start = 'line\n'.repeat(500_000)
  const { code, stdout } = await compare(
    await serving(t, `${start}a`),
    await serving(t, `${start}b`),
    '--json',
  )
  t.equal(code, 1)
  t.match(JSON.parse(stdout), {
    results: [{ sha256: sha256(`${start}a`) }, { sha256: sha256(`${start}b`) }],
    differences: { bodies: [{ remark: /only the start/ }] },
  })
})

t.test('bodies with nothing in common show their first differing line', async (t) => {
  const { stdout } = await compare(await serving(t, 'a\n'.repeat(9000)), await serving(t, 'b\n'.repeat(9000)))
  t.match(stdout, /1 - a\n +1 \+ b\n +more than 500 lines differ/)
})

t.test('a file goes to each target as written, and a URL takes the host of each', async (t) => {
  const [a, b, c, d] = [await recorder(t), await recorder(t), await recorder(t), await recorder(t)]
  const input = 'GET /f HTTP/1.1\r\nHost: kept\r\n\r\n'
  await onwire(['compare', '--target', a.target, '--target', b.target, '--repeat', '1'], { input })
  t.same([String(await a.received()), String(await b.received())], [input, input])
  await compare(`${c.url}/path?q`, d.url, '--repeat', '1')
  t.match(String(await d.received()), `GET /path?q HTTP/1.1\r\nHost: ${d.target}\r\n`)
})

t.test('a POST needs --retry-unsafe, and then goes once to each', async (t) => {
  const server = await httpServer(t, (_, response) => response.end())
  const args = [`${server.url}/a`, `${server.url}/b`, '-d', 'x'] as const
  t.match(await compare(...args), { code: 2, stderr: /--retry-unsafe/ })
  t.equal((await compare(...args, '--retry-unsafe')).code, 0)
  t.equal(server.accepted(), 2)
})

t.test('a failure gives its own exit code, and still a JSON document', async (t) => {
  const url = await serving(t, 'a')
  const down = await compare(url, `127.0.0.1:${await freePort()}`, '--json')
  t.equal(down.code, 7)
  t.match(JSON.parse(down.stdout), { verdict: 'incomplete', error: { code: 'connect-failed' } })
  const mistaken = await onwire(['compare', url, '--protocols', 'h4', '--json'])
  t.equal(mistaken.code, 2)
  t.match(JSON.parse(mistaken.stdout), { version: 1, error: { code: 'usage', message: /"h4"/ } })
  t.equal((await onwire(['compare', url, '--protocols', 'h2,h3'])).code, 35)
})

t.test('two requests are compared over the protocol that a flag names', async (t) => {
  const request = (mode) => `GET / HTTP/1.1\nHost: localhost\nX-Mode: ${mode}\n`
  const cwd = scratch(t, { a: request('a'), b: request('b') })
  for (const protocol of ['HTTP/2', 'HTTP/3']) {
    const to = await serveOver(t, protocol, (_, headers) => ({
      status: headers['x-mode'] === 'b' ? 400 : 200,
    }))
    const { stdout, stderr } = await onwire(['compare', ...to('/'), '-f', 'a', '-f', 'b'], { cwd })
    t.match(stdout, new RegExp(`#2 ${protocol}.*200 into 400:\n.*X-Mode`, 's'), stderr)
  }
})
