// Servers that go past a limit, most of them without end. The heap is capped, and Buffers are watched too.
import { once } from 'node:events'
import type net from 'node:net'
import { constants, deflateRawSync, gzipSync } from 'node:zlib'
import t, { type Test } from 'tap'
import { zstdBomb } from '../support/bodies.ts'
import { scratch } from '../support/cli.ts'
import { CONTINUATION, frame, HEADERS, hex, SETTINGS } from '../support/http2.ts'
import { headersFrame, rawHttp3Server } from '../support/http3.ts'
import { httpServer, rawServer } from '../support/servers.ts'
import { confined, type Outcome, posixOnly } from './confinement.ts'
import { pki, upgradeFor } from './peers.ts'

type Bytes = Buffer | string
const MiB = 2 ** 20
const repeated = (unit: Bytes, count: number) => Buffer.alloc(unit.length * count, unit, 'latin1')

async function flood(socket: net.Socket, start: Bytes, unit: Bytes): Promise<void> {
  const batch = repeated(unit, Math.ceil(65_536 / unit.length))
  socket.write(start, 'latin1')
  while (socket.writable) if (!socket.write(batch)) await once(socket, 'drain')
}

async function floodServer(t: Test, start: Bytes | ((request: Buffer) => Bytes), unit: Bytes) {
  const { target } = await rawServer(t, (socket) =>
    socket.once('data', (request) =>
      flood(socket, typeof start === 'function' ? start(request) : start, unit).catch(() => {}),
    ),
  )
  return target
}

function refused(t: Test, name: string, outcome: Outcome, words: RegExp, peakMiB = 200, code = 8): void {
  t.equal(outcome.code, code, `${name}: exit code`)
  t.match(outcome.stderr + outcome.stdout, words, `${name}: names the limit`)
  t.ok(outcome.peakMiB < peakMiB, `${name}: peak of ${Math.round(outcome.peakMiB)} MiB`)
}

t.setTimeout(300_000)

t.test('HTTP/1.1', posixOnly, async (t) => {
  const status = 'HTTP/1.1 200 OK\r\n'
  const chunked = `${status}Transfer-Encoding: chunked\r\n\r\n`
  const cases: [string, string, string, RegExp][] = [
    ['status line', 'HTTP/1.1 200 ', 'a', /limit of 1 MiB/],
    ['header value', `${status}X: `, 'a', /limit of 1 MiB/],
    ['header count', `${status}${'a:\r\n'.repeat(10_001)}\r\n`, 'a', /limit of 10,?000/],
    ['interim responses', '', 'HTTP/1.1 103 Early Hints\r\n\r\n', /limit of 100 interim/],
    ['chunk line', `${chunked}1;`, 'a', /limit of 16 KiB/],
    ['trailer size', `${chunked}0\r\nX: `, 'a', /limit of 1 MiB/],
    ['trailer count', `${chunked}0\r\n${'a:\r\n'.repeat(10_001)}\r\n`, 'a', /limit of 10,?000/],
  ]
  for (const [name, start, unit, words] of cases)
    refused(t, name, await confined([`http://${await floodServer(t, start, unit)}/`]), words)
})

t.test('HTTP/2', posixOnly, async (t) => {
  const open = frame(HEADERS, 0, 1, hex('88'))
  const whole = (fields: Buffer) => frame(HEADERS, 4, 1, Buffer.concat([hex('88'), fields]))
  // A field of 4,000 bytes enters the table, and each further byte stands for it.
  const bomb = Buffer.concat([hex('40 01 78 7f a1 1e'), repeated('a', 4000), repeated(hex('be'), 9000)])
  const none = Buffer.alloc(0)
  const cases: [string, Buffer, Buffer, RegExp][] = [
    ['section size', open, frame(CONTINUATION, 0, 1, repeated('a', 16_384)), /limit of 1 MiB/],
    ['empty CONTINUATION frames', open, frame(CONTINUATION, 0, 1), /limit of 1000 CONTINUATION/],
    ['HPACK bomb', none, whole(bomb), /limit of 1 MiB/],
    ['field count', none, whole(repeated(hex('90'), 10_001)), /limit of 10,?000/],
    ['interim responses', none, frame(HEADERS, 4, 1, hex('08 03 313033')), /limit of 100 interim/],
    ['frame size', frame(HEADERS, 4, 1, '', 2 ** 24 - 1), hex('00'), /larger than the agreed 1048576/],
  ]
  for (const [name, start, unit, words] of cases) {
    const target = await floodServer(t, Buffer.concat([frame(SETTINGS, 0, 0), start]), unit)
    refused(t, name, await confined([`http://${target}/`, '--http2']), words)
  }
})

