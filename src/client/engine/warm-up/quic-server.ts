// The warm-up's server over QUIC, with the same fixed answer.
import { randomBytes } from 'node:crypto'
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { KiB } from '../../../core/limits.ts'
import { encodeSection } from '../../../wire/codec/fields/qpack.ts'
import { frameTypes, streamTypes } from '../../../wire/codec/http3/codes.ts'
import { encodeFrame } from '../../../wire/codec/http3/frames.ts'
import { loadBinding, type NativeConnection } from '../../../wire/transport/quic/binding.ts'
import { datagramBytes } from '../../../wire/transport/quic/link.ts'
import type { Certificate } from './certificate.ts'
import { body, fields, type WarmUpServer } from './server.ts'

const [requestStream, controlStream] = [0, 3]

function answer(connection: NativeConnection): void {
  connection.streamRecv(requestStream, Buffer.alloc(KiB))
  connection.streamSend(controlStream, Buffer.from([streamTypes.control, frameTypes.SETTINGS, 0]), false)
  const head = encodeFrame(frameTypes.HEADERS, encodeSection([[':status', '200'], ...fields]))
  connection.streamSend(requestStream, Buffer.concat([head, encodeFrame(frameTypes.DATA, body)]), true)
}

export async function quicServer({ cert, key }: Certificate): Promise<WarmUpServer> {
  const { Config, Connection } = loadBinding()
  const config = Config.withBoringSslCtx(false, false, null, [Buffer.from(key)], [Buffer.from(cert)])
  config.setApplicationProtos(['h3'])
  config.setInitialMaxData(64 * KiB)
  config.setInitialMaxStreamDataBidiRemote(KiB)
  config.setInitialMaxStreamDataUni(KiB)
  config.setInitialMaxStreamsBidi(1)
  config.setInitialMaxStreamsUni(3)
  const socket = createSocket('udp4').on('error', () => {})
  await once(socket.bind({ address: '127.0.0.1', port: 0, exclusive: true }), 'listening')
  const to = { host: '127.0.0.1', port: socket.address().port }
  const connections = new Map<number, NativeConnection>()
  socket.on('message', (datagram, { address, port }) => {
    const from = { host: address, port }
    try {
      const connection = connections.get(port) ?? Connection.accept(randomBytes(16), null, to, from, config)
      connections.set(port, connection)
      connection.recv(datagram, { from, to })
      if (connection.streamReadable(requestStream)) answer(connection)
      for (;;) {
        const outgoing = Buffer.allocUnsafe(datagramBytes)
        const [length] = connection.send(outgoing) ?? []
        if (!length) return
        socket.send(outgoing.subarray(0, length), port, address)
      }
    } catch {
      // The binding throws once a client has gone.
    }
  })
  return { port: to.port, close: () => void socket.close() }
}
