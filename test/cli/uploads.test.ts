import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { send } from '../../src/index.ts'
import { queuedIn } from '../../src/wire/transport/backlog.ts'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch } from '../support/cli.ts'
import { frame, frameServer, hex, http2Server } from '../support/http2.ts'
import { headersFrame, http3Server, rawHttp3Server, udpRelay } from '../support/http3.ts'
import { httpServer, OK, rawServer } from '../support/servers.ts'

const { server: tls } = await localhostPki()
const expecting = 'PUT / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 4\r\n\r\nbody'
const bodyFile = (t, size) => ['-X', 'PUT', '--body-file', `${scratch(t, { body: Buffer.alloc(size) })}/body`]
const linuxOnly = { skip: process.platform !== 'linux' && 'only Linux shows what a socket has yet to send' }
t.jobs = 4

/** Each answers a head with `status`, if there is one, and a whole body with 200. */
const servers = {
  'HTTP/1.1': (t, status) =>
    rawServer(t, (socket) => {
      socket.once('data', () => status && socket.write(`HTTP/1.1 ${status} X\r\nContent-Length: 0\r\n\r\n`))
      socket.on('data', (bytes) => String(bytes).endsWith('body') && socket.write(OK))
    }),
  'HTTP/2': (t, status) =>
    rawServer(t, (socket) => {
      const section = (code) => Buffer.from([0x08, 3, ...Buffer.from(String(code))])
      const head = (code) => Buffer.from([0, 0, 5, 1, code < 200 ? 4 : 5, 0, 0, 0, 1, ...section(code)])
      socket.write(Buffer.from([0, 0, 0, 4, 0, 0, 0, 0, 0]))
      socket.once('data', () => status && socket.write(head(status)))
      socket.on('data', (bytes) => bytes.includes('body') && socket.write(head(200)))
    }),
  'HTTP/3': (t, status) => {
    const answer = (code) => (peer, stream) =>
      code && peer.write(stream, headersFrame({ ':status': String(code) }), code >= 200)
    return rawHttp3Server(t, answer(200), { tls, onStream: answer(status) })
  },
}

for (const [protocol, serve] of Object.entries(servers))
  t.test(`${protocol} holds a body until a 100, a final status or one second`, async (t) => {
    const run = async (status) => {
      const { url } = await serve(t, status)
      const { response, timing } = await send(expecting, { target: url, protocol, tls: { verify: false } })
      return { status: response.status, interim: response.interim.length, sendMs: timing.send }
    }
    t.hasStrict(await run(100), { status: 200, interim: 1 })
    const ignored = await run(undefined)
    t.equal(ignored.status, 200)
    t.ok(ignored.sendMs > 900)
    const flag = `--http${protocol.slice(5)}`
    const refused = await onwire([(await serve(t, 401)).url, '-f', '-', flag, '-k'], { input: expecting })
    t.match(refused, { code: 0, stdout: / 401/, stderr: /0 of 4 bytes were sent/ })
  })

t.test('a 100 releases the body at once', async (t) => {
  const { target } = await servers['HTTP/1.1'](t, 100)
  t.notMatch((await onwire([target, '-v'], { input: expecting })).stderr, /no 100 Continue/)
})

t.test('a raw request does not wait for a 100', async (t) => {
  const reads = []
  const { target } = await rawServer(t, (socket) =>
    socket.on('data', (bytes) => reads.push(String(bytes)) && socket.end(OK)),
  )
  await onwire([target, '--raw'], { input: expecting })
  t.same(reads, [expecting])
})

t.test('HTTP/3 finishes an upload after an early success, and stops it after a refusal', async (t) => {
  const upload = async (status) => {
    const onStream = (peer, stream) => peer.write(stream, headersFrame({ ':status': status }), true)
    const server = await rawHttp3Server(t, () => {}, { tls, onStream })
    return { server, ...(await onwire([server.url, '--http3', '-k', ...bodyFile(t, 2 << 20)])) }
  }
  const accepted = await upload('200')
  t.equal(accepted.server.requests[0]?.body.length, 2 << 20)
  t.notMatch(accepted.stderr, /upload/)
  const refused = await upload('413')
  t.match(refused, { code: 0, stderr: /answered before the upload ended: \d+ of 2097152 bytes/ })
})

t.test('a success is not believed if the upload then stalls or loses its connection', async (t) => {
  const body = [...bodyFile(t, 32 << 20), '--timeout', '1s']
  const stalling = await rawServer(t, (socket) => socket.once('data', () => socket.pause().write(OK)))
  const stalled = {
    code: 28,
    stdout: / 200/,
    stderr: /answered 200 before the upload ended, and stopped reading/,
  }
  t.match(await onwire([stalling.url, ...body]), stalled)
  const closing = await rawServer(t, (socket) =>
    socket.once('data', () => socket.pause().write(OK, () => setTimeout(() => socket.destroy(), 300))),
  )
  t.match(await onwire([closing.url, ...body, '--timeout', '20s']), { code: 56 })
  t.match(await onwire([(await servers['HTTP/2'](t, 200)).url, '--http2', ...body]), stalled)
})