t.test('HTTP/3', posixOnly, async (t) => {
  const fields = Array.from({ length: 10_001 }, () => ['a', ''] as const)
  const cases: [string, Buffer, RegExp, Buffer?][] = [
    ['section size', hex('01 c0000100 00000000 0000'), /limit of 1 MiB/],
    ['field count', headersFrame([[':status', '200'], ...fields]), /limit of 10,?000/],
    ['interim responses', repeated(headersFrame({ ':status': '103' }), 101), /limit of 100 interim/],
    ['control frame', hex('21 00'), /limit of 16 KiB/, hex('00 04 c0000100 00000000')],
  ]
  for (const [name, bytes, words, control] of cases) {
    const options = { tls: pki.server, control }
    const { url } = await rawHttp3Server(t, (peer, stream) => peer.write(stream, bytes), options)
    refused(t, name, await confined([url, '--http3', '--ca-cert', pki.ca.certFile]), words)
  }
})

t.test('WebSocket', posixOnly, async (t) => {
  const extension = 'Sec-WebSocket-Extensions: permessage-deflate'
  const deflated = repeated(deflateRawSync(Buffer.alloc(MiB), { finishFlush: constants.Z_FULL_FLUSH }), 1024)
  const length = hex(deflated.length.toString(16).padStart(16, '0'))
  const cases: [string, Buffer, Buffer, RegExp][] = [
    ['one frame', hex('82 7f 0000010000000000'), hex('00'), /64 MiB/],
    ['many frames', hex('02 00'), Buffer.concat([hex('00 7e ffff'), Buffer.alloc(65_535)]), /64 MiB/],
    ['tiny frames', hex('02 00'), hex('00 01 61'), /100000 pieces/],
    ['1 GiB, deflated', Buffer.concat([hex('c2 7f'), length, deflated]), hex('8a 00'), /64 MiB/],
  ]
  for (const [name, start, unit, words] of cases) {
    const accept = (request: Buffer) =>
      Buffer.concat([Buffer.from(upgradeFor(request).replace(/\r\n$/, `${extension}\r\n\r\n`)), start])
    const target = await floodServer(t, accept, unit)
    refused(t, name, await confined([`ws://${target}/`, '-H', extension]), words, 300)
  }
})

t.test('bodies that are held in memory', posixOnly, async (t) => {
  const bodies: Record<string, Buffer> = {
    gzip: repeated(gzipSync(Buffer.alloc(MiB)), 4096),
    zstd: zstdBomb(32_768),
    identity: Buffer.from(`<r>${'<a/>'.repeat(1_000_001)}</r>`),
  }
  const { url } = await httpServer(t, (request, response) => {
    const coding = request.url.slice(1)
    response.writeHead(200, { 'Content-Encoding': coding, 'Content-Type': 'text/xml' }).end(bodies[coding])
  })
  const run = (path: string, subject: string) =>
    confined(['run', 'a.http'], {
      cwd: scratch(t, { 'a.http': `# @expect ${subject} == x\nGET ${url}/${path}\n` }),
    })
  for (const coding of ['gzip', 'zstd']) {
    refused(t, `4 GiB of ${coding}, checked`, await run(coding, 'body'), /64 MiB/, 300, 1)
    const { code, peakMiB } = await confined([`${url}/${coding}`, '--json', '--decompress'])
    t.same([code, peakMiB < 300], [0, true], `4 GiB of ${coding} in a document: peak of ${peakMiB} MiB`)
  }
  refused(t, 'XML', await run('identity', 'body.//a'), /1,000,000 tags/, 200, 1)
})

t.test('scripts', posixOnly, async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end())
  const run = (script: string) =>
    confined(['run', 'a.http'], { cwd: scratch(t, { 'a.http': `GET ${url}/\n\n> {% ${script} %}\n` }) })
  const [time, memory] = await Promise.all([
    run('for (;;) {}'),
    run('const all = []; for (;;) all.push(new ArrayBuffer(1 << 24))'),
  ])
  refused(t, 'time', time, /ran for over 5s/, 250, 1)
  refused(t, 'memory', memory, /over 256 MiB of memory/, 500, 1)
})
