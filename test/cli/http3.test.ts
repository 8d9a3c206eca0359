import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch, start } from '../support/cli.ts'
import { dataFrame, headersFrame, http3Server, rawHttp3Server, udpRelay } from '../support/http3.ts'
import { freePort } from '../support/servers.ts'

const { ca, server: tls } = await localhostPki()
const flags = ['--http3', '--ca-cert', ca.certFile]
const run = (args, options?) => onwire([...args, ...flags], options)
const ok = () => ({ body: 'ok' })
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex')
const HEAD = headersFrame({ ':status': '200' })

t.test('a request file goes out with its order, duplicates and trailers', async (t) => {
  const reply = { interim: [{ status: 103, headers: { link: '</a>' } }], body: 'ok', trailers: { sum: '2' } }
  const server = await http3Server(t, () => reply, { tls })
  const input =
    'POST /p HTTP/1.1\nHost: h\nB: 1\nA: 2\nB: 3\nTransfer-Encoding: chunked\n\n2\nhi\n0\nT: 4\n\n'
  const result = await run([server.url, '-f', '-', '--crlf', '--dump-frames', '-v'], { input })
  t.match(result, { code: 0 })
  t.equal(result.stdout, 'HTTP/3 103\r\nlink: </a>\r\n\r\nHTTP/3 200\r\n\r\nok\r\nsum: 2\r\n')
  const [{ fields, body, trailers }] = server.requests
  t.equal(fields.join(' '), ':method,POST :scheme,https :authority,h :path,/p b,1 a,2 b,3')
  t.equal(`${body} ${trailers}`, 'hi t,4')
  for (const shown of [
    /MAX_FIELD_SECTION_SIZE = 1048576/,
    /DATA/,
    /sum: 2/,
    /RTT [\d.]+ms, \d+ packets sent/,
  ])
    t.match(result.stderr, shown)
  t.equal(await server.closeCode, 0x100, 'it closes with H3_NO_ERROR')
})

t.test('bodies larger than every window survive packet loss and a slow reader', async (t) => {
  const data = randomBytes(2 ** 20)
  const download = Buffer.concat(Array(14).fill(data))
  const server = await http3Server(t, () => ({ body: download }), { tls })
  let count = 0
  const port = await udpRelay(t, server.port, () => ++count < 1000 && count % 20 === 0)
  const args = [`https://127.0.0.1:${port}`, '-d', '@data', '--body', ...flags]
  const { child, done } = start(t, args, { cwd: scratch(t, { data }) })
  child.stdout?.pause()
  await sleep(1500)
  child.stdout?.resume()
  const { code, bytes } = await done
  t.equal(code, 0)
  t.ok(server.requests[0].body.equals(data))
  t.ok(bytes.equals(download))
})

t.test('an untrusted server is sent nothing, unless verification is off', async (t) => {
  const server = await http3Server(t, ok, { tls: await ca.issue({ names: ['other.test'] }) })
  t.match(await run([server.url]), { code: 60, stderr: /wrong name/ })
  await server.closeCode
  t.equal(server.requestBytes(), 0)
  t.match(await run([server.url, '-k', '--body']), { code: 0, stdout: 'ok' })
})

t.test('a server that wants a client certificate says so', async (t) => {
  const server = await http3Server(t, ok, { tls, clientCa: ca.cert })
  t.match(await run([server.url]), { code: 58, stderr: /requires a client certificate/ })
})

t.test('a redirect reuses the connection', async (t) => {
  const moved = { status: 302, headers: { location: '/next' } }
  const server = await http3Server(t, ({ path }) => (path === '/' ? moved : ok()), { tls })
  t.match(await run([server.url, '-L', '--body']), { code: 0, stdout: /^ok$/ })
  t.equal(server.accepted(), 1)
})

t.test("a wait longer than the server's idle timeout keeps the connection", async (t) => {
  const server = await http3Server(t, () => sleep(1500).then(ok), { tls, idleMs: 600 })
  t.match(await run([server.url, '--body']), { code: 0, stdout: 'ok' })
})

t.test('--max-bytes stops a body that never ends', async (t) => {
  const partial = (peer, stream) => peer.write(stream, Buffer.concat([HEAD, dataFrame('abcdef')]))
  const server = await rawHttp3Server(t, partial, { tls })
  t.match(await run([server.url, '--body', '--max-bytes', '3']), { code: 0, stdout: /^abc$/ })
})

