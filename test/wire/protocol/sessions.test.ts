// Each protocol's session over a real connection, with no engine above it.
import { once } from 'node:events'
import http2 from 'node:http2'
import { setImmediate as turn } from 'node:timers/promises'
import fc from 'fast-check'
import t from 'tap'
import { Trace } from '../../../src/core/trace.ts'
import { parseRaw } from '../../../src/wire/message/parse.ts'
import { Exchange } from '../../../src/wire/protocol/exchange.ts'
import { Http1Session } from '../../../src/wire/protocol/http1.ts'
import { Http2Session } from '../../../src/wire/protocol/http2.ts'
import { openHttp3 } from '../../../src/wire/protocol/http3.ts'
import { connectTo } from '../../../src/wire/transport/connect.ts'
import { localhostPki } from '../../support/certificates.ts'
import { http2Server } from '../../support/http2.ts'
import { http3Server } from '../../support/http3.ts'
import { httpServer, OK, rawServer, recorder } from '../../support/servers.ts'

const endpointOf = ({ port }, secure = false) => ({ host: '127.0.0.1', port, secure })
const quiet = () => new Trace(() => {}, 0, 0)

async function open(t, Session, server) {
  const session = new Session(await connectTo(endpointOf(server), {}, [], quiet()))
  t.teardown(() => session.close())
  return session
}

const get = (path = '/') => `GET ${path} HTTP/1.1\r\nHost: h\r\n\r\n`
const post = (body, more = '') =>
  `POST / HTTP/1.1\r\nHost: h\r\n${more}Content-Length: ${body.length}\r\n\r\n${body}`

async function exchange(session, written, { maxBytes, secure, ...fields } = {}) {
  const seen = { interim: [], body: '', sent: '', trailers: undefined }
  const listener = (event) => {
    if (event.type === 'interim') seen.interim.push(event.head.status)
    if (event.type === 'body') seen.body += event.bytes.toString('latin1')
    if (event.type === 'sent') seen.sent += event.bytes.toString('latin1')
    if (event.type === 'trailers') seen.trailers = event.trailers
  }
  const request = { ...parseRaw(Buffer.from(written)), raw: session instanceof Http1Session }
  const made = new Exchange(request, endpointOf({ port: 80 }, secure), new Trace(listener, 0, 0), () => ({
    superseded: false,
    maxBytes,
  }))
  await session.run(Object.assign(made, fields))
  session.proceed?.()
  return { ...seen, status: made.response.status, truncated: made.truncated }
}

const answering = (t, reply) => rawServer(t, (socket) => socket.once('data', () => socket.end(reply)))

t.test('HTTP/1: what is reported as sent is what the server got', async (t) => {
  const written = 'gEt  /a HTTP/1.1\nhOsT:h\r\nX: 1\r\n \tfolded\r\nX: 2\r\n\r\n'
  const server = await recorder(t, OK, { after: written.length })
  const session = await open(t, Http1Session, server)
  t.has(await exchange(session, written), { status: 200, body: 'ok', sent: written })
  t.equal(session.reusable, true)
  session.close()
  t.equal(String(await server.received()), written)
})

t.test('HTTP/1: a response reads the same wherever the network cuts it', async (t) => {
  const reply =
    'HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n' +
    '3\r\none\r\n3;x=y\r\ntwo\r\n0\r\nSum: 6\r\n\r\n'
  const cuts = fc.sample(fc.uniqueArray(fc.integer({ min: 1, max: reply.length - 1 })), {
    seed: 1,
    numRuns: 20,
  })
  const server = await rawServer(t, (socket) =>
    socket.setNoDelay().on('data', async (bytes) => {
      const ends = cuts[Number(/\d+/.exec(bytes))].toSorted((a, b) => a - b)
      for (const [index, end] of [...ends, reply.length].entries()) {
        socket.write(reply.slice(ends[index - 1] ?? 0, end))
        await turn()
      }
    }),
  )
  const session = await open(t, Http1Session, server)
  for (const index of cuts.keys())
    t.has(await exchange(session, get(`/${index}`)), {
      interim: [103],
      body: 'onetwo',
      trailers: [['Sum', '6']],
    })
})

t.test('HTTP/1: pipelined responses go to their own requests', async (t) => {
  const session = await open(t, Http1Session, await httpServer(t, ({ url }, response) => response.end(url)))
  const paths = ['/a', '/b', '/c']
  const all = await Promise.all(paths.map((path) => exchange(session, get(path), { pipelined: true })))
  t.same(
    all.map(({ body }) => body),
    paths,
  )
})

