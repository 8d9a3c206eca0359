import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import type { IncomingMessage } from 'node:http'
import { PassThrough } from 'node:stream'
import { buffer, text } from 'node:stream/consumers'
import wrapper from 'http2-wrapper'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { http2Server } from '../support/http2.ts'
import { httpServer } from '../support/servers.ts'

const sha256 = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex')
const h2 = (url: string, ...flags: string[]) => onwire(['--http2', url, ...flags])

t.test('fields arrive in the order written, and chunks become DATA and trailers', async (t) => {
  const seen: unknown[] = []
  const server = await http2Server(t, async (stream, _, raw) => {
    stream.on('trailers', (trailers) => seen.push(trailers['x-sum']))
    seen.push(raw)
    stream.on('data', (chunk) => seen.push(String(chunk)))
    await once(stream, 'end')
    stream.respond({ ':status': 201 }, { endStream: true })
  })
  const input =
    'POST /a HTTP/1.1\nHost: h\nZ: 1\nA: 2\nZ: 3\nTransfer-Encoding: chunked\n\n2\nhi\n0\nX-Sum: 9\n\n'
  const result = await onwire(['--http2', server.url, '-f', '-'], { input })
  t.match(result, { code: 0, stdout: /^HTTP\/2 201\r\n/ })
  t.same(seen, [':method POST :scheme http :authority h :path /a z 1 a 2 z 3'.split(' '), 'hi', '9'])
})

t.test('status, headers, body and trailers over TLS are those that http2-wrapper sees', async (t) => {
  const { ca, server: tls } = await localhostPki()
  const body = randomBytes(300_000)
  // After a long run of one letter the server chooses Huffman, even for the rarest characters.
  const printable = String.fromCharCode(...Array(256).keys()).replace(/[^!-~\x80-\xff]/g, '')
  const server = await http2Server(
    t,
    (stream) => {
      stream.additionalHeaders({ ':status': 103, link: '</a>' })
      const headers = {
        ':status': 203,
        date: 'today',
        'set-cookie': ['a=1', 'b=2'],
        'x-big': 'e'.repeat(40_000) + printable,
      }
      stream.respond(headers, { waitForTrailers: true })
      stream.on('wantTrailers', () => stream.sendTrailers({ 'x-sum': '1' })).end(body)
    },
    { tls, http2: { paddingStrategy: 1 } },
  )
  const request = wrapper.get(server.url, { ca: ca.cert, servername: 'localhost' })
  const [theirs] = (await once(request, 'response')) as [IncomingMessage]
  const theirBody = await buffer(theirs)
  wrapper.globalAgent.destroy()
  const ours = await h2(server.url, '--ca-cert', ca.certFile, '-v')
  const lines = theirs.rawHeaders.slice(2).map((item, index) => (index % 2 ? `${item}\r\n` : `${item}: `))
  const head = `HTTP/2 103\r\nlink: </a>\r\n\r\nHTTP/2 ${theirs.statusCode}\r\n${lines.join('')}\r\n`
  t.equal(ours.bytes.toString('latin1', 0, head.length), head)
  t.equal(sha256(ours.bytes.subarray(head.length, head.length + theirBody.length)), sha256(theirBody))
  t.match(ours.stderr, `* trailers:\n* ${theirs.rawTrailers.join(': ')}\n`)
})

t.test('a body larger than every window goes up and comes back', async (t) => {
  const body = randomBytes(40 * 2 ** 20)
  const server = await http2Server(t, (stream) => {
    stream.respond()
    stream.pipe(stream)
  })
  const cwd = scratch(t, { body })
  const result = await onwire(['--http2', server.url, '-X', 'PUT', '--body-file', 'body', '--body'], { cwd })
  t.same([result.code, sha256(result.bytes)], [0, sha256(body)])
})

t.test('a redirect reuses the connection, even when the server shrinks its header table', async (t) => {
  const server = await http2Server(
    t,
    (stream, headers) => {
      stream.respond(headers[':path'] === '/' ? { ':status': 302, location: '/b' } : {})
      stream.end(`stream ${stream.id}`)
    },
    { http2: { settings: { headerTableSize: 0 } } },
  )
  t.match(await h2(server.url, '-L', '--body'), { code: 0, stdout: /^stream 3$/ })
  t.equal(server.accepted(), 1)
})

t.test('prior knowledge works on a Unix socket', async (t) => {
  const server = await http2Server(
    t,
    async (stream) => {
      const body = await text(stream.pipe(new PassThrough()))
      stream.respond()
      stream.end(body.toUpperCase())
    },
    { unix: true },
  )
  t.match(await h2(server.url, '--unix-socket', server.target, '-d', 'hi', '--body'), {
    code: 0,
    stdout: /^HI$/,
  })
})

t.test('a refusal during the upload is shown, and ends the upload', async (t) => {
  const server = await http2Server(t, (stream) => {
    stream.respond({ ':status': 413 })
    stream.end('too large')
  })
  const cwd = scratch(t, { body: Buffer.alloc(20 * 2 ** 20) })
  const result = await onwire(['--http2', server.url, '-X', 'PUT', '--body-file', 'body'], { cwd })
  t.match(result, {
    code: 0,
    stdout: /^HTTP\/2 413.*too large$/s,
    stderr: /answered before the upload ended/,
  })
})

t.test('an HTTP/1 server is named as one, and its reply is shown', async (t) => {
  const server = await httpServer(t, (_, response) => response.end())
  const result = await h2(server.url)
  t.match(result, { code: 8, stderr: /answered in HTTP\/1, not HTTP\/2/, stdout: /^HTTP\/1.1 400/ })
})