t.test('after a success, only NO_ERROR may end an HTTP/2 upload', async (t) => {
  const body = bodyFile(t, 1 << 20)
  const upload = async (ending: Buffer, closes = false) => {
    const { url } = await frameServer(t, ({ type }, socket) => {
      const bytes = Buffer.concat([frame(4, 0, 0), frame(1, 5, 1, hex('88')), ending])
      if (type === 1) socket[closes ? 'end' : 'write'](bytes)
    })
    return onwire([url, '--http2', ...body])
  }
  const failure = (stderr) => ({ code: 56, stdout: / 200/, stderr })
  t.match(await upload(frame(3, 0, 1, hex('00000000')), true), { code: 0, stderr: /answered before/ })
  t.match(await upload(frame(3, 0, 1, hex('00000002'))), failure(/RST_STREAM INTERNAL_ERROR/))
  t.match(await upload(frame(3, 0, 1, hex('00000008'))), failure(/RST_STREAM CANCEL/))
  t.match(await upload(frame(7, 0, 0, hex('00000001 00000002'))), failure(/GOAWAY INTERNAL_ERROR/))
  t.match(await upload(frame(7, 0, 0, hex('00000001 00000000')), true), failure(/closed the connection/))
  t.match(await upload(Buffer.alloc(0), true), failure(/closed the connection/))
})

t.test('after a success, only H3_NO_ERROR or an unknown code may end an HTTP/3 upload', async (t) => {
  const body = bodyFile(t, 32 << 20)
  const upload = async (end) => {
    const onStream = (peer, stream) => {
      peer.write(stream, headersFrame({ ':status': '200' }), true)
      setImmediate(end, peer, stream)
    }
    return onwire([(await rawHttp3Server(t, () => {}, { tls, onStream })).url, '--http3', '-k', ...body])
  }
  const stopping = (code) => upload((peer, stream) => peer.stopReading(stream, code))
  for (const code of [0x100, 0]) t.match(await stopping(code), { code: 0, stderr: /answered before/ })
  t.match(await stopping(0x102), { code: 56, stdout: / 200/, stderr: /H3_INTERNAL_ERROR/ })
  t.match(await upload((peer) => peer.close(0x100)), { code: 56, stderr: /answered 200 before the upload/ })
})

t.test('an HTTP/3 upload passes a path with an MTU of 1280', async (t) => {
  const server = await http3Server(t, () => ({}), { tls })
  const port = await udpRelay(t, server.port, (datagram) => datagram.length > 1232)
  const { code } = await onwire([`https://127.0.0.1:${port}/`, '--http3', '-k', '-d', 'x'.repeat(9000)])
  t.same([code, server.requests[0]?.body.length], [0, 9000])
})

async function readSlowly(body) {
  let size = 0
  for await (const piece of body) {
    size += piece.length
    await sleep(piece.length / 400)
  }
  return String(size)
}

t.test('a steady slow upload is not idle, though the kernel took it long ago', linuxOnly, async (t) => {
  const h1 = await httpServer(t, async (request, response) => response.end(await readSlowly(request)))
  const args = [...bodyFile(t, 1_600_000), '--body', '--timeout', '2s']
  t.hasStrict(await onwire([h1.url, ...args]), { code: 0, stdout: '1600000' })
})

t.test('an HTTP/2 server that reads slowly from a large window is not idle', async (t) => {
  const { url } = await rawServer(t, async (socket) => {
    const update = Buffer.from([0, 0, 4, 8, 0, 0, 0, 0, 0, 0, 0, 0, 100])
    socket.write(Buffer.from([0, 0, 0, 4, 0, 0, 0, 0, 0]))
    await new Promise((resolve) => socket.once('data', resolve))
    for (let count = 0; count < 30; count++) socket.write(await sleep(100, update))
    socket.write(Buffer.from([0, 0, 1, 1, 5, 0, 0, 0, 1, 0x88]))
  })
  t.equal((await onwire([url, '--http2', '-d', 'x'.repeat(9000), '--timeout', '2s'])).code, 0)
})

t.test('an upload that nobody reads still times out', async (t) => {
  const { url } = await rawServer(t, (socket) => socket.pause())
  t.equal((await onwire([url, ...bodyFile(t, 1 << 20), '--timeout', '500ms'])).code, 28)
})

t.test("the kernel's table gives our unsent bytes and a local peer's unread ones", async (t) => {
  const table = `  sl  local_address rem_address   st tx_queue rx_queue
   0: 0100007F:1F90 00000000:0000 0A 00000000:00000001 00
   1: 0100007F:9C40 0100007F:1F90 01 00000100:00000007 00
   2: 0100007F:1F90 0100007F:9C40 01 00000009:00000010 00`
  t.equal(queuedIn(table, 40_000, 8080), 272)
})

t.test('the default idle limit gives way to --max-time, but a chosen one does not', async (t) => {
  const { url } = await http2Server(t, () => {})
  const [alone, both] = await Promise.all([
    onwire([`${url}/`, '--http2', '--max-time', '10.5']),
    onwire([`${url}/`, '--http2', '--max-time', '20', '--timeout', '200ms']),
  ])
  t.match(alone, { code: 28, stderr: /not finished after 10.5/ })
  t.match(both, { code: 28, stderr: /after 200 ?ms/ })
})
