import { createServer } from 'node:http2'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { onwire } from '../support/cli.ts'
import { headersFrame, http3Server, rawHttp3Server } from '../support/http3.ts'
import { listen } from '../support/servers.ts'

const { ca, server: tls } = await localhostPki()

function h2c(t, onStream, settings = {}) {
  const server = createServer({ settings })
  server.on('stream', (stream, headers) =>
    onStream(
      stream.on('error', () => {}),
      headers,
    ),
  )
  return listen(t, server, {})
}

const answer = (stream) => stream.respond({ ':status': 200 }, { endStream: true })

async function load(url: string, ...args: string[]) {
  const { stdout } = await onwire([`${url}/`, ...args, '--json', '--ca-cert', ca.certFile])
  return JSON.parse(stdout).repeat
}

t.test('HTTP/2 streams share a connection, and may be answered in any order', async (t) => {
  const held = []
  const { url, accepted } = await h2c(t, (stream) => {
    if (held.push(stream) === 10) held.splice(0).reverse().forEach(answer)
  })
  const repeat = await load(url, '--http2', '--repeat', '50', '--concurrency', '2', '--streams', '5')
  t.has(repeat, { runs: 50, failed: 0, connections: 2 })
  t.equal(accepted(), 2)
})

t.test("uploads on several streams keep to each one's window", async (t) => {
  const sizes: number[] = []
  function count(stream): void {
    let size = 0
    stream.on('data', (bytes) => (size += bytes.length))
    stream.on('end', () => sizes.push(size) && answer(stream))
  }
  const { url } = await h2c(t, count, { initialWindowSize: 20_000 })
  const args = ['-X', 'PUT', '-d', 'a'.repeat(100_000), '--repeat', '8', '--streams', '4']
  t.has(await load(url, '--http2', ...args), { failed: 0, connections: 1 })
  t.same(sizes, Array(8).fill(100_000))
})

t.test("streams past the server's limit go on another connection", async (t) => {
  const held = []
  const onStream = (stream) => held.push(stream) === 6 && held.splice(0).forEach(answer)
  const { url } = await h2c(t, onStream, { maxConcurrentStreams: 2 })
  t.has(await load(url, '--http2', '--repeat', '12', '--streams', '6'), { failed: 0, connections: 3 })
})

t.test('a stream that is reset, malformed or late fails alone', async (t) => {
  const held = []
  const { url } = await h2c(t, (stream) => {
    if (held.push(stream) < 5) return
    held[0].respond({ ':status': 200 })
    held[0].write('a', () => held[0].destroy(new Error('reset')))
    held[1].respond({ ':status': 200, 'content-length': 5 }, { endStream: true })
    setTimeout(() => held.slice(3).forEach(answer), 100)
  })
  const repeat = await load(url, '--http2', '--repeat', '5', '--streams', '5', '--timeout', '2s')
  t.has(repeat, { connections: 1, statuses: { 200: 2 }, failed: 3, errors: { timeout: 1 } })
})

t.test('after GOAWAY the open streams finish, and the rest move to a new connection', async (t) => {
  let count = 0
  const { url } = await h2c(t, (stream) => {
    if (++count === 7) stream.session.close()
    setTimeout(answer, 10, stream)
  })
  t.has(await load(url, '--http2', '--repeat', '30', '--streams', '4'), { failed: 0, connections: 2 })
  t.equal(count, 30)
})

t.test('HTTP/3 streams share a connection', async (t) => {
  const held = []
  const respond = () =>
    new Promise((resolve) => {
      if (held.push(resolve) === 8) for (const each of held.splice(0).reverse()) each({ body: 'ok' })
    })
  const { url } = await http3Server(t, respond, { tls })
  t.has(await load(url, '--http3', '--repeat', '160', '--streams', '8'), { failed: 0, connections: 1 })
})

t.test('an HTTP/3 stream that is reset fails alone', async (t) => {
  const streams: number[] = []
  const { url } = await rawHttp3Server(
    t,
    (peer, stream) => {
      if (streams.push(stream) < 3) return
      peer.reset(0, 0x102)
      setTimeout(() => [4, 8].map((id) => peer.write(id, headersFrame({ ':status': '200' }), true)), 100)
    },
    { tls },
  )
  const repeat = await load(url, '--http3', '--repeat', '3', '--streams', '3')
  t.has(repeat, { connections: 1, statuses: { 200: 2 }, errors: { 'connection-reset': 1 } })
})