t.test('HTTP/1: a held body is not sent to a server that refuses it', async (t) => {
  const server = await recorder(t, 'HTTP/1.1 413 Too Large\r\nContent-Length: 0\r\n\r\n')
  const session = await open(t, Http1Session, server)
  const written = post('payload', 'Expect: 100-continue\r\n')
  t.has(await exchange(session, written, { holdsBody: true }), { status: 413 })
  t.equal(session.reusable, false)
  session.close()
  t.equal(String(await server.received()), written.replace('payload', ''))
})

t.test('HTTP/1: a body that ends with the connection is whole, and one that is capped says so', async (t) => {
  const server = await answering(t, 'HTTP/1.1 200 OK\r\n\r\nall of it')
  const session = await open(t, Http1Session, server)
  t.has(await exchange(session, get()), { body: 'all of it', truncated: false })
  t.equal(session.reusable, false)
  t.has(await exchange(await open(t, Http1Session, server), get(), { maxBytes: 3 }), {
    body: 'all',
    truncated: true,
  })
})

for (const [code, reply] of Object.entries({
  'empty-reply': '',
  'malformed-response': 'SSH-2.0-OpenSSH\r\n',
  'body-cut-short': 'HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf',
}))
  t.test(`HTTP/1: ${code}`, async (t) => {
    await t.rejects(exchange(await open(t, Http1Session, await answering(t, reply)), get()), { code })
  })

t.test('HTTP/2: streams share a connection, and may be answered in any order', async (t) => {
  const waiting = []
  const server = await http2Server(
    t,
    (stream, headers) => {
      if (waiting.unshift([stream, headers[':path']]) < 3) return
      for (const [each, path] of waiting) {
        each.respond()
        each.end(path)
      }
    },
    { http2: { settings: { maxConcurrentStreams: 7 } } },
  )
  const session = await open(t, Http2Session, server)
  const all = await Promise.all(['/a', '/b', '/c'].map((path) => exchange(session, get(path))))
  t.same(
    all.map(({ body }) => body),
    ['/a', '/b', '/c'],
  )
  t.has(session, { capacity: 7, reusable: true })
})

t.test('HTTP/2: a body larger than the windows goes both ways, with its trailers', async (t) => {
  const server = await http2Server(t, async (stream) => {
    const chunks = []
    await once(
      stream.on('data', (chunk) => chunks.push(chunk)),
      'end',
    )
    stream.respond({}, { waitForTrailers: true })
    stream.once('wantTrailers', () => stream.sendTrailers({ 'grpc-status': '0' })).end(Buffer.concat(chunks))
  })
  const body = Array.from({ length: 50_000 }, (_, index) => index).join()
  const seen = await exchange(await open(t, Http2Session, server), post(body))
  t.ok(seen.body === body)
  t.same(seen.trailers, [['grpc-status', '0']])
})

t.test('HTTP/2: a reset fails its stream alone, and a GOAWAY ends the reuse', async (t) => {
  const server = await http2Server(t, (stream, { ':path': path }) => {
    if (path === '/reset') return stream.close(http2.constants.NGHTTP2_INTERNAL_ERROR)
    stream.session.goaway(0, stream.id)
    stream.respond()
    stream.end('last')
  })
  const session = await open(t, Http2Session, server)
  const [reset, other] = await Promise.allSettled([
    exchange(session, get('/reset')),
    exchange(session, get()),
  ])
  t.match(reset.reason, { code: 'connection-reset', message: /INTERNAL_ERROR/ })
  t.has(other.value, { body: 'last' })
  t.equal(session.reusable, false)
})

t.test('HTTP/2: a server that answers in HTTP/1 is an error', async (t) => {
  const server = await recorder(t, 'HTTP/1.1 400 Bad Request\r\nContent-Length: 0\r\n\r\n')
  await t.rejects(exchange(await open(t, Http2Session, server), get()), { message: /HTTP\/1/ })
})

t.test('HTTP/3: streams share a connection', async (t) => {
  const { server: tls } = await localhostPki()
  const server = await http3Server(t, ({ path }) => ({ body: path }), { tls })
  const session = await openHttp3(endpointOf(server, true), { tls: { verify: false } }, quiet())
  t.teardown(() => session.close())
  const all = await Promise.all(['/a', '/b'].map((path) => exchange(session, get(path), { secure: true })))
  t.has(all, [
    { status: 200, body: '/a' },
    { status: 200, body: '/b' },
  ])
  t.equal(server.accepted(), 1)
})
