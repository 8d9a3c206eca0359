import { once } from 'node:events'
import t, { type Test } from 'tap'
import { onwire } from '../support/cli.ts'
import {
  CONTINUATION,
  DATA,
  frame,
  frameServer,
  GOAWAY,
  HEADERS,
  hex,
  PING,
  RST_STREAM,
  SETTINGS,
  type SeenFrame,
  WINDOW_UPDATE,
} from '../support/http2.ts'

const greeting = frame(SETTINGS, 0, 0)
const ok = frame(HEADERS, 4, 1, hex('88'))
const okOfLength5 = frame(HEADERS, 4, 1, hex('88 0f0d 01 35'))
const goAway = (last: number, code: number, debug = '') =>
  frame(GOAWAY, 0, 0, Buffer.concat([Buffer.from([0, 0, 0, last, 0, 0, 0, code]), Buffer.from(debug)]))

/** Answers a request with these frames. `seen` is all that the client sent. */
async function against(t: Test, frames: Buffer[], flags: string[] = [], close = false) {
  const seen: SeenFrame[] = []
  let closed: Promise<unknown> | undefined
  const server = await frameServer(t, (sent, socket) => {
    seen.push(sent)
    closed ??= once(socket, 'close').catch(() => {})
    if (sent.type === HEADERS) socket[close ? 'end' : 'write'](Buffer.concat([greeting, ...frames]))
  })
  const result = await onwire(['--http2', server.url, ...flags])
  await closed
  const payloads = (type: number) =>
    seen.filter((sent) => sent.type === type).map((sent) => sent.payload.toString('hex'))
  return { result, payloads }
}

const faults: [name: string, frames: Buffer[], code: number, message: RegExp, close?: boolean][] = [
  ['an oversized frame', [frame(HEADERS, 4, 1, '', 2 ** 24 - 1)], 8, /FRAME_SIZE_ERROR/],
  [
    'endless CONTINUATION',
    [frame(HEADERS, 0, 1), ...Array(2000).fill(frame(CONTINUATION, 0, 1))],
    8,
    /1000 CONTINUATION frames/,
  ],
  [
    'an HPACK bomb',
    [frame(HEADERS, 4, 1, hex(`88 40 0161 7fa11e ${'61'.repeat(4000)} ${'be'.repeat(9000)}`))],
    8,
    /limit of 1 MiB/,
  ],
  ['bad Huffman padding', [frame(HEADERS, 4, 1, hex('88 0f0d 81 18'))], 8, /bad padding/],
  ['DATA before HEADERS', [frame(DATA, 0, 1, 'a')], 8, /before its headers/],
  [
    'a stream that was never opened',
    [frame(HEADERS, 4, 3, hex('88'))],
    8,
    /stream 3, which was never opened/,
  ],
  ['an illegal setting', [frame(SETTINGS, 0, 0, hex('0005 00000001'))], 8, /MAX_FRAME_SIZE to 1/],
  ['a window that overflows', [frame(WINDOW_UPDATE, 0, 0, hex('7fffffff'))], 8, /FLOW_CONTROL_ERROR/],
  ['a flood of PING', Array(100_000).fill(frame(PING, 0, 0, '12345678')), 8, /flood of PING/],
  [
    'a body past its content-length',
    [okOfLength5, frame(DATA, 1, 1, 'abcdef')],
    8,
    /longer than its content-length/,
  ],
  ['a body short of its content-length', [okOfLength5, frame(DATA, 1, 1, 'abc')], 18, /3 of 5 bytes/],
  [
    'a close inside a frame',
    [ok, frame(DATA, 1, 1, 'abc', 9)],
    18,
    /after 3 bytes.*middle of a frame/s,
    true,
  ],
  ['a close after a graceful GOAWAY', [goAway(1, 0, 'bye')], 52, /GOAWAY NO_ERROR "bye"/, true],
  ['a reset', [ok, frame(RST_STREAM, 0, 1, hex('00000002'))], 56, /RST_STREAM INTERNAL_ERROR/],
  ['GOAWAY with an error', [goAway(1, 11, 'slow\x1b')], 56, /GOAWAY ENHANCE_YOUR_CALM "slow\\x1b"/],
]
for (const [name, frames, code, stderr, close] of faults) {
  t.test(`${name} is a named error`, async (t) => {
    t.match((await against(t, frames, [], close)).result, { code, stderr })
  })
}

