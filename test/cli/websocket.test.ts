import { createHash } from 'node:crypto'
import { once } from 'node:events'
import fc from 'fast-check'
import t from 'tap'
import { Sender, WebSocketServer } from 'ws'
import { FrameScanner } from '../../src/wire/codec/websocket/frames.ts'
import { localhostPki } from '../support/certificates.ts'
import { onwire, scratch, start } from '../support/cli.ts'
import { httpServer, rawServer } from '../support/servers.ts'

async function wsServer(t, onSocket, options = {}) {
  const upgrades = new WebSocketServer({ noServer: true, perMessageDeflate: { threshold: 0 } })
  const server = await httpServer(t, () => {}, {
    ...options,
    onUpgrade: (request, socket, head) =>
      upgrades.handleUpgrade(request, socket, head, (peer) =>
        onSocket(
          peer.on('error', () => {}),
          request,
        ),
      ),
  })
  return { ...server, url: server.url.replace('http', 'ws') }
}
const echo = (peer) => peer.on('message', (data, binary) => peer.send(data, { binary }))

/** Accepts the handshake by hand, with `frames` in the same write. */
const accepting = (t, frames, { accept = '', close = false } = {}) =>
  rawServer(t, (socket) =>
    socket.once('data', (request) => {
      const key = /Sec-WebSocket-Key: (\S+)/.exec(String(request))[1]
      const right = createHash('sha1').update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest('base64')
      const head = `HTTP/1.1 101 OK\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Accept: ${accept || right}\r\n\r\n`
      socket[close ? 'end' : 'write'](head + frames, 'latin1')
    }),
  )
t.jobs = 2

t.test('the handshake goes out as written, with only what it lacks added', async (t) => {
  let seen: string[]
  const server = await wsServer(t, (peer, request) => {
    seen = request.rawHeaders
    echo(peer)
  })
  const input =
    'GET /chat HTTP/1.1\nhOst: h\nsec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==\nupgrade: WebSocket\n'
  const result = await onwire(
    [server.target, '--ws', '--message', 'a', '--message', 'é', '--max-messages', '2'],
    { input },
  )
  t.match(result, {
    code: 0,
    stdout: /^HTTP\/1.1 101 .*\r\n\r\na\né\n$/s,
    stderr: /added.*: Connection, Sec-WebSocket-Version\n/,
  })
  t.equal(
    seen.join(' '),
    'hOst h sec-websocket-key AAAAAAAAAAAAAAAAAAAAAA== upgrade WebSocket Connection Upgrade Sec-WebSocket-Version 13',
  )
})

t.test('each line of a pipe is a message, and late replies are still read', async (t) => {
  const server = await wsServer(t, (peer) =>
    peer.on('message', (data, binary) => setTimeout(() => peer.send(`${binary} ${data.length}`), 200)),
  )
  const result = await onwire([server.url, '--body', '--timeout', '1s'], {
    input: Buffer.from('one\r\n\xff\xfe\nlast!', 'latin1'),
  })
  t.hasStrict(result, { code: 0, stdout: 'false 3\ntrue 2\nfalse 5\n', stderr: '' })
})

t.test('over TLS and a Unix socket', async (t) => {
  const { ca, server: tls } = await localhostPki()
  const talk = ['--message', 'hi', '--max-messages', '1', '--body']
  t.equal(
    (await onwire([(await wsServer(t, echo, { tls })).url, '--ca-cert', ca.certFile, ...talk])).stdout,
    'hi\n',
  )
  t.equal(
    (
      await onwire([
        'ws://localhost/',
        '--unix-socket',
        (await wsServer(t, echo, { unix: true })).target,
        ...talk,
      ])
    ).stdout,
    'hi\n',
  )
})

t.test('fragments, binary, ping and the close code, each in the frame dump', async (t) => {
  const server = await wsServer(t, (peer) => {
    peer.send('frag', { fin: false })
    peer.send('ment')
    peer.send(Buffer.from([0, 1]))
    peer.ping('there?')
    peer.on('pong', (data) => peer.close(4001, `got ${data}`))
  })
  const { code, stdout, stderr } = await onwire([server.url, '--body', '--dump-frames'])
  t.strictSame([code, stdout], [56, 'fragment\n\0\x01'])
  t.strictSame(stderr.match(/[<>] [A-Z]+ .*/g), [
    '< TEXT length=4',
    '< CONTINUATION flags=FIN length=4',
    '< BINARY flags=FIN length=2',
    '< PING flags=FIN length=6',
    '> PONG flags=FIN|MASK length=6',
    '< CLOSE flags=FIN length=12',
    '> CLOSE flags=FIN|MASK length=2',
  ])
  t.match(stderr, /closed the WebSocket with an error: 4001 .*got there\?/)
})

