import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import t from 'tap'
import { QuicLink } from '../../../src/wire/transport/quic/link.ts'

async function connectedPair() {
  const peer = createSocket('udp4').bind(0, '127.0.0.1')
  await once(peer, 'listening')
  const socket = createSocket('udp4')
  socket.connect(peer.address().port, '127.0.0.1')
  await once(socket, 'connect')
  return { peer, socket }
}

// Linux hands "port unreachable" to the socket's next call, so the second probe of a pair gets it, not the reader.
t.test(
  'a port that goes away is noticed, though probes leave in pairs',
  { skip: process.platform !== 'linux' },
  async (t) => {
    const { peer, socket } = await connectedPair()
    let probes = 0
    let rounds = 0
    const nothing = () => null
    const native = {
      recv: () => 1,
      send: () => (probes > 0 && probes-- ? [1, null] : null),
      timeout: () => 5,
      onTimeout: () => {
        probes = 2
        rounds++
      },
      peerError: nothing,
      localError: nothing,
      isClosed: () => rounds > 50,
      close: nothing,
    }
    const link = new QuicLink(socket, () => native)
    t.teardown(() => link.close())
    peer.send('a', socket.address().port, '127.0.0.1', () => peer.close())
    await new Promise((resolve) => (link.onTurn = () => link.ending && resolve(null)))
    t.match(link, { answered: true, ending: { by: 'system', error: { code: 'ECONNREFUSED' } } })
  },
)

t.test('closing ends, though the library never runs out of packets', async (t) => {
  const { peer, socket } = await connectedPair()
  t.teardown(() => peer.close())
  let offered = 0
  const native = { send: () => (++offered < 10_000 ? [1, null] : null), close: () => {} }
  new QuicLink(socket, () => native).close()
  t.ok(offered > 0 && offered < 100, `${offered} packets`)
})