t.test('IPv6 is tried when IPv4 refuses or stays silent', async (t) => {
  const server = await http3Server(t, ok, { tls, host: '::1' }).catch(() => undefined)
  if (!server) return t.pass('no IPv6 loopback', { skip: true })
  const args = [`https://localhost:${server.port}`, '--body']
  t.match(await run(args), { code: 0, stdout: 'ok' })
  await udpRelay(t, server.port, () => true, server.port)
  t.match(await run(args), { code: 0, stdout: 'ok' })
})

t.test('with no UDP answer, the likely causes are named', async (t) => {
  const stderr = /may not speak HTTP\/3, or UDP may be blocked/
  const port = await freePort()
  t.match(await run([`https://127.0.0.1:${port}`]), { code: 7, stderr })
  const silent = await udpRelay(t, port, () => true)
  t.match(await run([`https://127.0.0.1:${silent}`, '--timeout', '300ms']), { code: 28, stderr })
})

t.test('reserved frames, settings and streams are ignored', async (t) => {
  const reply = (peer, stream) => {
    peer.write(7, hex('21 ffff'), true)
    peer.write(stream, Buffer.concat([hex('2101 00'), HEAD, hex('4040 00'), dataFrame('ok')]), true)
  }
  const server = await rawHttp3Server(t, reply, { tls, control: hex('00 0402 2100 2100') })
  t.match(await run([server.url, '--body']), { code: 0, stdout: /^ok$/ })
})

for (const [name, refuse] of Object.entries({
  H3_REQUEST_REJECTED: (peer, stream) => peer.reset(stream, 0x10b),
  GOAWAY: (peer) => peer.write(3, hex('0701 00')),
})) {
  t.test(`after ${name}, even a POST is retried`, async (t) => {
    const reply = (peer, stream) =>
      server.requests.length > 1 ? peer.write(stream, HEAD, true) : refuse(peer, stream)
    const server = await rawHttp3Server(t, reply, { tls })
    const result = await run([server.url, '-d', 'x', '--retry', '1', '--retry-delay', '1ms'])
    t.match(result, { code: 0, stdout: 'HTTP/3 200', stderr: name })
  })
}

const ending =
  (...frames) =>
  (peer, stream) =>
    peer.write(stream, Buffer.concat(frames), true)
const badPeers = {
  'a reset': [(peer, stream) => peer.reset(stream, 0x102), 56, /reset the stream with H3_INTERNAL_ERROR/],
  'a close': [(peer) => peer.close(0x107, 'busy\x1b'), 56, /H3_EXCESSIVE_LOAD \("busy\\x1b"\)/],
  silence: [() => {}, 28, /waiting for the first byte/],
  'an empty stream': [ending(), 52, /without a response/],
  'a frame cut short': [ending(HEAD, hex('0005 61')), 18, /cut short after 1 byte/],
  'a short body': [ending(headersFrame({ ':status': '200', 'content-length': '9' })), 18, /0 of 9/],
  'a huge field section': [(peer, stream) => peer.write(stream, hex('01 bfffffff')), 8, /limit of 1 MiB/],
  'a dynamic reference': [ending(hex('0103 000080')), 8, /dynamic table/],
  'DATA before HEADERS': [ending(dataFrame('x')), 8, /before its headers/],
  'a closed control stream': [(peer) => peer.write(3, hex(''), true), 8, /H3_CLOSED_CRITICAL_STREAM/],
  'a second control stream': [(peer) => peer.write(7, hex('00')), 8, /second control stream/],
  'a push': [(peer) => peer.write(7, hex('0100')), 8, /no push was allowed/],
  'a table insertion': [(peer) => peer.write(7, hex('02 c000')), 8, /QPACK_ENCODER_STREAM_ERROR/],
} as const

for (const [name, [reply, code, stderr]] of Object.entries(badPeers)) {
  t.test(`${name} gives exit code ${code}`, async (t) => {
    const server = await rawHttp3Server(t, reply, { tls })
    t.match(await run([server.url, '--timeout', code === 28 ? '1s' : '10s']), { code, stderr })
  })
}