t.test('permessage-deflate is used only when the file offers it', async (t) => {
  const server = await wsServer(t, echo)
  const text = 'squeeze '.repeat(1000)
  const args = [server.url, '--message', text, '--max-messages', '1', '--body', '--dump-frames']
  const offered = await onwire([
    ...args,
    '-H',
    'Sec-WebSocket-Extensions: permessage-deflate; client_max_window_bits',
  ])
  t.equal(offered.stdout, `${text}\n`)
  t.match(offered.stderr, /> TEXT flags=FIN\|RSV1\|MASK length=\d\d\n.*< TEXT flags=FIN\|RSV1/s)
  t.notMatch((await onwire(args)).stderr, /RSV1/)
})

const peers = {
  'frames in the same packet as the 101': ['\x81\x02hi\x88\x02\x03\xe8', {}, { code: 0, stdout: /^hi\n$/ }],
  'a wrong Sec-WebSocket-Accept': [
    '\x81\x02hi',
    { accept: 'nope' },
    { code: 8, stdout: /^$/, stderr: /Sec-WebSocket-Accept is "nope"/ },
  ],
  'a message that claims 1 TiB': [
    '\x82\x7f\0\0\x01\0\0\0\0\0',
    {},
    { code: 8, stderr: /over the limit of 64 MiB/ },
  ],
  'endless empty fragments': [
    `\x01\x01a${'\0\x01a'.repeat(100_001)}`,
    {},
    { code: 8, stderr: /over the limit of 100000 pieces/ },
  ],
  'text that is not UTF-8': ['\x81\x01\xff', {}, { code: 8, stderr: /UTF-8/ }],
  'a frame cut short': ['\x81\x02ok\x81\x05he', { close: true }, { code: 18, stdout: /^ok\n$/ }],
}
for (const [name, [frames, options, wanted]] of Object.entries(peers)) {
  t.test(name, async (t) =>
    t.match(await onwire([`ws://${(await accepting(t, frames, options)).target}/`, '--body']), wanted),
  )
}

t.test('a refused upgrade shows the response and fails', async (t) => {
  const server = await httpServer(t, (_, response) => response.writeHead(403).end('members only'))
  t.match(await onwire([`ws://${server.target}/`]), {
    code: 8,
    stdout: /^HTTP\/1.1 403.*members only$/s,
    stderr: /refused.*403/,
  })
})

t.test('waiting in vain for --max-messages is a timeout', async (t) => {
  t.equal(
    (await onwire([(await wsServer(t, echo)).url, '--max-messages', '1', '--timeout', '300ms'])).code,
    28,
  )
})

t.test('an interrupt sends a close frame', async (t) => {
  let closed: Promise<unknown[]>
  const server = await wsServer(t, (peer) => {
    closed = once(peer, 'close')
    peer.send('ready')
  })
  const running = start(t, [server.url], { cwd: scratch(t) })
  await running.waitFor(/ready/)
  running.child.kill('SIGINT')
  t.equal((await running.done).code, 130)
  t.equal((await closed)[0], 1001)
})

t.test('the scanner agrees with the frames that ws writes, wherever they are cut', async (t) => {
  const frame = fc.record({ length: fc.constantFrom(0, 1, 125, 126, 65_535, 65_536), mask: fc.boolean() })
  const property = fc.property(
    fc.array(frame, { maxLength: 5 }),
    fc.integer({ min: 1, max: 300 }),
    (frames, step) => {
      const bytes = Buffer.concat(
        frames.flatMap(({ length, mask }) =>
          Sender.frame(Buffer.alloc(length, 97), { fin: true, opcode: 1, mask }),
        ),
      )
      const scanner = new FrameScanner('sent')
      const found = []
      for (let offset = 0; offset < bytes.length; offset += step)
        found.push(...scanner.push(bytes.subarray(offset, offset + step)))
      return (
        found.length === frames.length &&
        found.every(
          ({ length, details }, index) => length === frames[index].length && /^a*$/.test(details.join('')),
        )
      )
    },
  )
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 50 }))
})