t.test('the server is told which rule it broke', async (t) => {
  const { payloads } = await against(t, [frame(HEADERS, 4, 1, hex('80'))])
  t.same(payloads(GOAWAY), ['0000000000000009'])
})

t.test('PING and SETTINGS are answered, and a graceful GOAWAY lets the response finish', async (t) => {
  const { result, payloads } = await against(t, [
    frame(PING, 0, 0, hex('0102030405060708')),
    goAway(1, 0),
    ok,
    frame(DATA, 1, 1, 'hi'),
  ])
  t.match(result, { code: 0, stdout: /^HTTP\/2 200\r\n\r\nhi$/ })
  t.same(payloads(PING), ['0102030405060708'])
  t.same(payloads(SETTINGS).slice(1), [''])
})

t.test('--max-bytes cancels the stream', async (t) => {
  const { result, payloads } = await against(
    t,
    [ok, frame(DATA, 0, 1, 'abcdef')],
    ['--max-bytes', '2', '--body'],
  )
  t.match(result, { code: 0, stdout: /^ab$/ })
  t.same(payloads(RST_STREAM), ['00000008'])
})

t.test('PING and empty DATA do not count as progress', async (t) => {
  const server = await frameServer(t, ({ type }, socket) => {
    if (type === HEADERS) socket.write(Buffer.concat([greeting, ok]))
    if (type === HEADERS || type === PING)
      socket.write(Buffer.concat([frame(DATA, 0, 1), frame(PING, 0, 0, '12345678')]))
  })
  t.match(await onwire(['--http2', server.url, '--timeout', '300ms']), { code: 28 })
})

for (const [name, refusal] of [
  ['REFUSED_STREAM', frame(RST_STREAM, 0, 1, hex('00000007'))],
  ['a GOAWAY below its stream', goAway(0, 0)],
] as const) {
  t.test(`a POST is safe to retry after ${name}`, async (t) => {
    let requests = 0
    const server = await frameServer(t, ({ type }, socket) => {
      if (type === HEADERS)
        socket.write(Buffer.concat([greeting, requests++ ? frame(HEADERS, 5, 1, hex('89')) : refusal]))
    })
    const result = await onwire(['--http2', server.url, '-d', 'x', '--retry', '1', '--retry-delay', '1ms'])
    t.match(result, { code: 0, stdout: /^HTTP\/2 204/ })
  })
}

t.test('an upload keeps to a window that SETTINGS changes mid-stream', async (t) => {
  let received = 0
  const server = await frameServer(t, ({ type, payload }, socket) => {
    if (type !== DATA) return
    received += payload.length
    if (received !== 65_535) return
    // The stream's window goes to -65435, then to 100.
    const shrink = frame(SETTINGS, 0, 0, hex('0004 00000064'))
    socket.write(
      Buffer.concat([
        shrink,
        frame(WINDOW_UPDATE, 0, 0, hex('00100000')),
        frame(WINDOW_UPDATE, 0, 1, hex('0000ffff')),
      ]),
    )
  })
  const input = `PUT / HTTP/1.1\nHost: h\nContent-Length: 70000\n\n${'a'.repeat(70_000)}`
  const result = await onwire(['--http2', server.url, '-f', '-', '--timeout', '1s'], { input })
  t.match(result, { code: 28, stderr: /window closed after 65635 of 70000 bytes/ })
  t.equal(received, 65_635)
})
