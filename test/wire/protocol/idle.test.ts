// A connection is idle only when no byte moves on it.
import { setTimeout as sleep } from 'node:timers/promises'
import { Server } from '@modelcontextprotocol/server'
import t from 'tap'
import { localhostPki, selfSigned } from '../../support/certificates.ts'
import { onwire, scratch } from '../../support/cli.ts'
import { http2Server } from '../../support/http2.ts'
import { dataFrame, headersFrame, http3Server, rawHttp3Server, udpRelay } from '../../support/http3.ts'
import { officialOverHttp } from '../../support/mcp.ts'
import { httpServer, rawServer } from '../../support/servers.ts'
import { narrowLinkTo } from '../../support/slow-link.ts'

const { server: tls } = await localhostPki()
const run = (args) => onwire([...args, '-k', '--timeout', '1500ms'], { ownProcess: true })
const twoStreams = ['--streams', '2', '--repeat', '2', '--json']
const statusesOf = ({ stdout }) => JSON.parse(stdout).repeat.statuses
t.jobs = 4

async function trickle(write) {
  for (let count = 0; count < 25; count++) write(await sleep(100, 'a'))
}

t.test('a TLS record that comes slowly', async (t) => {
  const origin = await httpServer(t, (_, response) => response.end('a'.repeat(14_000)), { tls })
  const port = await narrowLinkTo(t, origin.port)
  const { code, stdout } = await run([`https://127.0.0.1:${port}/`, '--body'])
  t.same([code, stdout.length], [0, 14_000])
})

t.test('an MCP message that comes slowly', async (t) => {
  const origin = await officialOverHttp(t, {}, () => {
    const server = new Server({ name: 'wordy', version: '1' }, { capabilities: { tools: {} } })
    const tool = { name: 'long', description: 'a'.repeat(14_000), inputSchema: { type: 'object' } }
    server.setRequestHandler('tools/list', () => ({ tools: [tool] }))
    return server
  })
  const url = `http://127.0.0.1:${await narrowLinkTo(t, origin.port)}/`
  t.match(await run(['mcp', 'list', '--server', url]), { code: 0, stdout: /long/ })
})

t.test('an HTTP/2 stream that waits for its turn', async (t) => {
  let turn: Promise<unknown> = Promise.resolve()
  const { url } = await http2Server(t, (stream) => {
    turn = turn.then(async () => {
      stream.respond({ ':status': 200 })
      if (stream.id === 1) await trickle((text) => stream.write(text))
      stream.end()
    })
  })
  t.same(statusesOf(await run([url, '--http2', ...twoStreams])), { 200: 2 })
})

t.test('an HTTP/3 stream that waits for its turn', async (t) => {
  let turn: Promise<unknown> = Promise.resolve()
  const answer = (peer, stream) => {
    turn = turn.then(async () => {
      peer.write(stream, headersFrame({ ':status': '200' }))
      if (stream === 0) await trickle((text) => peer.write(stream, dataFrame(text)))
      peer.write(stream, dataFrame('.'), true)
    })
  }
  const { url } = await rawHttp3Server(t, answer, { tls })
  t.same(statusesOf(await run([url, '--http3', ...twoStreams])), { 200: 2 })
})

t.test('HTTP/3 uploads share the connection', async (t) => {
  const size = 2 ** 20
  let atFirstEnd: number | undefined
  const onRequest = () => {
    atFirstEnd ??= server.requestBytes()
    return {}
  }
  const server = await http3Server(t, onRequest, { tls })
  const file = `${scratch(t, { body: Buffer.alloc(size) })}/body`
  const args = [server.url, '--http3', '-k', '-T', file, '--streams', '4', '--repeat', '4', '--json']
  t.same(statusesOf(await onwire(args)), { 200: 4 })
  t.ok(atFirstEnd > 3.5 * size, `${atFirstEnd} bytes had come when the first ended`)
})

t.test('an upload that was answered early outlasts a pause of the server', async (t) => {
  let size = 0
  const { url } = await rawServer(t, (socket) =>
    socket.once('data', async () => {
      socket.pause().write('HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n')
      await sleep(2000)
      socket.on('data', (bytes) => (size += bytes.length)).resume()
    }),
  )
  const file = `${scratch(t, { body: Buffer.alloc(32 * 2 ** 20) })}/body`
  t.hasStrict(await onwire([url, '-T', file], { ownProcess: true }), { code: 0, stderr: '' })
  t.ok(size > 16 * 2 ** 20)
})

t.test('a QUIC handshake that begins and stalls points to the MTU', async (t) => {
  const names = Array.from({ length: 100 }, (_, index) => `a-name-that-takes-up-room-${index}.test`)
  const server = await http3Server(t, () => ({}), { tls: await selfSigned({ names }) })
  let count = 0
  const port = await udpRelay(t, server.port, () => ++count > 2)
  const stderr = /began and then stalled: 127\.0\.0\.1:\d+ sent 1 datagram\..*MTU/s
  t.match(await run([`https://127.0.0.1:${port}/`, '--http3']), { code: 28, stderr })
})
