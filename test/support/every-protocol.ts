// One handler behind HTTP/1.1, HTTP/2, HTTP/3 and a WebSocket handshake.
import type { Test } from 'tap'
import { WebSocketServer } from 'ws'
import { localhostPki } from './certificates.ts'
import { http2Server } from './http2.ts'
import { http3Server } from './http3.ts'
import { httpServer } from './servers.ts'

type Handler = (
  path: string,
  headers: Record<string, string>,
) => { status: number; headers?: Record<string, string> }

export const protocols = ['HTTP/1.1', 'HTTP/2', 'HTTP/3', 'WebSocket'] as const

/** Gives the arguments that request a path. For a WebSocket, status 200 accepts the upgrade. */
export async function serveOver(t: Test, protocol: (typeof protocols)[number], handler: Handler) {
  if (protocol === 'HTTP/3') {
    const { ca, server: tls } = await localhostPki()
    const { url } = await http3Server(t, ({ path, headers }) => handler(path, headers), { tls })
    return (path: string) => [url + path, '--http3', '--ca-cert', ca.certFile]
  }
  if (protocol === 'HTTP/2') {
    const { url } = await http2Server(t, (stream, seen) => {
      const { status, headers } = handler(seen[':path'], seen)
      stream.respond({ ':status': status, ...headers }, { endStream: true })
    })
    return (path: string) => [url + path, '--http2']
  }
  const onUpgrade = (request, socket, head) => {
    const { status, headers = {} } = handler(request.url, request.headers)
    const lines = Object.entries(headers).map((field) => field.join(': '))
    socket.on('error', () => {})
    if (status !== 200)
      return socket.end(
        [`HTTP/1.1 ${status} No`, ...lines, 'Content-Length: 0', 'Connection: close', '\r\n'].join('\r\n'),
      )
    new WebSocketServer({ noServer: true })
      .on('headers', (own) => own.push(...lines))
      .handleUpgrade(request, socket, head, (peer) => peer.on('error', () => {}).close(1000))
  }
  const { url } = await httpServer(
    t,
    (request, response) => {
      const { status, headers } = handler(request.url, request.headers)
      response.writeHead(status, headers).end()
    },
    { onUpgrade },
  )
  return (path: string) => [(protocol === 'WebSocket' ? url.replace('http', 'ws') : url) + path]
}
