// The warm-up's server over TCP. It gives one fixed answer, and makes no use of what it is sent.
import { once } from 'node:events'
import { type AddressInfo, createServer, type Socket } from 'node:net'
import type { Protocol } from '../../../core/events.ts'
import type { Field } from '../../../core/fields.ts'
import { huffmanEncode } from '../../../wire/codec/fields/huffman.ts'
import { flag } from '../../../wire/codec/http2/codes.ts'
import { frameHeader, settingsAck, settingsFrame, windowUpdate } from '../../../wire/codec/http2/writer.ts'
import type { Certificate } from './certificate.ts'

export interface WarmUpServer {
  port: number
  close(): void
}

export const body: Buffer = Buffer.from('ok')
export const fields: readonly Field[] = [
  ['content-type', 'text/plain'],
  ['content-length', String(body.length)],
  ['cache-control', 'private, no-store, max-age=0'],
  ['date', 'Thu, 01 Jan 1970 00:00:00 GMT'],
  ['last-modified', 'Thu, 01 Jan 1970 00:00:00 GMT'],
  ['etag', '"0123456789abcdef"'],
]

function http1Answer(): Buffer {
  const lines = fields.map(([name, value]) => `${name}: ${value}\r\n`).join('')
  return Buffer.from(`HTTP/1.1 200 OK\r\n${lines}connection: keep-alive\r\n\r\n${body}`)
}

/** As real servers write it: with the Huffman code and the dynamic table. */
function http2Answer(): Buffer {
  const coded = (text: string): Buffer[] => {
    const bytes = huffmanEncode(Buffer.from(text))
    return [Buffer.from([0x80 | bytes.length]), bytes]
  }
  const literals = fields.flatMap((field) => [Buffer.from([0x40]), ...field.flatMap(coded)])
  const block = Buffer.concat([Buffer.from([0x88]), ...literals])
  return Buffer.concat([
    settingsFrame([
      [3, 100],
      [4, 65_536],
      [5, 16_384],
    ]),
    windowUpdate(0, 65_536),
    settingsAck(),
    frameHeader('HEADERS', flag.END_HEADERS, 1, block.length),
    block,
    frameHeader('DATA', flag.END_STREAM, 1, body.length),
    body,
  ])
}

export async function tcpServer(
  protocol: Protocol,
  certificate: Certificate | undefined,
): Promise<WarmUpServer> {
  const answer = protocol === 'HTTP/2' ? http2Answer() : http1Answer()
  const serve = (socket: Socket): void => {
    socket.on('error', () => {}).once('data', () => socket.write(answer))
  }
  const options = { noDelay: true, ...certificate, ALPNProtocols: ['h2', 'http/1.1'] }
  const server = certificate
    ? process.getBuiltinModule('node:tls').createServer(options, serve)
    : createServer(options, serve)
  const sockets: Socket[] = []
  server.on('connection', (socket: Socket) => sockets.push(socket))
  server.listen({ host: '127.0.0.1', port: 0, exclusive: true })
  await once(server, 'listening')
  return {
    port: (server.address() as AddressInfo).port,
    close() {
      server.close()
      for (const socket of sockets) socket.destroy()
    },
  }
}
