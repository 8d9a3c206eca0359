// HTTP/2 peers: Node's own server, and frames built by hand for what no real server would send.
import http2 from 'node:http2'
import type net from 'node:net'
import type { Test } from 'tap'
import { rawServer, type ServerOptions, type TestServer } from './servers.ts'

export const [
  DATA,
  HEADERS,
  PRIORITY,
  RST_STREAM,
  SETTINGS,
  PUSH_PROMISE,
  PING,
  GOAWAY,
  WINDOW_UPDATE,
  CONTINUATION,
] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9] as const

export const hex = (text: string): Buffer => Buffer.from(text.replaceAll(' ', ''), 'hex')

export function frame(
  type: number,
  flags: number,
  stream: number,
  payload: Buffer | string = '',
  length = payload.length,
): Buffer {
  const header = Buffer.from([length >> 16, length >> 8, length, type, flags, 0, 0, 0, 0])
  header.writeUInt32BE(stream, 5)
  return Buffer.concat([header, Buffer.from(payload)])
}

export interface SeenFrame {
  type: number
  flags: number
  stream: number
  payload: Buffer
}

/** Calls `onFrame` with each frame that a client sends after its preface. */
export function frameServer(
  t: Test,
  onFrame: (frame: SeenFrame, socket: net.Socket) => void,
): Promise<TestServer> {
  return rawServer(t, (socket) => {
    let bytes = Buffer.alloc(0)
    let start = 24
    socket.on('data', (chunk) => {
      bytes = Buffer.concat([bytes, chunk])
      while (bytes.length >= start + 9) {
        const end = start + 9 + bytes.readUIntBE(start, 3)
        if (bytes.length < end) break
        const [type, flags] = [bytes.readUInt8(start + 3), bytes.readUInt8(start + 4)]
        onFrame(
          { type, flags, stream: bytes.readUInt32BE(start + 5), payload: bytes.subarray(start + 9, end) },
          socket,
        )
        start = end
      }
    })
  })
}

export function http2Server(
  t: Test,
  onStream: (stream: http2.ServerHttp2Stream, headers: http2.IncomingHttpHeaders, raw: string[]) => void,
  options: ServerOptions & { http2?: http2.ServerOptions } = {},
): Promise<TestServer> {
  const server = http2.createServer(options.http2 ?? {})
  server.on(
    'stream',
    (stream: http2.ServerHttp2Stream, headers: http2.IncomingHttpHeaders, _flags: number, raw: string[]) => {
      // Clients under test hang up at any moment.
      stream.on('error', () => {})
      onStream(stream, headers, raw)
    },
  )
  const tls = options.tls && { ALPNProtocols: ['h2'], ...options.tls }
  return rawServer(t, (socket) => server.emit('connection', socket), { ...options, tls })
}
