import { once } from 'node:events'
import net from 'node:net'
import { join } from 'node:path'
import t from 'tap'
import { onwire, root } from '../support/cli.ts'
import { http2Server } from '../support/http2.ts'
import { dataFrame, headersFrame, rawHttp3Server } from '../support/http3.ts'
import { httpServer } from '../support/servers.ts'
import { pki } from './peers.ts'

const MiB = 2 ** 20

/**
 * A free port may be given to another program's server, or to the very connection that dials it. This one
 * is bound by the client's end of a connection, so nobody else gets it and nothing listens on it.
 */
async function refusingPort(t): Promise<number> {
  const server = net.createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address() as net.AddressInfo
  const holder = net.connect({ host: '127.0.0.1', port, localAddress: '127.0.0.1' })
  await once(holder, 'connect')
  t.teardown(() => {
    holder.destroy()
    server.close()
  })
  return holder.localPort as number
}

t.setTimeout(600_000)
t.test('10,000 library calls leave no handle and no memory behind', { timeout: 600_000 }, async (t) => {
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
  const args = [...servers.map(({ url }) => url), `127.0.0.1:${await refusingPort(t)}`, pki.ca.certFile]
  const { code, stdout, stderr } = await onwire(args, {
    script: join(root, 'test/faults/caller.ts'),
    cwd: root,
    env: { NODE_OPTIONS: '--expose-gc --import=tsx' },
    timeout: 580_000,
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
