// Servers that behave until a chosen phase, and then leave the test to say how they fail.

import { createHash } from 'node:crypto'
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import type net from 'node:net'
import { TLSSocket } from 'node:tls'
import type { Test } from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { DATA, frame, HEADERS, hex, SETTINGS } from '../support/http2.ts'
import { dataFrame, headersFrame, rawHttp3Server } from '../support/http3.ts'
import { rawServer } from '../support/servers.ts'

export const wires = ['plain', 'TLS', 'Unix', 'HTTP/2', 'HTTP/3', 'WebSocket'] as const
export type Wire = (typeof wires)[number]
export type Phase = 'handshake' | 'upload' | 'before the head' | 'within the head' | 'within the body'

export interface Endings {
  close(): void
  reset(): void
}

export interface FaultyPeer {
  args: string[]
  /** Resolves when a client has come as far as the phase. From then on the peer is silent. */
  reached: Promise<Endings>
}

export const pki = await localhostPki()
const trust = ['--ca-cert', pki.ca.certFile]

export function upgradeFor(request: Buffer): string {
  const key = /^sec-websocket-key: (\S+)/im.exec(request.toString())?.[1]
  const accept = createHash('sha1').update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest('base64')
  return `HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Accept: ${accept}\r\n\r\n`
}

/** What is said before the fault. A body gets as far as the word "arrived". */
function opening(wire: Wire, phase: Phase, request: Buffer): Buffer | string {
  if (phase === 'handshake') return ''
  if (wire === 'HTTP/2') {
    const [settings, head] = [frame(SETTINGS, 0, 0), frame(HEADERS, 4, 1, hex('88 0f0d 03 313030'))]
    if (phase === 'within the head') return Buffer.concat([settings, head.subarray(0, -2)])
    return phase === 'within the body'
      ? Buffer.concat([settings, head, frame(DATA, 0, 1, 'arrived')])
      : settings
  }
  if (phase === 'within the head') return 'HTTP/1.1 200 OK\r\nX-Half: arrived'
  if (wire === 'WebSocket' && phase === 'upload') return upgradeFor(request)
  if (phase !== 'within the body') return ''
  return wire === 'WebSocket'
    ? Buffer.from(`${upgradeFor(request)}\x81\x07arrived\x81\x64half`, 'latin1')
    : 'HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\narrived'
}

async function streamPeer(t: Test, wire: Wire, phase: Phase): Promise<FaultyPeer> {
  const secure = wire === 'TLS' || wire === 'HTTP/2' || phase === 'handshake'
  let reach = (_endings: Endings) => {}
  const reached = new Promise<Endings>((resolve) => (reach = resolve))
  const serve = (raw: net.Socket) => {
    const { cert, key } = pki.server
    const ALPNProtocols = [wire === 'HTTP/2' ? 'h2' : 'http/1.1']
    const socket =
      secure && phase !== 'handshake' ? new TLSSocket(raw, { isServer: true, cert, key, ALPNProtocols }) : raw
    const endings = {
      close: () => void socket.end(),
      reset: () => void (wire === 'Unix' ? raw.destroy() : raw.resetAndDestroy()),
    }
    socket.on('error', () => {})
    socket.once('data', (request) => {
      if (phase === 'upload') socket.pause()
      socket.write(opening(wire, phase, request), () => {
        if (wire === 'WebSocket' && phase === 'upload') socket.once('readable', () => reach(endings))
        else reach(endings)
      })
    })
  }
  const { target } = await rawServer(t, serve, { unix: wire === 'Unix', optional: true })
  const scheme = `${wire === 'WebSocket' ? 'ws' : 'http'}${secure ? 's' : ''}`
  const place =
    wire === 'Unix' ? ['--unix-socket', target, `${scheme}://localhost/`] : [`${scheme}://${target}/`]
  return { reached, args: [...place, ...(secure ? trust : []), ...(wire === 'HTTP/2' ? ['--http2'] : [])] }
}

/** Until a request is whole the faults are those of the path: datagrams are lost, or the port goes away. */
async function quicPeer(t: Test, phase: Phase): Promise<FaultyPeer> {
  let reach = (_endings: Endings) => {}
  const reached = new Promise<Endings>((resolve) => (reach = resolve))
  const head = headersFrame({ ':status': '200', 'content-length': '100' })
  const server = await rawHttp3Server(
    t,
    (peer, stream) => {
      if (phase === 'within the head') peer.write(stream, head.subarray(0, -2))
      if (phase === 'within the body') peer.write(stream, Buffer.concat([head, dataFrame('arrived')]))
      reach({ close: () => peer.close(0x100), reset: () => peer.reset(stream, 0x102) })
    },
    { tls: pki.server, optional: true },
  )
  const relay = createSocket('udp4').bind(0, '127.0.0.1')
  await once(relay, 'listening')
  const gone = new AbortController()
  gone.signal.addEventListener('abort', () => relay.close())
  const vanish = () => gone.abort()
  t.teardown(vanish)
  let client = 0
  relay.on('message', (datagram, { port }) => {
    if (phase === 'handshake' || (phase === 'upload' && server.requestBytes() > 10_000))
      return reach({ close: vanish, reset: vanish })
    if (port !== server.port) client = port
    relay.send(datagram, port === server.port ? client : server.port, '127.0.0.1')
  })
  return { reached, args: [`https://127.0.0.1:${relay.address().port}/`, '--http3', ...trust] }
}

export function faultyPeer(t: Test, wire: Wire, phase: Phase): Promise<FaultyPeer> {
  return wire === 'HTTP/3' ? quicPeer(t, phase) : streamPeer(t, wire, phase)
}
