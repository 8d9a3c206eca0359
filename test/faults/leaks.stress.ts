import { join } from 'node:path'
import t from 'tap'
import { onwire, root } from '../support/cli.ts'
import { http2Server } from '../support/http2.ts'
import { dataFrame, headersFrame, rawHttp3Server } from '../support/http3.ts'
import { freePort, httpServer } from '../support/servers.ts'
import { pki } from './peers.ts'

const MiB = 2 ** 20

t.setTimeout(300_000)
t.test('10,000 library calls leave no handle and no memory behind', { timeout: 300_000 }, async (t) => {
  const tls = pki.server
  const handler: Parameters<typeof httpServer>[1] = ({ url }, response) => {
    if (url === '/cut') response.write('o', () => response.socket?.end())
    else if (url === '/stall') response.write('o')
    else response.end('ok')
  }
  const ok = Buffer.concat([headersFrame({ ':status': '200' }), dataFrame('ok')])
  const servers = [
    await httpServer(t, handler),
    await httpServer(t, handler, { tls }),
    await http2Server(t, (stream, seen) => (seen[':path'] === '/' ? stream.end('ok') : stream.write('o')), {
      tls,
    }),
    await rawHttp3Server(t, (peer, stream, { path }) => peer.write(stream, ok, path === '/'), { tls }),
  ]
  const args = [...servers.map(({ url }) => url), `127.0.0.1:${await freePort()}`, pki.ca.certFile]
  const { code, stdout, stderr } = await onwire(args, {
    script: join(root, 'test/faults/caller.ts'),
    cwd: root,
    env: { NODE_OPTIONS: '--expose-gc --import=tsx' },
    timeout: 280_000,
  })
  t.same([code, stderr], [0, ''], 'the program ends by itself, with no warning')
  t.comment(stdout)
  const { outcomes, start, warm, end, closed } = JSON.parse(stdout)
  t.same(outcomes, {
    ok: 8400,
    failed: 400,
    interrupted: 700,
    'body-cut-short': 200,
    'connect-failed': 200,
    timeout: 100,
  })
  t.equal(end.listeners, 0, 'no listener stays on the signal')
  // libuv keeps a spare descriptor from its first socket on.
  t.ok(closed.descriptors <= start.descriptors + 1, 'every descriptor is closed')
  // V8 goes on compiling hot functions, which takes some heap.
  t.ok(end.heapUsed - warm.heapUsed < 3 * MiB, 'the heap is flat over the last 8,000')
  t.ok(end.arrayBuffers - warm.arrayBuffers < MiB, 'so are Buffers')
  t.ok(end.rss - warm.rss < 64 * MiB, 'and native memory')
})
